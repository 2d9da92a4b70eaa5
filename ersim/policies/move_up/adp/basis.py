"""Kernels for the six basis functions of Maxwell et al. (2010), section 4.

Two states that are compared differ in a unit or two, so the sums over zones are kept up to date as
units change spots, and never added afresh.
"""

import math
from typing import NamedTuple

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import MUTUAL_AID, NO_NEED, NO_UNIT, State, World, cursor_of
from ersim.policies.erlang import erlang_b
from ersim.policies.layout import DecisionState
from ersim.policies.move_up.adp.reach import Reach, covering_spot, hour_at, is_idle

FUNCTIONS = 6
NOW, FUTURE = 0, 1
"""The units where they are, and at the posts that they are bound for."""

_LONGEST_GAP_S = 86_400.0
_ROUNDING_S = 1e-4


class Basis(NamedTuple):
    reach: Reach
    spot_calls_an_hour: Floats
    """By hour of the week and spot: the rate of the calls that it reaches."""
    load_hours: float
    """Kappa times the service time, which turns such a rate into an offered load."""
    urgent_only: bool


class Tally(NamedTuple):
    """All by NOW or FUTURE first."""

    hour: Ints
    spot: Ints
    """By unit."""
    servers: Ints
    load: Floats
    lost: Floats
    """By zone: the units in reach, the load on them, and the chance that all are busy."""
    uncovered: Floats
    missed: Floats


@lean_kernel
def clear(basis: Basis, tally: Tally, when: int, hour: int) -> None:
    tally.hour[when] = hour
    tally.uncovered[when] = tally.missed[when] = basis.reach.citywide[hour]
    for index in range(tally.spot.shape[1]):
        tally.spot[when, index] = basis.reach.nowhere
    for zone in range(tally.lost.shape[1]):
        tally.servers[when, zone], tally.load[when, zone], tally.lost[when, zone] = 0, 0.0, 1.0


@lean_kernel
def _count(basis: Basis, tally: Tally, when: int, spot: int, units: int) -> None:
    reach, hour = basis.reach, tally.hour[when]
    added = units * basis.load_hours * basis.spot_calls_an_hour[hour, spot]
    uncovered = missed = 0.0
    for at in range(reach.start[spot], reach.start[spot + 1]):
        zone = reach.zone[at]
        before, rate = tally.servers[when, zone], reach.calls_an_hour[hour, zone]
        servers, load = before + units, tally.load[when, zone] + added
        lost = erlang_b(load, servers)
        uncovered += rate * ((servers == 0) - (before == 0))
        missed += rate * (lost - tally.lost[when, zone])
        tally.servers[when, zone], tally.load[when, zone] = servers, load
        tally.lost[when, zone] = lost
    tally.uncovered[when] += uncovered
    tally.missed[when] += missed


@inlined
def place(basis: Basis, tally: Tally, when: int, index: int, spot: int) -> None:
    if tally.spot[when, index] != spot:
        _count(basis, tally, when, as_index(tally.spot[when, index]), as_index(-1))
        _count(basis, tally, when, spot, as_index(1))
        tally.spot[when, index] = spot


@lean_kernel
def fill_basis(
    basis: Basis, tally: Tally, world: World, state: State, unreachable: int, values: Floats
) -> None:
    """The six functions of a state in which so many calls are sure to be reached late."""
    reach, now_s = basis.reach, cursor_of(state).clock_s
    hour = hour_at(reach, now_s)
    next_call_hour = hour_at(reach, now_s + min(3600 / reach.citywide[hour], _LONGEST_GAP_S))
    for when, its_hour in enumerate((hour, next_call_hour)):
        if tally.hour[when] != its_hour:
            clear(basis, tally, when, its_hour)
        for index in range(len(state.units)):
            spot = reach.nowhere
            if when == NOW:
                spot = covering_spot(reach, world, state, index)
            elif is_idle(reach, world, state, index):
                spot = as_index(state.units[index].post)
            place(basis, tally, when, index, spot)
        values[2 + 2 * when], values[3 + 2 * when] = tally.uncovered[when], tally.missed[when]
    values[0], values[1] = 1.0, unreachable


@inlined
def late_at_s(basis: Basis, world: World, runs: Records, goal_s: Floats, index: int) -> float:
    """When a call that counts is first reached, if that is late. Else minus infinity."""
    call, first_s, from_outside = world.calls[index], math.inf, 0
    for need in range(call.first_need, call.first_need + call.need_count):
        from_outside += runs[need].unit == MUTUAL_AID
        if runs[need].unit != NO_UNIT:
            first_s = min(first_s, runs[need].arrival_s)
    over = first_s - call.received_s > goal_s[call.log_row] + _ROUNDING_S
    late = first_s < math.inf and (over or from_outside == call.need_count)
    counts = world.needs[call.first_need].priority == 0 or not basis.urgent_only
    return first_s if late and counts else -math.inf


@lean_kernel
def note_arrivals(basis: Basis, present: DecisionState, late_s: Floats) -> tuple[int, float]:
    """List when the late calls that units are driving to will be reached.

    Returns how many there are, and when next a movable unit arrives at any call.
    """
    world, units, now_s = present.world, present.state.units, cursor_of(present.state).clock_s
    count, next_s = 0, math.inf
    for index in range(len(units)):
        need = units[index].need
        if need == NO_NEED or present.runs[need].arrival_s <= now_s:
            continue
        arrival_s, call = present.runs[need].arrival_s, world.needs[need].call
        next_s = min(next_s, arrival_s) if basis.reach.movable[index] else next_s
        first = late_at_s(basis, world, present.runs, present.goal_s, call) == arrival_s
        for earlier in range(world.calls[call].first_need, need):
            run = present.runs[earlier]
            first &= run.unit < 0 or run.arrival_s != arrival_s
        if first:
            late_s[count], count = arrival_s, count + 1
    return count, next_s


@inlined
def next_change_s(reach: Reach, state: State, but_for: int) -> float:
    """When next a movable unit clears or reaches its post."""
    now_s, next_s = cursor_of(state).clock_s, math.inf
    for index in range(len(state.units)):
        unit = state.units[index]
        if reach.movable[index] and unit.home_s > now_s and index != but_for:
            next_s = min(next_s, unit.clear_s if unit.clear_s > now_s else unit.home_s)
    return next_s
