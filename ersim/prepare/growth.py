"""Applying growth to a city: its streets, its district and its calls."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.ndimage import label

from ersim._support.arrays import Floats
from ersim.demand.growth import grown_calls, weekly_rhythm
from ersim.errors import InputError
from ersim.model.calls import Calls
from ersim.model.city import City, District
from ersim.model.edits import AddRoad, Edit
from ersim.model.growth import AddGrowth, GrowCitywide, Growth, SetYear, StreetGrid, name_of
from ersim.model.roads import Roads
from ersim.prepare.cache import Cache
from ersim.prepare.ground import give_ground, tidy
from ersim.prepare.road_edits import add_road
from ersim.prepare.sites import inside
from ersim.prepare.tables import Tables
from ersim.travel.graph import RoadGraph

_MOST_GRID_POINTS = 250_000
_LOGS_KEPT = 4


def growths_of(edits: Sequence[Edit]) -> list[Growth]:
    """Return the latest growth of each name, in the order in which the names first came."""
    growths = (edit for edit in edits if isinstance(edit, AddGrowth | GrowCitywide))
    return list({name_of(growth): growth for growth in growths}.values())


def year_of(edits: Sequence[Edit]) -> int | None:
    """Return the year that some edits set, or None if growth is complete."""
    return next((edit.year for edit in reversed(edits) if isinstance(edit, SetYear)), None)


def with_latest_growth(edits: Sequence[Edit]) -> list[Edit]:
    """Return the edits with each growth area once, as last stated.

    It stands where it first came, since later edits may name its land.
    """
    latest = {name_of(growth): growth for growth in growths_of(edits)}
    kept = (latest.pop(edit.name, None) if isinstance(edit, AddGrowth) else edit for edit in edits)
    return [edit for edit in kept if edit is not None]


def with_new_calls(city: City, edits: Sequence[Edit], cache: Cache) -> City:
    """Return the city with the calls that the edits' growth adds to its log."""
    if not (growths := growths_of(edits)):
        return city
    year = year_of(edits)
    # The same growth gives the same object, so that its calls are placed on the roads once.
    calls = cache.get(
        "grown calls",
        (city.calls, city.timezone, year, *growths),
        lambda: drawn_calls(city, growths, year, cache),
        keep=_LOGS_KEPT,
    )
    return replace(city, calls=calls)


def drawn_calls(
    city: City, growths: Sequence[Growth], year: int | None, cache: Cache, redraw: int | None = None
) -> Calls:
    """Return the city's log with some growth's calls, as `grown_calls` draws them."""
    logged, zone = city.calls, city.timezone
    rhythm = cache.get("rhythm", (logged, zone), lambda: weekly_rhythm(logged, zone))
    return grown_calls(logged, growths, year, rhythm, zone, redraw)


def with_new_land(city: City, area: AddGrowth, cache: Cache) -> City:
    """Return the city with a growth area's district and assumed streets."""
    city = replace(city, districts=_districts_with(city, area))
    if area.district is not None:
        city = replace(city, origin=city.origin.replace(districts="stated"))
    if (grid := area.streets) is None:
        return city
    if (graph := Tables(city, cache).graph) is None:
        raise InputError(
            f"Travel is not by road, so streets in {area.name} change nothing. Leave them out."
        )
    key = (graph.roads, area.shape, grid)
    roads = cache.get("assumed streets", key, lambda: _with_grid(graph, area.shape, grid), keep=8)
    return replace(city, roads=roads)


def _districts_with(city: City, area: AddGrowth) -> tuple[District, ...]:
    ground = area.shape
    if area.district is None:
        ground = tidy(ground - shapely.union_all([each.shape for each in city.districts]))
        if ground.is_empty or not city.districts:
            return city.districts
    name = area.district or area.name
    taker = next((each for each in city.districts if each.name == name), None)
    return give_ground(city.districts, taker or District(name=name, shape=ground), ground)


def _with_grid(graph: RoadGraph, shape: shapely.Geometry, grid: StreetGrid) -> Roads:
    west, south, east, north = shape.bounds
    step_m = grid.spacing_m
    if (east - west + step_m) * (north - south + step_m) / step_m**2 > _MOST_GRID_POINTS:
        raise InputError("The area is too large for streets so close. Space them more widely.")
    axes = np.arange(west + step_m / 2, east, step_m), np.arange(south + step_m / 2, north, step_m)
    lattice = np.stack(np.meshgrid(*axes), axis=-1)
    xy = lattice.reshape(-1, 2)
    junctions = inside(shape, xy)
    off_road_m = np.zeros(len(xy))
    if len(junctions):
        off_road_m[junctions] = graph.attach(xy[junctions])["off_road_m"]
    bare = (off_road_m > step_m / 2).reshape(lattice.shape[:2])
    ends = np.concatenate(
        [
            np.stack([lattice[:-1], lattice[1:]], axis=2)[bare[:-1] & bare[1:]],
            np.stack([lattice[:, :-1], lattice[:, 1:]], axis=2)[bare[:, :-1] & bare[:, 1:]],
        ]
    )
    if not len(ends):
        return graph.roads
    patch = label(bare)[0].ravel()
    junctions = np.flatnonzero((patch > 0) & (np.bincount(patch)[patch] > 1))
    links = [
        (junctions[np.argmin(np.hypot(*(xy[junctions] - entrance).T))], entrance)
        for entrance in grid.entrances
    ]
    for unlinked in sorted(set(patch[junctions]) - {patch[junction] for junction, _ in links}):
        own = np.flatnonzero(patch == unlinked)
        nearest = own[np.argmin(off_road_m[own])]
        links.append((nearest, xy[nearest]))
    roads = _with_streets(graph.roads, ends, grid.speed_kph)
    spots = graph.attach(np.array([near for _, near in links], float))
    for (junction, _), spot in zip(links, spots, strict=True):
        points = (tuple(xy[junction]), (spot["road_x"], spot["road_y"]))
        link = AddRoad(points=points, road_class="local", speed_kph=grid.speed_kph, bridge=True)
        roads = add_road(roads, link)
    return roads


def _with_streets(roads: Roads, ends: Floats, speed_kph: float) -> Roads:
    new = {
        "lines": shapely.linestrings(ends),
        "name": np.full(len(ends), "", object),
        "road_class": np.full(len(ends), "local", object),
        "one_way": np.zeros(len(ends), bool),
        "speed_kph": np.full(len(ends), speed_kph),
        "tunnel": np.zeros(len(ends), bool),
    }
    joined = {name: np.concatenate([getattr(roads, name), added]) for name, added in new.items()}
    return Roads(**joined, credit=roads.credit)
