"""Consensus, HSA-HOP and Straight Line as dispatch policies."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ersim.engine.simulation import Simulation, Stop
from ersim.evaluation.outcomes import run as run_by_rules
from ersim.policies.dispatch.baselines import Rulebook, nearest_first, roles_of, without_cards
from ersim.policies.dispatch.hindsight.futures import (
    Lookout,
    Solver,
    UndecidedError,
    Units,
    days_of,
)
from ersim.policies.dispatch.hindsight.layout import UNLIMITED, Aim, Days
from ersim.policies.dispatch.hindsight.milp import Milp, check_rules
from ersim.policies.dispatch.hindsight.options import HindsightOptions, Variant
from ersim.policies.dispatch.hindsight.search import Searcher
from ersim.policies.dispatch.policy import Choice, Decide, Moment
from ersim.policies.history import History
from ersim.policies.layout import DecisionState, ServiceTimes
from ersim.policies.rollout import decision_state, new_rollout
from ersim.prepare.world import Prepared

_SMALL_FLEET = 10
_USUAL_CANDIDATES = 3
_OPEN_NEEDS = 3
_SLOW_RESPONSE_SHARE = 0.99


@dataclass(frozen=True, eq=False)
class Hindsight:
    variant: Variant
    options: HindsightOptions
    aim: Aim
    days: Days
    service: ServiceTimes

    def start(self, run: Prepared) -> Decide:
        planner = Planner(self, run)
        planner.warm_up(run)
        return planner.decide


def hindsight(
    history: History, variant: Variant, options: HindsightOptions, *, may_hold_back: bool = False
) -> Hindsight:
    earlier = history.earlier
    if options.solver == "milp":
        check_rules(earlier.city.settings.rules)
    large = len(earlier.city.units) > _SMALL_FLEET
    candidates = options.candidates or (_USUAL_CANDIDATES if large else UNLIMITED)
    aim = Aim(
        theta=float(options.theta),
        unmet_s=unmet_s(earlier),
        steps=options.look_ahead,
        may_hold_back=may_hold_back,
        open_loop=variant == "straight-line",
        candidates=candidates,
        open_needs=_OPEN_NEEDS if candidates < UNLIMITED else UNLIMITED,
    )
    return Hindsight(variant, options, aim, days_of(history), history.service)


def unmet_s(earlier: Prepared) -> float:
    """Mutual aid's time, or that of our own slow runs if it is longer: losing a call is no gain."""
    world, runs = earlier.world, run_by_rules(without_cards(earlier)).runs
    response_s = runs["arrival_s"] - world.calls["received_s"][world.needs["call"]]
    ours_s = response_s[runs["unit"] >= 0]
    slow_s = np.quantile(ours_s, _SLOW_RESPONSE_SHARE) if len(ours_s) else 0.0
    return float(max(world.rules.mutual_aid_s, slow_s))


class Planner:
    """One run's workings."""

    def __init__(self, policy: Hindsight, run: Prepared) -> None:
        options, self._votes = policy.options, policy.variant == "consensus"
        rollout = new_rollout(
            without_cards(run), policy.service, most_calls=options.look_ahead, seed=run.seed
        )
        self.lookout = Lookout(rollout, policy.days, policy.aim, options.futures)
        solver = Milp if options.solver == "milp" else Searcher
        self.solver: Solver = solver(self.lookout, options.time_limit_s)
        self._rules = Rulebook(rollout.world)

    def warm_up(self, run: Prepared) -> None:
        """Compiling must not count against the first call's time limit. Nothing of this is kept."""
        simulation = Simulation(nearest_first(run.world))
        simulation.advance(stop_at=[Stop.AT_CALL])
        self.decide(Moment(decision_state(simulation, run), simulation.call))

    def look(self, present: DecisionState) -> Units:
        """Draw the futures of the call at hand, and return the nearest units."""
        self.lookout.draw(present)
        nearest = tuple(self._rules.units(self.lookout.rollout.start))
        self.solver.begin(nearest)
        return nearest

    def decide(self, moment: Moment) -> Choice:
        try:
            return self._decide(moment)
        except UndecidedError as error:
            return Choice(fault=error.fault)

    def _decide(self, moment: Moment) -> Choice:
        nearest = self.look(moment.present)
        solved = self.solver.solve(apart=self._votes)
        usual, *ballots = (
            roles_of(moment.present.world, moment.call, units)
            for units in (nearest, *solved.firsts)
        )
        votes = Counter(ballots)
        # Futures come in random order, so among other ties the first is as good as a random one.
        winner = max(votes, key=lambda roles: (votes[roles], roles == usual))
        share = votes[winner] / len(ballots) if self._votes else np.nan
        units = solved.firsts[ballots.index(winner)]
        if winner == usual:
            return Choice(consensus_share=share)
        cost_s = self.solver.cost_after_s(units) if self._votes else solved.cost_s
        return Choice(units, self.solver.cost_after_s(nearest) - cost_s, share)
