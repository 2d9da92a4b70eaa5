"""Putting a demo city together. Its stations and units are placed by rules of thumb."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.cluster.vq import kmeans, vq
from scipy.spatial import cKDTree

from ersim._support.arrays import Floats
from ersim._support.formatting import did_you_mean
from ersim._support.progress import Monitor
from ersim.demo.calls import draw_calls, place_addresses
from ersim.demo.land import EDGE_OF_TOWN, Land
from ersim.demo.presets import INVENTED_COSTS, PRESETS, Preset, Size
from ersim.demo.roads import MAIN_ROADS, build_roads
from ersim.demo.streets import place_names
from ersim.errors import InputError
from ersim.model.calls import Calls
from ersim.model.city import City, Hospital, Note, Origin, Station, Unit, positions
from ersim.model.roads import Roads
from ersim.model.settings import Settings
from ersim.prepare.cache import Cache
from ersim.prepare.districts import first_due_areas
from ersim.prepare.tables import Tables

_MOST_POINTS = 6000
_SET_BACK_M = 15.0
_STAGES = 4


def generate_city(size: Size, *, seed: int = 0, monitor: Monitor | None = None) -> City:
    """Return an invented city. The same size and seed always give the same one."""
    if size not in PRESETS:
        raise InputError(f"There is no demo city '{size}'. {did_you_mean(size, PRESETS)}")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number, zero or more.")
    return city_from_preset(PRESETS[size], seed, monitor or Monitor())


def city_from_preset(preset: Preset, seed: int, monitor: Monitor) -> City:
    """Generate the city that a preset describes."""
    for_land, for_roads, for_calls, for_sites = np.random.default_rng(seed).spawn(4)
    monitor.step("Laying out the streets", 0, _STAGES)
    land = Land(preset.geography, for_land)
    roads = build_roads(land, for_roads)
    monitor.step("Generating the calls", 1, _STAGES)
    calls = draw_calls(preset, place_addresses(roads, land, preset.addresses, for_calls), for_calls)
    monitor.step("Placing the stations", 2, _STAGES)
    stations = _place_stations(preset, land, roads, calls.xy, for_sites)
    note = (
        f"{preset.name} is an invented place. Its streets, stations and calls were generated from "
        f"seed {seed}, and its results say nothing about any real department."
    )
    settings = {**preset.settings, "costs": INVENTED_COSTS}
    city = City(
        name=f"{preset.name} (invented)",
        crs=preset.crs,
        timezone=preset.timezone,
        settings=Settings.read(settings, source=preset.name),
        calls=calls,
        stations=stations,
        units=staff(preset, stations, calls.xy),
        hospitals=_place_hospitals(preset.hospitals, land, roads, calls.xy, for_sites),
        roads=roads,
        origin=Origin(
            generated=True,
            stated_settings=settings,
            districts="first-due",
            notes=(Note(kind="assumed", topic="calls", text=note),),
        ),
    )
    city = _moved(city, *preset.centre)
    monitor.step("Drawing the districts", 3, _STAGES)
    return replace(city, districts=first_due_areas(Tables(city, Cache(), monitor.silent())))


def _moved(city: City, east_m: float, north_m: float) -> City:
    """From round 0, 0 to its place in the CRS."""
    table, roads = city.calls.table, city.roads
    assert roads is not None
    lines = shapely.transform(roads.lines, lambda xy: np.add(xy, (east_m, north_m)))
    return replace(
        city,
        calls=Calls(table.assign(x=table["x"] + east_m, y=table["y"] + north_m)),
        stations=tuple(at.replace(x=at.x + east_m, y=at.y + north_m) for at in city.stations),
        hospitals=tuple(at.replace(x=at.x + east_m, y=at.y + north_m) for at in city.hospitals),
        roads=replace(roads, lines=lines),
    )


def _place_stations(
    preset: Preset, land: Land, roads: Roads, call_xy: Floats, rng: np.random.Generator
) -> tuple[Station, ...]:
    """One downtown, one amid each cluster of calls, and one in each of the larger villages."""
    xy = _sample(call_xy, rng)
    to_villages_m = np.linalg.norm(xy[:, None] - land.village_xy, axis=-1)
    in_village = (to_villages_m < 1.3 * land.village_radius_m).any(axis=1)
    in_town = (land.remoteness(xy) < EDGE_OF_TOWN) & ~in_village
    sites = _clusters(xy[in_town], preset.stations - preset.village_stations, rng)
    sites[0] = 0
    sites = _beside_main_roads(
        np.r_[sites, land.village_xy[: preset.village_stations]], land, roads
    )
    return tuple(
        Station(name=f"Station {number}", x=x, y=y) for number, (x, y) in enumerate(sites, 1)
    )


def _place_hospitals(
    count: int, land: Land, roads: Roads, call_xy: Floats, rng: np.random.Generator
) -> tuple[Hospital, ...]:
    if not count:
        return ()
    sites = _clusters(_sample(call_xy, rng), count, rng)
    sites = _beside_main_roads(sites + rng.normal(0, 600, sites.shape), land, roads)
    return tuple(
        Hospital(name=f"{name} Hospital", x=x, y=y)
        for name, (x, y) in zip(place_names(rng), sites, strict=False)
    )


def staff(preset: Preset, stations: tuple[Station, ...], call_xy: Floats) -> tuple[Unit, ...]:
    """Return the preset's own crews, and its fleet spread over the stations."""
    units = [
        Unit(name=f"U{number}", station=stations[home - 1].name, vehicles=tuple(crew.split("+")))
        for number, (home, crew) in enumerate(preset.crews, 1)
    ]
    station_xy = positions(stations)
    calls = np.bincount(vq(call_xy, station_xy)[0], minlength=len(stations))
    for vehicle, count in preset.fleet:
        homes = sorted(_spread(count, station_xy, calls.astype(float)))
        units += [
            Unit(
                name=f"{vehicle.title()} {number}", station=stations[home].name, vehicles=(vehicle,)
            )
            for number, home in enumerate(homes, 1)
        ]
    return tuple(units)


def _spread(count: int, station_xy: Floats, calls: Floats) -> list[int]:
    """Each next unit goes where calls are many and units far. Second units go to the busiest."""
    homes = [int(calls.argmax())]
    while len(homes) < min(count, len(calls)):
        away_m, _ = cKDTree(station_xy[homes]).query(station_xy)
        homes.append(int((away_m * (calls + 1)).argmax()))
    return [*homes, *np.argsort(-calls, kind="stable")[: count - len(homes)].tolist()]


def _sample(xy: Floats, rng: np.random.Generator) -> Floats:
    return xy[rng.permutation(len(xy))[:_MOST_POINTS]]


def _clusters(xy: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The middles of `count` clusters, from the centre of town outward."""
    middles = np.empty((0, 2))
    while len(middles) < count:  # k-means drops a cluster that falls empty
        middles, _ = kmeans(xy, count, iter=3, thresh=0.5, rng=rng)
    return middles[np.argsort(np.hypot(*middles.T))]


def _beside_main_roads(xy: Floats, land: Land, roads: Roads) -> Floats:
    """The nearest corner of a main road that is built up and clear of the river."""
    lines = roads.lines[np.isin(roads.road_class, (*MAIN_ROADS, "collector"))]
    corners = shapely.get_coordinates(shapely.get_point(lines, 0))
    by_the_river = shapely.contains_xy(land.river.buffer(land.geography.river_width_m), corners)
    corners = corners[~by_the_river & (land.remoteness(corners) < EDGE_OF_TOWN)]
    return np.asarray((corners[cKDTree(corners).query(xy)[1]] + _SET_BACK_M).round(1))
