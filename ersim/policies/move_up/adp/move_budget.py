"""Kernels for when an ADP policy decides, and how many extra moves it may make."""

import math
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Bools, Ints, Records
from ersim._support.compiling import inlined
from ersim.engine.layout import AFTER_CALL, AT_CLEARING, NO_UNIT, PAUSED, World, cursor_of
from ersim.policies.layout import DecisionState
from ersim.policies.move_up.adp.reach import Reach, is_idle

_DAY_S = 86_400.0
_USUAL_SAVED_DAYS = 0.5
_MOST_SAVED_DAYS = 3.0

# `credit` is the extra moves allowed since the first decision, less those made. `log_factor` sums
# the logarithm of the threshold's factor over the `decisions`.
BALANCE = np.dtype(
    [
        ("credit", "f8"),
        ("counted_s", "f8"),
        ("made", "i8"),
        ("log_factor", "f8"),
        ("decisions", "i8"),
    ]
)


class MoveBudget(NamedTuple):
    """The limits on extra moves: those of a unit that has not just cleared."""

    extra_per_s: float
    """Extra moves allowed, over the whole fleet."""
    threshold: float
    """The gain that an extra move must bring."""
    after_call: bool
    on_clearing: bool
    every_s: float
    """This and the two before say when extra moves are considered."""
    most_at_once: int


def new_balance() -> Records:
    """Return the `BALANCE` of a run that has not begun."""
    return np.array([(0.0, math.inf, 0, 0.0, 0)], BALANCE)


def budget_on_request(threshold: float, moves: int) -> tuple[MoveBudget, Records]:
    """Return a budget and balance for one decision: so many moves, at just this threshold."""
    balance = new_balance()
    balance["credit"] = moves + 1
    return MoveBudget(
        moves / _USUAL_SAVED_DAYS / _DAY_S, threshold, False, True, math.inf, moves
    ), balance


@inlined
def allowed_at(
    budget: MoveBudget, balance: Records, now_s: float, cleared: int
) -> tuple[int, float]:
    """Return how many extra moves may be made now, and the gain that each must bring.

    The threshold eases while moves go unused and tightens as they run out, so the budget is kept
    on any calls.
    """
    record, a_day = balance[0], budget.extra_per_s * _DAY_S
    if a_day == 0 or (cleared != NO_UNIT and not budget.on_clearing):
        return 0, math.inf
    earned = budget.extra_per_s * max(now_s - record.counted_s, 0.0)
    record.credit = min(record.credit + earned, 1 + _MOST_SAVED_DAYS * a_day)
    record.counted_s = now_s
    log_factor = _USUAL_SAVED_DAYS - max(record.credit - 1, 0.0) / a_day
    record.log_factor += log_factor
    record.decisions += 1
    return min(int(record.credit + 1e-6), budget.most_at_once), budget.threshold * math.exp(
        log_factor
    )


@inlined
def spend(balance: Records, moves: int) -> None:
    """Take extra moves that have been made off the balance."""
    balance[0].credit -= moves
    balance[0].made += moves


@inlined
def is_decision_point(
    budget: MoveBudget, current: DecisionState, movable: Bools, stop: int
) -> bool:
    """Return whether the policy decides where the engine has stopped."""
    cursor = cursor_of(current.state)
    if cursor.next_call == cursor.end_call:
        return False
    if stop == AT_CLEARING:
        return bool(movable[cursor.unit])
    if stop == AFTER_CALL and budget.after_call:
        call = current.world.calls[cursor.next_call - 1]
        for need in range(call.first_need, call.first_need + call.need_count):
            if current.runs[need].unit >= 0 and movable[current.runs[need].unit]:
                return True
    return stop == PAUSED


@inlined
def mark_fixed(reach: Reach, current: DecisionState, fixed: Bools) -> bool:
    """Mark the units that may not move. Return False if that is all of them."""
    anyone = False
    for index in range(len(fixed)):
        fixed[index] = not is_idle(reach, current.world, current.state, index)
        anyone |= not fixed[index]
    return anyone


@inlined
def has_room(world: World, posts: Ints, index: int, station: int) -> bool:
    """Return whether a unit could wait at a station, given every unit's post."""
    if posts[index] == station:
        return True
    housed = 0
    for other in range(len(posts)):
        housed += posts[other] == station
    return bool(housed < world.fleet.room[station])
