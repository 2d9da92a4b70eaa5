"""Kernels that choose units for a call by the rules."""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ersim._support.arrays import Floats, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.arrival import turnout_as_drive_s
from ersim.engine.layout import MUTUAL_AID, NO_UNIT, State, World, cursor_of
from ersim.engine.units import (
    is_free,
    is_free_outside,
    is_on_duty,
    is_surely_too_far,
    send,
    travel_from_outside_s,
    travel_s,
)

_NO_RANK = 2**31 - 1
_NO_KEY = 2**62


@inlined
def choose(
    world: World, state: State, need_index: int, site: int, via_s: Floats
) -> tuple[int, float]:
    """The unit that the rules send, or NO_UNIT, and its drive time.

    It is the first by place on the card, then by arrival, then by place in the roster. Under
    nearest dispatch every station has the same place on the card.
    """
    fleet, need, now_s = world.fleet, world.needs[need_index], cursor_of(state).clock_s
    card, limit_s = world.card_of_site[site], world.rules.max_travel_s
    first = as_index(fleet.carriers_start[need.vehicle])
    stop = as_index(fleet.carriers_start[need.vehicle + 1])
    # One integer orders by rank and then time, so that the loop has no branch to guess wrong: a
    # time's bits rise as it does. Bit `b` of `outside` stands for slots `b`, `b + 64` and so on.
    best, best_key, outside = NO_UNIT, _NO_KEY, 0
    for slot in range(np.uint64(first), np.uint64(stop)):
        index = fleet.carriers[slot]
        unit = state.units[index]
        if not is_on_duty(world, state, index, now_s):
            continue
        drive_s, away = np.float32(world.response_s[site, unit.post]), as_index(now_s < unit.home_s)
        key = as_index(world.card_rank[card, unit.post]) << 32 | as_index(drive_s.view(np.uint32))
        key |= (away | as_index(drive_s > limit_s)) * _NO_KEY
        best, best_key = as_index(index) if key < best_key else best, min(key, best_key)
        outside |= (away & as_index(unit.clear_s <= now_s)) << (as_index(slot) & 63)
    best_rank, best_drive_s = _NO_RANK, math.inf
    if best != NO_UNIT:
        post = state.units[best].post
        best_rank, best_drive_s = world.card_rank[card, post], world.response_s[site, post]
    if not (world.rules.free_outside | (cursor_of(state).any_moved_up == 1)):
        return best, best_drive_s

    # Routing from outside is dear, so it comes second, when there is a time to beat. A unit
    # outside needs no turnout, which is worth this much driving.
    to_beat_s = best_drive_s + turnout_as_drive_s(need.turnout_s, need.travel_scale)
    while outside:
        bit, outside = trailing_zeros(outside), outside & (outside - 1)
        for place in range(first + ((bit - first) & 63), stop, 64):
            index = as_index(fleet.carriers[place])
            if not is_free_outside(world, state, index, now_s):
                continue
            rank = world.card_rank[card, state.units[index].post]
            if rank > best_rank or not is_on_duty(world, state, index, now_s):
                continue
            within_s = min(to_beat_s, limit_s) if rank == best_rank else limit_s
            if is_surely_too_far(world, state, index, site, now_s, within_s):
                continue
            road_s = travel_from_outside_s(world, state, index, site, now_s, within_s, via_s)
            if road_s <= within_s and (rank < best_rank or road_s < to_beat_s or index < best):
                best, best_rank, best_drive_s, to_beat_s = index, rank, road_s, road_s
    return best, best_drive_s


@lean_kernel
def take_proposal(
    world: World, state: State, runs: Records, slot: int, need_index: int, via_s: Floats
) -> bool:
    """Send the unit that a policy proposed for a need, if the rules allow it."""
    index, need, cursor = state.proposal[slot], world.needs[need_index], cursor_of(state)
    state.proposal[slot] = NO_UNIT
    if index == MUTUAL_AID:
        call_mutual_aid(world, runs, need_index)
        return True
    if world.fleet.carries[index, need.vehicle] and is_free(world, state, index, cursor.clock_s):
        drive_s = travel_s(world, state, index, world.calls[need.call].site, cursor.clock_s, via_s)
        if drive_s < math.inf:
            send(world, state, runs, index, need_index, drive_s)
            return True
    cursor.refused += 1
    return False


@inlined
def could_ever_fill(world: World, state: State, need_index: int, site: int) -> bool:
    """Whether any unit with the need's vehicle, free or not, can reach the site from its post."""
    fleet, vehicle = world.fleet, world.needs[need_index].vehicle
    for slot in range(fleet.carriers_start[vehicle], fleet.carriers_start[vehicle + 1]):
        post = state.units[fleet.carriers[slot]].post
        if world.response_s[site, post] <= world.rules.max_travel_s:
            return True
    return False


@inlined
def call_mutual_aid(world: World, runs: Records, need_index: int) -> None:
    """Record that a need is met from outside."""
    call, run = world.calls[world.needs[need_index].call], runs[need_index]
    run.unit, run.post, run.sent_s, run.from_station = MUTUAL_AID, MUTUAL_AID, call.choose_s, False
    run.arrival_s = call.received_s + world.rules.mutual_aid_s
