"""Algorithm 2 of Bjarnason et al. (2009): the best card for each district in turn."""

from collections.abc import Collection, Sequence
from itertools import permutations

import numpy as np

from ersim._support.progress import Monitor
from ersim.prepare.cards import Card
from ersim.studies.optimize.evaluator import PlanEvaluator, RecordedRun
from ersim.studies.optimize.plans import NewCard, Plan
from ersim.studies.optimize.significance import ROUNDING, proven_gains

_MOST_STATIONS_IN_FULL = 7
_FRONT_PLACES = 3
_FRONT_STATIONS = 6


def cards_to_try(
    card: Card, natural: Card, staffed: Collection[int], *, depth: int | None = None
) -> list[Card]:
    """Each way to fill the first `depth` places, the least changed first. The rest stay in order.

    With no depth, that is every order of a small department, and three places of a large one.
    """
    listed = [station for station in dict.fromkeys((*card, *natural)) if station in staffed]
    if len(listed) > _MOST_STATIONS_IN_FULL:
        depth = depth or _FRONT_PLACES
        nearest = [station for station in natural if station in staffed]
        front = list(dict.fromkeys((*listed[:depth], *nearest)))[:_FRONT_STATIONS]
        listed = [station for station in listed if station in front]
    return [
        (*front, *(station for station in card if station not in front))
        for front in permutations(listed, min(depth or len(listed), len(listed)))
    ]


def sweep(
    trial: PlanEvaluator,
    plan: Plan,
    districts: Sequence[int],
    natural: Sequence[Card],
    *,
    evidence: bool,
    depth: int | None = None,
    monitor: Monitor,
) -> Plan:
    """One pass over the districts."""
    staffed, recorded = set(plan.homes), RecordedRun(trial, plan)
    for done, district in enumerate(districts):
        monitor.step("Trying running orders", done, len(districts))
        cards = cards_to_try(plan.cards[district], natural[district], staffed, depth=depth)
        tally = recorded.tally(district, cards, racing=evidence)
        gains = proven_gains(tally) if evidence else tally.gain
        if gains.max() > ROUNDING * len(trial.calls):
            plan = NewCard(district, cards[np.argmax(gains)]).made_to(plan)
            recorded = RecordedRun(trial, plan)
    return plan
