"""The climbs, and the choice among the plans that they find. All on the earlier half of the log."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ersim._support.progress import Monitor
from ersim.errors import CancelledError
from ersim.studies.optimize.evaluator import Stretch
from ersim.studies.optimize.hill_climbing import Climber
from ersim.studies.optimize.moves import with_fewest_changes
from ersim.studies.optimize.plans import Plan, changes_between, unit_changes
from ersim.studies.optimize.significance import ROUNDING

_OVERSHOOT = 4
_ONE_STANDARD_ERROR = 0.16  # as a chance of a false alarm

Watcher = Callable[[int, Plan, float], None]
"""Hears of each plan on the way: its climb (0 is from today's plan), and its reward."""


def search(
    climber: Climber, start: Plan, climbs: range, seed: int, watcher: Watcher
) -> dict[Plan, float]:
    """Plans worth a look, with their rewards. A cancel returns those found so far.

    Climb 0 is from `start`, and the others are from random plans.
    """
    limits, city = climber.limits, climber.prepared.city
    found = {start: climber.stretch.reward(start)}

    # Beyond the limit, because the best few changes need not be the first that a climb makes.
    far_enough = _OVERSHOOT * limits.most_changes

    def climb(number: int, plan: Plan) -> Plan:
        for reached in climber.climb(plan):
            if not number and len(unit_changes(limits.today, reached)) > far_enough:
                break
            plan, found[reached] = reached, climber.stretch.reward(reached)
            watcher(number, plan, found[plan])
        return plan

    with suppress(CancelledError):
        tops = []
        for number in climbs:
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
    plans = _best_by_size(
        found, lambda plan: len(unit_changes(today, plan)), climber.limits.most_changes
    )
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


def smaller_plans(climber: Climber, found: Iterable[Plan], chosen: Plan) -> list[Plan]:
    """The best plan found with one change, with two, and so on up to the chosen one."""
    today = climber.limits.today
    sizes = {plan: len(changes_between(today, plan)) for plan in (*found, chosen)}
    # Plans found under another dispatch rule cannot be told as changes to this one.
    plans = [
        plan
        for plan in sizes
        if sizes[plan] < sizes[chosen] and any(plan.cards) == any(today.cards)
    ]
    rewards = dict(zip(plans, climber.rewards(plans, "Scoring smaller plans"), strict=True))
    return [*_best_by_size(rewards, sizes.__getitem__, sizes[chosen]), chosen]


def uncancellable(climber: Climber) -> Climber:
    return replace(climber, monitor=Monitor())


def _best_by_size(found: dict[Plan, float], size: Callable[[Plan], int], most: float) -> list[Plan]:
    """The best plan of each size up to `most`, if it beats all smaller ones."""
    best: list[Plan] = []
    for plan in sorted(found, key=lambda plan: (size(plan), -found[plan])):
        if size(plan) <= most and (not best or found[plan] > found[best[-1]] + ROUNDING):
            best.append(plan)
    return best
