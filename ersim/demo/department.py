"""Stations, hospitals and units, placed by rules of thumb and not by optimizing."""

import numpy as np
import shapely
from scipy.cluster.vq import kmeans, vq
from scipy.spatial import cKDTree

from ersim._support.arrays import Floats
from ersim.demo.land import EDGE_OF_TOWN, Land
from ersim.demo.names import place_names
from ersim.demo.plans import Plan
from ersim.demo.roads import MAIN_ROADS
from ersim.model.city import Hospital, Station, Unit, positions
from ersim.model.roads import Roads

_MOST_POINTS = 6000
_SET_BACK_M = 15.0


def place_stations(
    plan: Plan, land: Land, roads: Roads, call_xy: Floats, rng: np.random.Generator
) -> tuple[Station, ...]:
    """One downtown, one amid each cluster of calls, and one in each of the larger villages."""
    xy = _sample(call_xy, rng)
    to_villages_m = np.linalg.norm(xy[:, None] - land.village_xy, axis=-1)
    in_village = (to_villages_m < 1.3 * land.village_radius_m).any(axis=1)
    in_town = (land.remoteness(xy) < EDGE_OF_TOWN) & ~in_village
    sites = _clusters(xy[in_town], plan.stations - plan.village_stations, rng)
    sites[0] = 0
    sites = _beside_main_roads(np.r_[sites, land.village_xy[: plan.village_stations]], land, roads)
    return tuple(
        Station(name=f"Station {number}", x=x, y=y) for number, (x, y) in enumerate(sites, 1)
    )


def place_hospitals(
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


def staff(plan: Plan, stations: tuple[Station, ...], call_xy: Floats) -> tuple[Unit, ...]:
    """The plan's own crews, and its fleet spread over the stations."""
    units = [
        Unit(name=f"U{number}", station=stations[home - 1].name, vehicles=tuple(crew.split("+")))
        for number, (home, crew) in enumerate(plan.crews, 1)
    ]
    station_xy = positions(stations)
    calls = np.bincount(vq(call_xy, station_xy)[0], minlength=len(stations))
    for vehicle, count in plan.fleet:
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
    by_the_river = shapely.contains_xy(land.river.buffer(land.ground.river_width_m), corners)
    corners = corners[~by_the_river & (land.remoteness(corners) < EDGE_OF_TOWN)]
    return np.asarray((corners[cKDTree(corners).query(xy)[1]] + _SET_BACK_M).round(1))
