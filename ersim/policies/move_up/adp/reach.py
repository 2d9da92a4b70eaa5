"""Kernels that tell which zones a unit can reach in time, from wherever it is.

A unit is always at a spot: a station, nowhere (it cannot be sent), or a small square of the city.
"""

import math
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, kernel, lean_kernel
from ersim.engine.layout import State, World, cursor_of
from ersim.engine.units import is_free_outside, is_on_duty, position
from ersim.policies.layout import Calendar, into_week_s
from ersim.travel.layout import ROADS, Ways, place_at, put_place
from ersim.travel.trips import between_s, on_the_way, skips_the_road, to_base_s


class SpotGrid(NamedTuple):
    """A grid of squares over the city, each with the spot that stands for it."""

    west: float
    south: float
    side_m: float
    spot: Ints
    """By column and row."""


class Reach(NamedTuple):
    """The zones that a unit reaches in time from each spot, and their call rates.

    Spot `s` reaches `zone[start[s]:start[s + 1]]`. The stations come first, then `nowhere`.
    """

    start: Ints
    zone: Ints
    share: Floats
    """Of the zone's calls, reached in time."""
    nowhere: int
    grid: SpotGrid
    calls_an_hour: Floats
    """By hour of the week and zone."""
    citywide: Floats
    """Their sums, by hour of the week."""
    calendar: Calendar
    movable: Bools


@inlined
def hour_at(reach: Reach, time_s: float) -> int:
    """Return the hour of the week on the city's clocks."""
    return as_index(into_week_s(reach.calendar, time_s) / 3600)


@inlined
def spot_at(grid: SpotGrid, x: float, y: float) -> int:
    """Return the spot that stands for a point."""
    column = min(max(as_index((x - grid.west) / grid.side_m), 0), grid.spot.shape[0] - 1)
    row = min(max(as_index((y - grid.south) / grid.side_m), 0), grid.spot.shape[1] - 1)
    return as_index(grid.spot[column, row])


@inlined
def is_idle(reach: Reach, world: World, state: State, index: int) -> bool:
    """Return whether a unit is movable, on duty and on no call."""
    now_s = cursor_of(state).clock_s
    cleared = reach.movable[index] and state.units[index].clear_s <= now_s
    return bool(cleared and is_on_duty(world, state, index, now_s))


@lean_kernel
def spot_of_idle(grid: SpotGrid, world: World, state: State, index: int) -> int:
    """Return an idle unit's spot: its post, or where it is on the way there."""
    now_s = cursor_of(state).clock_s
    if state.units[index].home_s <= now_s:
        return as_index(state.units[index].post)
    place = position(world, state, index, now_s)
    return spot_at(grid, place.x, place.y)


@inlined
def covering_spot(reach: Reach, world: World, state: State, index: int) -> int:
    """Return the spot from which a unit could be sent now, or `nowhere`."""
    unit, now_s = state.units[index], cursor_of(state).clock_s
    if not is_idle(reach, world, state, index):
        return reach.nowhere
    if unit.home_s <= now_s:
        return as_index(unit.post)
    finishes_move = unit.moving_up == 1 and not world.rules.free_on_clearing
    if finishes_move or not is_free_outside(world, state, index, now_s):
        return reach.nowhere
    return spot_of_idle(reach.grid, world, state, index)


@lean_kernel
def fill_passed(ways: Ways, starts: Records, stations: Ints, gone: Floats, passed: Records) -> None:
    """Fill in where each trip to a station is when a share is `gone`. With no way, its start."""
    for trip in range(len(starts)):
        place, station = place_at(starts, trip), stations[trip]
        drive_s = to_base_s(ways, place, station)
        if 0 < drive_s < math.inf:
            gone_s = gone[trip] * drive_s
            place, _ = on_the_way(ways, place, station, gone_s, drive_s - gone_s, -1)
        put_place(passed, trip, place)


@kernel
def fill_drives(
    ways: Ways,
    starts: Records,
    ends: Records,
    from_stations_s: Floats,
    within_s: float,
    via_s: Floats,
    drive_s: Floats,
) -> None:
    """Fill in the seconds with siren by start and end, leaving out some of those over `within_s`.

    By road, no end is nearer a start than it is to a station, less the station's way to the start.
    """
    stations = len(ways.bases) if ways.speeds.model == ROADS else 0
    lead_s = np.empty(stations)
    for row in range(len(starts)):
        start = place_at(starts, row)
        for station in range(stations):
            base = place_at(ways.bases, station)
            by_road = not skips_the_road(base, start)
            lead_s[station] = between_s(ways, base, start, via_s) if by_road else math.inf
        for column in range(len(ends)):
            end, far = place_at(ends, column), False
            for station in range(stations):
                far |= from_stations_s[column, station] > lead_s[station] + within_s + 1
            if not far or skips_the_road(start, end):
                drive_s[row, column] = between_s(ways, start, end, via_s)


@lean_kernel
def fill_ahead(
    ways: Ways, grid: SpotGrid, spots: Records, after_s: Floats, drive_s: Floats, ahead: Ints
) -> None:
    """Fill in, by spot and station, the drive and the spot reached at each time `after_s`."""
    for spot in range(len(spots)):
        start = place_at(spots, spot)
        for station in range(len(ways.bases)):
            whole_s = 0.0 if spot == station else to_base_s(ways, start, station)
            drive_s[spot, station], passed = whole_s, -1
            for step in range(len(after_s)):
                gone_s = after_s[step]
                ahead[spot, station, step] = station
                if gone_s < whole_s < math.inf:
                    at, passed = on_the_way(ways, start, station, gone_s, whole_s - gone_s, passed)
                    ahead[spot, station, step] = spot_at(grid, at.x, at.y)
