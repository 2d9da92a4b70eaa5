"""Kernels that tell which zones a unit can reach in time, from wherever it is.

A unit is always at a spot: a station, nowhere (it cannot be sent), or a small square of the city.
"""

from typing import NamedTuple

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import State, World, cursor_of
from ersim.engine.units import is_free_outside, is_on_duty, position
from ersim.policies.layout import Calendar, into_week_s


class Grid(NamedTuple):
    west: float
    south: float
    side_m: float
    spot: Ints
    """By column and row."""


class Reach(NamedTuple):
    """Spot `s` reaches `zone[start[s]:start[s + 1]]`. The stations come first, then `nowhere`."""

    start: Ints
    zone: Ints
    share: Floats
    """Of the zone's calls, reached in time."""
    nowhere: int
    grid: Grid
    calls_an_hour: Floats
    """By hour of the week and zone."""
    citywide: Floats
    """Their sums, by hour of the week."""
    calendar: Calendar
    movable: Bools


@inlined
def hour_at(reach: Reach, time_s: float) -> int:
    return as_index(into_week_s(reach.calendar, time_s) / 3600)


@inlined
def spot_at(grid: Grid, x: float, y: float) -> int:
    column = min(max(as_index((x - grid.west) / grid.side_m), 0), grid.spot.shape[0] - 1)
    row = min(max(as_index((y - grid.south) / grid.side_m), 0), grid.spot.shape[1] - 1)
    return as_index(grid.spot[column, row])


@inlined
def is_idle(reach: Reach, world: World, state: State, index: int) -> bool:
    now_s = cursor_of(state).clock_s
    cleared = reach.movable[index] and state.units[index].clear_s <= now_s
    return bool(cleared and is_on_duty(world, state, index, now_s))


@lean_kernel
def spot_of_idle(grid: Grid, world: World, state: State, index: int) -> int:
    now_s = cursor_of(state).clock_s
    if state.units[index].home_s <= now_s:
        return as_index(state.units[index].post)
    place = position(world, state, index, now_s)
    return spot_at(grid, place.x, place.y)


@inlined
def covering_spot(reach: Reach, world: World, state: State, index: int) -> int:
    """The spot from which a unit could be sent now."""
    unit, now_s = state.units[index], cursor_of(state).clock_s
    if not is_idle(reach, world, state, index):
        return reach.nowhere
    if unit.home_s <= now_s:
        return as_index(unit.post)
    finishes_move = unit.moving_up == 1 and not world.rules.free_on_clearing
    if finishes_move or not is_free_outside(world, state, index, now_s):
        return reach.nowhere
    return spot_of_idle(reach.grid, world, state, index)
