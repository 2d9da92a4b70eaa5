"""Kernels that choose units for a call by the rules."""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ersim._support.arrays import Floats, Records
from ersim._support.compiling import as_index, inlined
from ersim.engine.arrival import arrival_time_s, longest_drive_s
from ersim.engine.layout import MUTUAL_AID, NO_UNIT, State, World, cursor_of
from ersim.engine.turnout import fails_to_muster, scale_factor, usual_turnout_s
from ersim.engine.units import (
    is_free_outside,
    is_on_duty,
    is_surely_too_far,
    travel_from_outside_s,
)

_NO_RANK = 2**31 - 1
_NO_KEY = 2**62
# Times this near each other are a tie, which rounding must not decide.
_TIE_S = 1e-9


@inlined
def usual_response_s(
    world: World, state: State, need_index: int, index: int, drive_s: float
) -> float:
    """How long a dispatcher expects a free unit to take over a drive, from being sent."""
    need, unit = world.needs[need_index], state.units[index]
    in_station = unit.home_s <= cursor_of(state).clock_s
    turnout_s = usual_turnout_s(world, need, index, unit.post) if in_station else 0.0
    scale = need.usual_scale * scale_factor(world, need, index)
    return float(arrival_time_s(0.0, turnout_s, drive_s, world.rules.start_up_s, scale))


@inlined
def choose(
    world: World, state: State, need_index: int, site: int, via_s: Floats
) -> tuple[int, float]:
    """The unit that the rules send, or NO_UNIT, and its drive time.

    It is the first by place on the card, then by usual arrival, then by its vehicle's place in the
    need, then by place in the roster. Under nearest dispatch every station has the same place on
    the card.
    """
    fleet, need, now_s = world.fleet, world.needs[need_index], cursor_of(state).clock_s
    card, limit_s = world.card_of_site[site], world.rules.max_travel_s
    # Written twice, so that the loop of an even city is compiled without the other's work.
    if world.rules.uneven:
        best, outside = _first_in_station(world, state, need_index, site, True)
    else:
        best, outside = _first_in_station(world, state, need_index, site, False)
    best_rank, best_drive_s = _NO_RANK, math.inf
    if best != NO_UNIT:
        post = state.units[best].post
        best_rank, best_drive_s = world.card_rank[card, post], world.response_s[site, post]
    if not ((world.rules.free_outside or cursor_of(state).any_moved_up) and outside):
        return best, best_drive_s

    # Routing from outside is dear, so it comes second, when there is a time to beat.
    to_beat_s, start_up_s = math.inf, world.rules.start_up_s
    if best != NO_UNIT:
        to_beat_s = usual_response_s(world, state, need_index, best, best_drive_s)
    as_soon_s = longest_drive_s(to_beat_s, 0.0, 0.0, start_up_s, need.usual_scale)
    first = as_index(fleet.carriers_start[need.vehicle])
    stop = as_index(fleet.carriers_start[need.vehicle + 1])
    while outside:
        bit, outside = trailing_zeros(outside), outside & (outside - 1)
        for place in range(first + ((bit - first) & 63), stop, 64):
            index = as_index(fleet.carriers[place])
            if not is_free_outside(world, state, index, now_s):
                continue
            rank = world.card_rank[card, state.units[index].post]
            if rank > best_rank or not is_on_duty(world, state, index, now_s):
                continue
            scale = np.float64(need.usual_scale)
            if world.rules.uneven:
                scale *= scale_factor(world, need, index)
                as_soon_s = longest_drive_s(to_beat_s, 0.0, 0.0, start_up_s, scale)
            within_s = min(as_soon_s + _TIE_S, limit_s) if rank == best_rank else limit_s
            if is_surely_too_far(world, state, index, site, now_s, within_s):
                continue
            road_s = travel_from_outside_s(world, state, index, site, now_s, within_s, via_s)
            if road_s > within_s:
                continue
            after_s = arrival_time_s(0.0, 0.0, road_s, start_up_s, scale)
            is_sooner = rank < best_rank or after_s < to_beat_s - _TIE_S
            if is_sooner or _is_listed_before(world, need.vehicle, index, best):
                best, best_rank, best_drive_s, to_beat_s = index, rank, road_s, after_s
                as_soon_s = road_s
    return best, best_drive_s


@inlined
def _first_in_station(
    world: World, state: State, need_index: int, site: int, uneven: bool
) -> tuple[int, int]:
    """The best of the units in stations, and a mask of those that have cleared outside.

    Bit `b` of the mask stands for slots `b`, `b + 64` and so on of `fleet.carriers`.
    """
    fleet, vehicle, now_s = world.fleet, world.needs[need_index].vehicle, cursor_of(state).clock_s
    card, limit_s = world.card_of_site[site], world.rules.max_travel_s
    first, stop = fleet.carriers_start[vehicle], fleet.carriers_start[vehicle + 1]
    # One integer orders by rank and then time, so that the loop has no branch to guess wrong: a
    # time's bits rise as it does.
    best, best_key, outside = NO_UNIT, _NO_KEY, 0
    for slot in range(np.uint64(first), np.uint64(stop)):
        index = fleet.carriers[slot]
        unit = state.units[index]
        if not is_on_duty(world, state, index, now_s):
            continue
        drive_s, away = np.float32(world.response_s[site, unit.post]), as_index(now_s < unit.home_s)
        time_s = drive_s
        if uneven and not away:
            time_s = np.float32(usual_response_s(world, state, need_index, index, float(drive_s)))
        key = as_index(world.card_rank[card, unit.post]) << 32 | _bits(time_s)
        key |= (away | as_index(drive_s > limit_s)) * _NO_KEY
        best, best_key = as_index(index) if key < best_key else best, min(key, best_key)
        outside |= (away & as_index(unit.clear_s <= now_s)) << (as_index(slot) & 63)
    return best, outside


@inlined
def _bits(time_s: Any) -> int:
    return as_index(np.float32(time_s).view(np.uint32))


@inlined
def _is_listed_before(world: World, vehicle: int, unit: int, other: int) -> bool:
    carries = world.fleet.carries
    return bool((carries[unit, vehicle], unit) < (carries[other, vehicle], other))


@inlined
def could_ever_fill(world: World, state: State, need_index: int, site: int) -> bool:
    """Whether any unit with the need's vehicle, free or not, can reach the site from its post."""
    fleet, need = world.fleet, world.needs[need_index]
    for slot in range(fleet.carriers_start[need.vehicle], fleet.carriers_start[need.vehicle + 1]):
        index = fleet.carriers[slot]
        in_reach = world.response_s[site, state.units[index].post] <= world.rules.max_travel_s
        if in_reach and not fails_to_muster(world, need, index):
            return True
    return False


@inlined
def call_mutual_aid(world: World, runs: Records, need_index: int, lost_s: float) -> None:
    """Record that a need is met from outside, which is asked `lost_s` later than it could be."""
    call, run = world.calls[world.needs[need_index].call], runs[need_index]
    run.unit, run.post, run.sent_s = MUTUAL_AID, MUTUAL_AID, call.choose_s + lost_s
    run.arrival_s = run.clear_s = call.received_s + world.rules.mutual_aid_s + lost_s
    run.turnout_s, run.drive_s, run.from_station, run.cancelled = 0.0, 0.0, False, False
