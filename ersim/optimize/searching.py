"""The climbs, and the choice among the plans that they find. All on the earlier half of the log."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ersim.errors import CancelledError
from ersim.optimize.climbing import Climber
from ersim.optimize.evidence import ROUNDING
from ersim.optimize.moves import with_fewest_changes
from ersim.optimize.plans import Plan, changes_between, unit_changes
from ersim.optimize.question import OptimizeQuestion
from ersim.optimize.trials import Stretch
from ersim.progress import Monitor

_USUAL_RESTARTS = 5
_ONE_STANDARD_ERROR = 0.16  # as a chance of a false alarm

Watcher = Callable[[int, Plan, float], None]
"""Hears of each plan on the way: its climb (0 is from today's plan), and its reward."""


def search(
    climber: Climber, start: Plan, question: OptimizeQuestion, seed: int, watcher: Watcher
) -> dict[Plan, float]:
    """Plans worth a look, with their rewards. A cancel returns those found so far."""
    limits, city = climber.limits, climber.prepared.city
    found = {start: climber.stretch.reward(start)}

    def climb(number: int, plan: Plan) -> Plan:
        for reached in climber.climb(plan):
            if not number and len(unit_changes(limits.today, reached)) > limits.most_changes:
                break
            plan, found[reached] = reached, climber.stretch.reward(reached)
            watcher(number, plan, found[plan])
        return plan

    restarts = (
        _USUAL_RESTARTS * climber.is_small if question.restarts is None else question.restarts
    )
    with suppress(CancelledError):
        tops = []
        for number in range(0 if question.from_today else 1, restarts + 1):
            top = climb(
                number,
                climber.random_plan(np.random.default_rng([seed, number])) if number else start,
            )
            dealt = with_fewest_changes(top, limits, city)
            # The roster's order settles ties, so dealing the posts afresh can leave more to gain.
            tops += [dealt, climb(number, dealt) if dealt != top and climber.is_small else dealt]
        for top in dict.fromkeys(tops):
            found |= dict(ladder(climber, top))
    return found


def ladder(climber: Climber, target: Plan) -> Iterator[tuple[Plan, float]]:
    """The allowed plans on the way from today's to another, the most useful change first."""
    limits = climber.limits
    plan, left = limits.today, changes_between(limits.today, target)
    while left:
        plans = [change.made_to(plan) for change in left]
        rewards = climber.rewards(plans, "Putting the changes in order")
        best = min(range(len(left)), key=lambda at: (limits.breaches(plans[at]), -rewards[at]))
        plan = plans[best]
        del left[best]
        if limits.allows(plan):
            yield plan, rewards[best]


def best_found(found: dict[Plan, float], climber: Climber) -> Plan:
    """The highest reward within the limit on changes; of equals, the one that changes least."""
    limits = climber.limits
    changes = {plan: len(changes_between(limits.today, plan)) for plan in found}
    allowed = [plan for plan in found if changes[plan] <= limits.most_changes]
    top = max(found[plan] for plan in allowed)
    return min((plan for plan in allowed if found[plan] >= top - ROUNDING), key=changes.__getitem__)


def best_proven(found: dict[Plan, float], climber: Climber, check: Stretch) -> Plan:
    """The simplest placement that is as good as any on calls that the search has not seen.

    It has today's cards.
    """
    today = climber.limits.today
    plans = list(_best_by_size(found, today, climber.limits.most_changes))
    best = max(plans, key=check.reward)
    enough = (plan for plan in plans if not check.gain(best, plan).holds(_ONE_STANDARD_ERROR))
    return next(enough).with_cards(today.cards)


def within_limit(climber: Climber, plan: Plan) -> Plan:
    """The plan, less its least useful changes if it has too many."""
    limits = climber.limits
    if len(changes_between(limits.today, plan)) <= limits.most_changes:
        return plan
    bare = plan.with_cards(limits.today.cards)
    return best_found({bare: climber.stretch.reward(bare), **dict(ladder(climber, plan))}, climber)


def uncancellable(climber: Climber) -> Climber:
    return replace(climber, monitor=Monitor())


def _best_by_size(found: dict[Plan, float], today: Plan, most_changes: float) -> Iterable[Plan]:
    """For each number of changes to units, the best plan, if it beats all with fewer."""
    sizes = {plan: len(unit_changes(today, plan)) for plan in found}
    to_beat = -np.inf
    for plan in sorted(found, key=lambda plan: (sizes[plan], -found[plan])):
        if sizes[plan] <= most_changes and found[plan] > to_beat + ROUNDING:
            to_beat = found[plan]
            yield plan
