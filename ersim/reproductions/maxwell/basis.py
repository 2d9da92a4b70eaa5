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
from ersim.policies.layout import DecisionState, Rollout
from ersim.policies.move_up.adp.reach import Reach, covering_spot, hour_at, is_idle
from ersim.policies.sample_state import expected_arrival_s

FUNCTIONS = 6
NOW, FUTURE = 0, 1
"""The units where they are, and at the posts that they are bound for."""

_LONGEST_GAP_S = 86_400.0
_ROUNDING_S = 1e-4


class Basis(NamedTuple):
    """What the basis functions are computed from."""

    reach: Reach
    spot_calls_an_hour: Floats
    """By hour of the week and spot: the rate of the calls that it reaches."""
    load_hours: float
    """Kappa times the service time, which turns such a rate into an offered load."""
    urgent_only: bool


class ZoneSums(NamedTuple):
    """The running sums over zones. Each array is by NOW or FUTURE first."""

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
def clear(basis: Basis, sums: ZoneSums, when: int, hour: int) -> None:
    """Reset the sums to an hour's calls, with no unit anywhere."""
    sums.hour[when] = hour
    sums.uncovered[when] = sums.missed[when] = basis.reach.citywide[hour]
    for index in range(sums.spot.shape[1]):
        sums.spot[when, index] = basis.reach.nowhere
    for zone in range(sums.lost.shape[1]):
        sums.servers[when, zone], sums.load[when, zone], sums.lost[when, zone] = 0, 0.0, 1.0


@lean_kernel
def _count(basis: Basis, sums: ZoneSums, when: int, spot: int, units: int) -> None:
    reach, hour = basis.reach, sums.hour[when]
    added = units * basis.load_hours * basis.spot_calls_an_hour[hour, spot]
    uncovered = missed = 0.0
    for at in range(reach.start[spot], reach.start[spot + 1]):
        zone = reach.zone[at]
        before, rate = sums.servers[when, zone], reach.calls_an_hour[hour, zone]
        servers, load = before + units, sums.load[when, zone] + added
        lost = erlang_b(load, servers)
        uncovered += rate * ((servers == 0) - (before == 0))
        missed += rate * (lost - sums.lost[when, zone])
        sums.servers[when, zone], sums.load[when, zone] = servers, load
        sums.lost[when, zone] = lost
    sums.uncovered[when] += uncovered
    sums.missed[when] += missed


@inlined
def place(basis: Basis, sums: ZoneSums, when: int, index: int, spot: int) -> None:
    """Move a unit to a spot in the sums."""
    if sums.spot[when, index] != spot:
        _count(basis, sums, when, as_index(sums.spot[when, index]), as_index(-1))
        _count(basis, sums, when, spot, as_index(1))
        sums.spot[when, index] = spot


@lean_kernel
def fill_basis(
    basis: Basis, sums: ZoneSums, world: World, state: State, unreachable: int, values: Floats
) -> None:
    """Fill in the six functions, for a state in which `unreachable` calls are sure to be late."""
    reach, now_s = basis.reach, cursor_of(state).clock_s
    hour = hour_at(reach, now_s)
    next_call_hour = hour_at(reach, now_s + min(3600 / reach.citywide[hour], _LONGEST_GAP_S))
    for when, its_hour in enumerate((hour, next_call_hour)):
        if sums.hour[when] != its_hour:
            clear(basis, sums, when, its_hour)
        for index in range(len(state.units)):
            spot = reach.nowhere
            if when == NOW:
                spot = covering_spot(reach, world, state, index)
            elif is_idle(reach, world, state, index):
                spot = as_index(state.units[index].post)
            place(basis, sums, when, index, spot)
        values[2 + 2 * when], values[3 + 2 * when] = sums.uncovered[when], sums.missed[when]
    values[0], values[1] = 1.0, unreachable


@inlined
def late_at_s(basis: Basis, world: World, runs: Records, goal_s: Floats, index: int) -> float:
    """Return when a call that counts is first reached, if that is late. Else minus infinity.

    `runs` begin with the call's own.
    """
    call, first_s, from_outside = world.calls[index], math.inf, 0
    for slot in range(call.need_count):
        from_outside += runs[slot].unit == MUTUAL_AID
        if runs[slot].unit != NO_UNIT and not runs[slot].cancelled:
            first_s = min(first_s, runs[slot].arrival_s)
    over = first_s - call.received_s > goal_s[call.log_row] + _ROUNDING_S
    late = first_s < math.inf and (over or from_outside == call.need_count)
    counts = world.needs[call.first_need].priority == 0 or not basis.urgent_only
    return first_s if late and counts else -math.inf


@lean_kernel
def list_late_arrivals(
    basis: Basis, current: DecisionState, rollout: Rollout, late_s: Floats
) -> tuple[int, float]:
    """List in `late_s` when the late calls that units are driving to are expected to be reached.

    Return how many there are, and when next a movable unit is expected at any call. The rollout's
    runs are scratch.
    """
    world, units, now_s = current.world, current.state.units, cursor_of(current.state).clock_s
    count, next_s, known = 0, math.inf, rollout.runs
    for index in range(len(units)):
        need = units[index].need
        if need == NO_NEED or min(current.runs[need].arrival_s, units[index].clear_s) <= now_s:
            continue
        call = world.needs[need].call
        first_need = world.calls[call].first_need
        for slot in range(world.calls[call].need_count):
            known[slot] = current.runs[first_need + slot]
            if known[slot].unit >= 0 and known[slot].clear_s > now_s:
                arrival_s = expected_arrival_s(current, rollout.service, first_need + slot)
                known[slot].arrival_s, known[slot].cancelled = arrival_s, False
        arrival_s = known[need - first_need].arrival_s
        next_s = min(next_s, arrival_s) if basis.reach.movable[index] else next_s
        first = late_at_s(basis, world, known, current.goal_s, call) == arrival_s
        for earlier in range(need - first_need):
            first &= known[earlier].unit < 0 or known[earlier].arrival_s != arrival_s
        if first:
            late_s[count], count = arrival_s, count + 1
    return count, next_s


@inlined
def next_change_s(reach: Reach, state: State, but_for: int) -> float:
    """Return when next a movable unit, other than `but_for`, clears or reaches its post."""
    now_s, next_s = cursor_of(state).clock_s, math.inf
    for index in range(len(state.units)):
        unit = state.units[index]
        if reach.movable[index] and unit.home_s > now_s and index != but_for:
            next_s = min(next_s, unit.clear_s if unit.clear_s > now_s else unit.home_s)
    return next_s
