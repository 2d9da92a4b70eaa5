"""Closing a road, and building one."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import substring

from ersim._support.arrays import Ints, Records
from ersim.errors import InputError
from ersim.model.edits import AddRoad, CloseRoad
from ersim.model.roads import Roads

_UNDER_POINT_M = 2.0
_END_JOINS_WITHIN_M = 25.0
_SAME_SPOT_M = 0.5
_PASSED_OVER = ("freeway", "ramp")


def close_road(roads: Roads, edit: CloseRoad) -> Roads:
    """Return the roads without the segments under the edit's points."""
    index, points = shapely.STRtree(roads.lines), shapely.points(edit.at)
    (found, _), gap_m = index.query_nearest(points, _UNDER_POINT_M, return_distance=True)
    if len(set(found)) < len(edit.at):
        raise InputError(
            f"'{edit.describe()}' points at no road: the roads have changed since. "
            "Remove that edit and close the road again."
        )
    # A street's two directions may be two lines, whose distances differ only by rounding.
    closed = index.query(points[found], "dwithin", gap_m + 1e-6)[1]
    kept = np.setdiff1d(np.arange(len(roads)), closed)
    if not len(kept):
        raise InputError("Every road is closed. Leave some open.")
    return _taken(roads, kept, roads.lines[kept])


def add_road(roads: Roads, edit: AddRoad) -> Roads:
    """Return the roads with a new one, each cut where they join."""
    index = shapely.STRtree(roads.lines)
    points = np.array(edit.points)
    junctions: list[tuple[int, shapely.Point]] = []
    for end in (0, -1):
        point = shapely.Point(points[end])
        for edge in index.query_nearest(point, max_distance=_END_JOINS_WITHIN_M)[:1]:
            junctions.append((edge, _spot_on(roads.lines[edge], point)))
            points[end] = junctions[-1][1].coords[0]
    line = shapely.LineString(points)
    if line.length < _SAME_SPOT_M:
        raise InputError("The new road has no length. Draw it from one place to another.")
    for edge in [] if edit.bridge else index.query(line, predicate="intersects"):
        if not roads.tunnel[edge] and roads.road_class[edge] not in _PASSED_OVER:
            crossings = shapely.points(shapely.get_coordinates(line & roads.lines[edge]))
            junctions += [(edge, _spot_on(roads.lines[edge], point)) for point in crossings]
    if not junctions:
        raise InputError(
            "The new road meets no other, so no unit could reach it. Start or end it on a street."
        )

    spots_by_edge = defaultdict(list)
    for edge, spot in junctions:
        spots_by_edge[edge].append(spot)
    rows = [edge for edge in range(len(roads)) if edge not in spots_by_edge]
    lines = list(roads.lines[rows])
    for edge, spots in spots_by_edge.items():
        pieces = _cut(roads.lines[edge], spots)
        rows, lines = rows + [edge] * len(pieces), lines + pieces
    new = _cut(line, [spot for _, spot in junctions])
    edited = _taken(roads, np.array(rows + [0] * len(new)), np.array(lines + new))
    built = slice(len(rows), None)
    edited.name[built], edited.road_class[built] = edit.name, edit.road_class
    # Like a tunnel, a bridge from street to street is no way to the addresses that it passes.
    edited.one_way[built], edited.tunnel[built] = edit.one_way, edit.bridge and len(junctions) == 2
    edited.speed_kph[built] = edit.speed_kph or np.nan
    return edited


def _taken(roads: Roads, rows: Ints, lines: Records) -> Roads:
    return Roads(
        lines=lines,
        name=roads.name[rows].astype(object),
        road_class=roads.road_class[rows].astype(object),
        one_way=roads.one_way[rows],
        speed_kph=roads.speed_kph[rows],
        tunnel=roads.tunnel[rows],
        credit=roads.credit,
    )


def _spot_on(line: shapely.LineString, point: shapely.Point) -> shapely.Point:
    """The nearest spot on a line; its end, if that is as good as the same."""
    spot = line.interpolate(line.project(point))
    ends = shapely.get_point(line, [0, -1])
    return next((end for end in ends if end.distance(spot) <= _SAME_SPOT_M), spot)


def _cut(line: shapely.LineString, spots: list[shapely.Point]) -> list[shapely.LineString]:
    """Pieces of a line that end exactly on the spots, so that other roads join there."""
    stops = {0.0: line.coords[0], line.length: line.coords[-1]}
    for spot in spots:
        along_m = line.project(spot)
        same_m = next((at_m for at_m in stops if abs(at_m - along_m) <= _SAME_SPOT_M), along_m)
        stops[same_m] = spot.coords[0]
    return [
        shapely.LineString(
            [stops[from_m], *substring(line, from_m, to_m).coords[1:-1], stops[to_m]]
        )
        for from_m, to_m in pairwise(sorted(stops))
    ]
