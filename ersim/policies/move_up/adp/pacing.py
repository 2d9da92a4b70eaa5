"""Kernels for when a policy decides, and how many extra moves it may make."""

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

# `credit` is the extra moves allowed since the first decision, less those made. `easing` sums the
# logarithm of the threshold's factor over the `occasions`.
LEDGER = np.dtype(
    [("credit", "f8"), ("counted_s", "f8"), ("made", "i8"), ("easing", "f8"), ("occasions", "i8")]
)


class Pacing(NamedTuple):
    extra_per_s: float
    """Extra moves allowed, over the whole fleet."""
    threshold: float
    """The gain that an extra move must bring."""
    after_call: bool
    on_clearing: bool
    every_s: float
    """When extra moves are considered."""
    most_at_once: int


def new_ledger() -> Records:
    return np.array([(0.0, math.inf, 0, 0.0, 0)], LEDGER)


def on_request(threshold: float, moves: int) -> tuple[Pacing, Records]:
    """For one decision that is asked for: so many moves, at just this threshold."""
    ledger = new_ledger()
    ledger["credit"] = moves + 1
    return Pacing(
        moves / _USUAL_SAVED_DAYS / _DAY_S, threshold, False, True, math.inf, moves
    ), ledger


@inlined
def allowed_at(pacing: Pacing, ledger: Records, now_s: float, cleared: int) -> tuple[int, float]:
    """How many extra moves may be made now, and the gain that each must bring.

    The threshold eases while moves go unused and tightens as they run out, so the allowance is
    kept on any calls.
    """
    account, a_day = ledger[0], pacing.extra_per_s * _DAY_S
    if a_day == 0 or (cleared != NO_UNIT and not pacing.on_clearing):
        return 0, math.inf
    earned = pacing.extra_per_s * max(now_s - account.counted_s, 0.0)
    account.credit = min(account.credit + earned, 1 + _MOST_SAVED_DAYS * a_day)
    account.counted_s = now_s
    easing = _USUAL_SAVED_DAYS - max(account.credit - 1, 0.0) / a_day
    account.easing += easing
    account.occasions += 1
    return min(int(account.credit + 1e-6), pacing.most_at_once), pacing.threshold * math.exp(easing)


@inlined
def spend(ledger: Records, moves: int) -> None:
    ledger[0].credit -= moves
    ledger[0].made += moves


@inlined
def is_occasion(pacing: Pacing, present: DecisionState, movable: Bools, stop: int) -> bool:
    """Whether the policy decides where the engine has stopped."""
    cursor = cursor_of(present.state)
    if cursor.next_call == cursor.end_call:
        return False
    if stop == AT_CLEARING:
        return bool(movable[cursor.unit])
    if stop == AFTER_CALL and pacing.after_call:
        call = present.world.calls[cursor.next_call - 1]
        for need in range(call.first_need, call.first_need + call.need_count):
            if present.runs[need].unit >= 0 and movable[present.runs[need].unit]:
                return True
    return stop == PAUSED


@inlined
def mark_settled(reach: Reach, present: DecisionState, settled: Bools) -> bool:
    """Mark the units that may not move. False if that is all of them."""
    anyone = False
    for index in range(len(settled)):
        settled[index] = not is_idle(reach, present.world, present.state, index)
        anyone |= not settled[index]
    return anyone


@inlined
def has_room(world: World, posts: Ints, index: int, station: int) -> bool:
    if posts[index] == station:
        return True
    housed = 0
    for other in range(len(posts)):
        housed += posts[other] == station
    return bool(housed < world.fleet.room[station])
