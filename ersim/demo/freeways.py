"""Freeways: two carriageways that meet the streets only by ramps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from ersim._support.arrays import Floats, Records
from ersim.demo.junctions import cross
from ersim.demo.land import Bend, Land, heading

HALF_WIDTH_M = 110.0
"""From the middle of a freeway to the roads that run beside it."""

_CARRIAGEWAY_OFFSET_M = 14.0
_RAMP_M = 380.0
_EXITS_APART_M = 2200.0


def freeway_routes(land: Land, rng: np.random.Generator) -> list[shapely.LineString]:
    """One from north to south, one from east to west, and then a ring round the suburbs."""
    radius_m, (east_m, north_m) = land.ground.radius_m, land.ground.reach_m
    bend = Bend(1.4 * radius_m, 0.035, rng)
    routes = [
        np.linspace((0.3 * radius_m - 0.2 * north_m, -north_m), (0.55 * radius_m, north_m), 400),
        np.linspace((-east_m, 0.3 * radius_m), (east_m, 0.42 * radius_m), 700),
        0.66 * radius_m * heading(np.linspace(1.2, 1.2 + 1.7 * np.pi, 500)),
    ]
    return [shapely.LineString(bend(xy)) for xy in routes[: land.ground.freeways]]


def build_freeway(route: shapely.LineString, name: str, streets: Records) -> pd.DataFrame:
    """Carriageways and ramps, with exits to some of the `streets` that pass under the route."""
    exits = list(_exits(route, streets[shapely.intersects(route, streets)]))
    rows = [
        *_carriageway(route, name, [(at_m, right) for at_m, _, right in exits]),
        *_carriageway(
            route.reverse(), name, [(route.length - at_m, left) for at_m, left, _ in exits[::-1]]
        ),
    ]
    return pd.DataFrame(rows, columns=["line", "name", "road_class"]).assign(one_way=True)


def _exits(route: shapely.LineString, under: Records) -> Iterator[tuple[float, Floats, Floats]]:
    """How far along the route each exit lies, and its junctions to the left and to the right."""
    under = under[shapely.length(under) < 3 * HALF_WIDTH_M]
    along_m = shapely.line_locate_point(route, shapely.centroid(under))
    last_m = -np.inf
    for index in np.argsort(along_m):
        at_m, ends = along_m[index], shapely.get_coordinates(under[index])[[0, -1]]
        here, ahead = shapely.get_coordinates(route.interpolate([at_m, at_m + 10]))
        sides = cross(ahead - here, ends - here)
        if at_m - last_m > _EXITS_APART_M and sides.prod() < 0:
            last_m = at_m
            yield at_m, ends[sides.argmax()], ends[sides.argmin()]


def _carriageway(
    route: shapely.LineString, name: str, exits: list[tuple[float, Floats]]
) -> Iterator[tuple[shapely.LineString, str, str]]:
    """It starts at the first exit's ramp on, and ends at the last exit's ramp off."""
    lane = route.offset_curve(-_CARRIAGEWAY_OFFSET_M)
    along_m = lane.project(route.interpolate([at_m for at_m, _ in exits]))
    stops_m = (along_m[:, None] + [-_RAMP_M, _RAMP_M]).ravel()[1:-1]
    stops = shapely.get_coordinates(lane.interpolate(stops_m)).round(1)
    for index, (from_m, to_m) in enumerate(pairwise(stops_m)):
        between = shapely.get_coordinates(substring(lane, from_m, to_m))[1:-1].round(1)
        yield shapely.LineString([stops[index], *between, stops[index + 1]]), name, "freeway"
    for index, stop in enumerate(stops):
        ramp = shapely.LineString([exits[(index + 1) // 2][1], stop])
        yield ramp.reverse() if index % 2 else ramp, f"{name} ramp", "ramp"
