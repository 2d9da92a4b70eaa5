"""The kernel that moves the clock."""

import math

from ersim._support.arrays import Floats, Records
from ersim._support.compiling import inlined, lean_kernel
from ersim.engine.dispatch import call_mutual_aid, choose, could_ever_fill, take_proposal
from ersim.engine.layout import (
    AFTER_CALL,
    AT_CALL,
    AT_CLEARING,
    FINISHED,
    NO_UNIT,
    PAUSED,
    QUEUE_FULL,
    State,
    World,
    cursor_of,
)
from ersim.engine.prefetch import fetch_ahead
from ersim.engine.queue import enqueue, first_to_wake, give_up, has_room, next_wake_s, offer
from ersim.engine.units import send


@lean_kernel
def advance(
    world: World, state: State, runs: Records, via_s: Floats, stop_at: int, until_s: float
) -> int:
    """Run until the end, past `until_s`, or to a decision flagged in `stop_at`; say which."""
    cursor = cursor_of(state)
    while True:
        calls_left = cursor.next_call < cursor.end_call
        next_s = world.calls[cursor.next_call].choose_s if calls_left else math.inf

        if cursor.waiting or stop_at & AT_CLEARING:
            index, wake_s = first_to_wake(world, state)
            if index != NO_UNIT and wake_s <= next_s:
                if wake_s > until_s:
                    break
                cursor.clock_s = wake_s
                if _wake(world, state, runs, index, via_s) and stop_at & AT_CLEARING:
                    cursor.unit = index
                    return AT_CLEARING
                continue

        if not calls_left:
            give_up(world, state, runs)
            return FINISHED
        if next_s > until_s:
            break
        cursor.clock_s = next_s
        if stop_at & AT_CALL and not cursor.asked:
            cursor.asked = 1
            return AT_CALL
        if not has_room(state, world.calls[cursor.next_call].need_count):
            return QUEUE_FULL
        fetch_ahead(world, state)
        _answer(world, state, runs, cursor.next_call, via_s)
        cursor.next_call += 1
        cursor.asked = 0
        if stop_at & AFTER_CALL:
            return AFTER_CALL

    cursor.clock_s = max(cursor.clock_s, until_s)
    return PAUSED


@inlined
def _wake(world: World, state: State, runs: Records, index: int, via_s: Floats) -> bool:
    """Offer a unit the queue. True if it has just cleared a call and found nothing to do."""
    unit = state.units[index]
    just_cleared, unit.uncleared = unit.uncleared, 0
    unit.wake_s = next_wake_s(world, state, index, unit.wake_s)
    return not offer(world, state, runs, index, via_s) and just_cleared == 1


@inlined
def _answer(world: World, state: State, runs: Records, call_index: int, via_s: Floats) -> None:
    call = world.calls[call_index]
    for slot in range(call.need_count):
        need_index = call.first_need + slot
        proposed = state.proposal[slot] != NO_UNIT
        if proposed and take_proposal(world, state, runs, slot, need_index, via_s):
            continue
        index, drive_s = choose(world, state, need_index, call.site, via_s)
        if index != NO_UNIT:
            send(world, state, runs, index, need_index, drive_s)
        elif world.rules.queue and could_ever_fill(world, state, need_index, call.site):
            enqueue(world, state, runs, need_index)
        else:
            call_mutual_aid(world, runs, need_index)
