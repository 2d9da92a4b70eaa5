"""A gain in service, stated as the number of units that would buy as much without move-up."""

from collections.abc import Mapping
from concurrent.futures import Executor

import numpy as np

from ersim._support.progress import Monitor
from ersim.evaluation.comparison import Difference
from ersim.policies.move_up import static
from ersim.solvers.allocation.roster import roster_of
from ersim.studies.move_up.base_scenario import Groundwork
from ersim.studies.move_up.result import Estimate

MORE_UNITS = (1, 2, 4, 8)
"""The larger fleets that are tried, in turn, until one does as well as every policy."""


def resized(plan: Groundwork, size: int, monitor: Monitor) -> Groundwork:
    """With so many units of the vehicle. New ones stand wherever there is most room."""
    roster = roster_of(plan.brief.history.earlier, plan.brief.vehicle)
    roster.check_room(size)
    placement = roster.today[:size]
    while len(placement) < size:
        placement += (int(roster.room_left(placement, size).argmax()),)
    return plan.edited(roster.edits(placement), monitor)


def best_static(plan: Groundwork, executor: Executor | None, monitor: Monitor) -> Groundwork:
    found = static.METHOD.learn(plan.brief, static.StaticOptions(), executor, monitor)
    return plan.edited(found.edits, monitor)


def worth_in_units(gain: Difference, gains: Mapping[int, float]) -> Estimate | None:
    """`gains` is the fall in the late share that so many more units bring, and `gain` the change
    that a policy brings. None for a loss, or for a gain beyond the largest fleet's."""
    more = np.array([0, *gains], float)
    falls = np.maximum.accumulate([0, *gains.values()])
    rising = np.r_[True, np.diff(falls) > 0]

    def units(change: float | None) -> float | None:
        if change is None or not 0 <= -change <= falls[-1]:
            return None
        return float(np.interp(-change, falls[rising], more[rising]))

    value = units(gain.change)
    return (
        None if value is None else Estimate(value=value, low=units(gain.high), high=units(gain.low))
    )
