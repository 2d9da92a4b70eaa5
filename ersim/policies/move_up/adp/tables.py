"""Kernels that fill the tables of where units pass, and what they reach from there."""

import math

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import kernel, lean_kernel
from ersim.policies.move_up.adp.reach import Grid, spot_at
from ersim.travel.layout import ROADS, Ways, place_at, put_place
from ersim.travel.trips import between_s, on_the_way, skips_the_road, to_base_s


@lean_kernel
def fill_passed(ways: Ways, starts: Records, stations: Ints, gone: Floats, passed: Records) -> None:
    """Where each trip to a station is when a share of it is `gone`. With no way, at its start."""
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
    """Seconds with siren by start and end, leaving out some of those over `within_s`.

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
    ways: Ways, grid: Grid, spots: Records, after_s: Floats, drive_s: Floats, ahead: Ints
) -> None:
    """By spot and station: the drive, and the spot at which a unit is at each time `after_s`."""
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
