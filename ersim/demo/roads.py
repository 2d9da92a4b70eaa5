"""From drawn streets and freeways to a road layer on which every junction reaches every other."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from shapely.ops import substring

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim.demo.junctions import cross, cut_at_junctions, pieces
from ersim.demo.land import EDGE_OF_TOWN, Bend, Land, heading
from ersim.demo.streets import Street, StreetLayout
from ersim.model.roads import Roads

_HALF_WIDTH_M = 110.0
"""From the middle of a freeway to the roads that run beside it."""

_CARRIAGEWAY_OFFSET_M = 14.0
_RAMP_M = 380.0
_EXITS_APART_M = 2200.0
MAIN_ROADS = ("highway", "arterial")

_BANK_M = 45.0
_SHORTEST_DEAD_END_M = 45.0
_PARKS_PER_KM2 = 0.2
_BANK_NAMES = ("North Bank Drive", "South Bank Drive")
_FREEWAY_NAMES = ("Meridian Freeway", "Crosstown Freeway", "Orbital Freeway")


def build_roads(land: Land, rng: np.random.Generator) -> Roads:
    """Return a random road network for the land."""
    routes = _freeway_routes(land, rng)
    streets = pd.DataFrame([*StreetLayout(land, rng).streets(), *_side_roads(land, routes)])
    segments = cut_at_junctions(streets.pop("line").to_numpy()).join(streets, on="street")
    middles = shapely.get_coordinates(shapely.centroid(segments["line"].to_numpy()))
    segments["remoteness"] = land.remoteness(middles)
    segments = segments[segments["remoteness"] < segments["ends_at"]]
    segments = segments[~_in_the_way(segments, land, routes, rng)]
    segments = _connected(segments[_built(segments, rng)])
    segments["one_way"] = _one_way(segments, land)
    through = segments["line"][_is_through(segments)].to_numpy()
    freeways = [
        _build_freeway(route, name, through)
        for route, name in zip(routes, _FREEWAY_NAMES, strict=False)
    ]
    # Arterials dwindle where the town does, and a highway slows down on entering it.
    outer = segments["remoteness"] > 0.9 * EDGE_OF_TOWN
    segments.loc[outer & (segments["road_class"] == "arterial"), "road_class"] = "collector"
    segments.loc[~outer & (segments["road_class"] == "highway"), "road_class"] = "arterial"
    table = pd.concat([segments, *freeways])
    return Roads(
        lines=shapely.simplify(table["line"].to_numpy(), 1.0, preserve_topology=False),
        name=table["name"].to_numpy(object),
        road_class=table["road_class"].to_numpy(object),
        one_way=table["one_way"].to_numpy(bool),
        speed_kph=np.full(len(table), np.nan),
        tunnel=np.zeros(len(table), bool),
    )


def _side_roads(land: Land, routes: list[shapely.LineString]) -> Iterator[Street]:
    """The roads along each bank of the river, and along each side of a freeway."""
    bank_m = land.geography.river_width_m / 2 + _BANK_M
    for side, name in zip((1, -1), _BANK_NAMES, strict=True):
        for line in shapely.get_parts(land.river.offset_curve(side * bank_m)):
            yield Street(line, name, "collector")
        for route in routes:
            for line in shapely.get_parts(route.offset_curve(side * _HALF_WIDTH_M)):
                yield Street(line, "Frontage Road", "local", through_share=0.7)


def _is_through(segments: pd.DataFrame) -> Bools:
    """Main roads and country roads, which alone may cross the river or a freeway."""
    return np.asarray(segments["road_class"].isin(MAIN_ROADS) | (segments["ends_at"] == np.inf))


def _in_the_way(
    segments: pd.DataFrame, land: Land, routes: list[shapely.LineString], rng: np.random.Generator
) -> Bools:
    """Segments that the river, a freeway or a park leaves no room for."""
    lines = segments["line"].to_numpy()
    index = shapely.STRtree(lines)

    def touching(shapes: Records | shapely.Geometry) -> Bools:
        found = index.query(np.atleast_1d(shapes), predicate="intersects")[1]
        return np.bincount(found, minlength=len(lines)) > 0

    is_local = (segments["road_class"] == "local").to_numpy()
    is_through = _is_through(segments)
    is_bank = segments["name"].isin(_BANK_NAMES).to_numpy()
    corridors = shapely.buffer(np.array(routes, object), _HALF_WIDTH_M - 25)
    blocked = touching(corridors) & ~is_through & ~is_bank
    blocked |= touching(_parks(segments[is_local], land, rng)) & is_local
    wet = touching(land.river.buffer(land.geography.river_width_m / 2 + _BANK_M / 3))
    spans = wet & is_through
    wet[spans] = ~_bridges(segments[spans], land)
    return np.asarray(blocked | wet)


def _parks(local: pd.DataFrame, land: Land, rng: np.random.Generator) -> Records:
    """Many small and a few large, anywhere but downtown."""
    lines = local["line"][local["remoteness"] > 1.5 * land.downtown].to_numpy()
    built_km2 = shapely.length(lines).sum() / 13_000  # a square kilometre has some 13 km of street
    sites = shapely.centroid(rng.choice(lines, round(built_km2 * _PARKS_PER_KM2)))
    return np.asarray(shapely.buffer(sites, rng.lognormal(np.log(190), 0.55, len(sites))))


def _bridges(wet: pd.DataFrame, land: Land) -> Bools:
    """Every highway has its bridge. Other roads get one, from the centre out, if none is near."""
    lines, street = wet["line"].to_numpy(), wet["street"].to_numpy()
    width_m = land.geography.river_width_m + 2 * _BANK_M
    is_highway = (wet["road_class"] == "highway").to_numpy()
    built = is_highway.copy()
    crossing = np.flatnonzero(shapely.intersects(land.river, lines))
    for index in crossing[np.argsort(wet["remoteness"].to_numpy()[crossing])]:
        away_m = shapely.distance(lines[index], lines)
        span = (street == street[index]) & (away_m < width_m)
        is_square_on = shapely.length(lines[span]).sum() < 1.5 * width_m
        if is_square_on and (away_m[built] > land.geography.bridges_apart_m).all():
            built |= span
    return np.asarray(built)


def _built(segments: pd.DataFrame, rng: np.random.Generator) -> Bools:
    """A tree that reaches every junction, and a share of the rest: hence the cul-de-sacs."""
    through = rng.random(len(segments)) < segments["through_share"].to_numpy()
    # One cost for a whole street keeps streets long, where a cost for each block makes a maze.
    street = segments["street"].to_numpy()
    cost = rng.random(street.max() + 1)[street] + 0.3 * rng.random(len(segments)) + 2 * ~through
    order = np.argsort(cost)
    ends = np.sort(segments[["start", "end"]].to_numpy()[order], axis=1)
    ranks = np.flatnonzero(~pd.DataFrame(ends).duplicated())
    links = coo_array((ranks + 1.0, ends[ranks].T), shape=(ends.max() + 1,) * 2)
    through[order[minimum_spanning_tree(links).data.astype(int) - 1]] = True
    return np.asarray(through)


def _connected(segments: pd.DataFrame) -> pd.DataFrame:
    """The largest piece of the network, less the stubs that cutting left."""
    start, end, nodes = _ends(segments)
    piece = pieces(start, end, nodes)[start]
    degree = np.bincount(np.r_[start, end])
    is_short = shapely.length(segments["line"].to_numpy()) < _SHORTEST_DEAD_END_M
    is_stub = is_short & (np.minimum(degree[start], degree[end]) == 1)
    return segments[(piece == np.bincount(piece).argmax()) & ~is_stub]


def _one_way(segments: pd.DataFrame, land: Land) -> Bools:
    """Downtown streets, except where a driver would be trapped."""
    start, end, nodes = _ends(segments)
    one_way = (segments["one_way_downtown"] & (segments["remoteness"] < land.downtown)).to_numpy()
    piece = pieces(np.r_[start, end[~one_way]], np.r_[end, start[~one_way]], nodes, directed=True)
    return np.asarray(one_way & (piece[start] == piece[end]))


def _ends(segments: pd.DataFrame) -> tuple[Ints, Ints, int]:
    start, end = segments[["start", "end"]].to_numpy().T
    return start, end, max(start.max(), end.max()) + 1


def _freeway_routes(land: Land, rng: np.random.Generator) -> list[shapely.LineString]:
    """One from north to south, one from east to west, and then a ring round the suburbs."""
    radius_m, (east_m, north_m) = land.geography.radius_m, land.geography.reach_m
    bend = Bend(1.4 * radius_m, 0.035, rng)
    routes = [
        np.linspace((0.3 * radius_m - 0.2 * north_m, -north_m), (0.55 * radius_m, north_m), 400),
        np.linspace((-east_m, 0.3 * radius_m), (east_m, 0.42 * radius_m), 700),
        0.66 * radius_m * heading(np.linspace(1.2, 1.2 + 1.7 * np.pi, 500)),
    ]
    return [shapely.LineString(bend(xy)) for xy in routes[: land.geography.freeways]]


def _build_freeway(route: shapely.LineString, name: str, streets: Records) -> pd.DataFrame:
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
    under = under[shapely.length(under) < 3 * _HALF_WIDTH_M]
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
