"""Roads from an OpenStreetMap file, which is streamed: most of an extract is not roads."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Literal

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
import shapely

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.formatting import count
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing import limits
from ersim.importing.crs import DEGREES
from ersim.importing.roads.classes import NOT_A_ROAD, UNKNOWN, class_of_word
from ersim.importing.roads.source import NOT_DRIVEN, RoadSource

_TAGS = (
    *("highway", "name", "ref", "oneway", "oneway:emergency", "junction", "maxspeed"),
    *("bridge", "tunnel", "layer", "area", "service", "access", "emergency", "psv", "bus"),
)
_UNITS_PER_DEGREE = 1e7
_REPORT_EVERY = 5000
_class_of_tag = lru_cache(maxsize=256)(class_of_word)


@dataclass
class _Ways:
    tags: list[dict[str, str]] = field(default_factory=list)
    points: "array[int]" = field(default_factory=lambda: array("q"))
    """For each point of each way: the way's index, the node's id, x and y."""
    others: int = 0


def read_osm(path: Path, form: Literal["osm", "pbf"], monitor: Monitor) -> RoadSource:
    """Read an OpenStreetMap file: one row a way, in parts that run from junction to junction."""
    file = osmium.io.File(str(path.resolve()), form)
    try:
        ways = _read_ways(file, path.name, monitor)
        way, node, *xy = np.array(ways.points, np.int64).reshape(-1, 4).T
        lon_lat = np.column_stack(xy) / _UNITS_PER_DEGREE
        if (node < 0).any():
            _place_new_nodes(file, node, lon_lat)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"Cannot read {path.name} as OpenStreetMap data: it is damaged or cut short "
            f"({error!s:.160}). Fetch it again."
        ) from error
    if not ways.tags:
        raise InputError(f"{path.name} holds no roads for motor vehicles. Export it with them.")
    placed = np.abs(lon_lat[:, 1]) <= 90
    if not placed.any():
        raise InputError(
            f"{path.name} holds roads but not their nodes. Export it with the nodes of each way."
        )
    shapes = _between_junctions(way, np.where(placed, node, 0), lon_lat)
    frame = gpd.GeoDataFrame(pd.DataFrame(ways.tags, columns=_TAGS), geometry=shapes, crs=DEGREES)
    frame["name"] = frame["name"].where(frame["name"].notna(), frame["ref"])
    clipped = len(np.unique(way[~placed]))
    warning = (
        f"The file lacks some nodes of {count(clipped, 'road')}, as at the edge of an extract. "
        "The stretches that it does hold were kept."
    )
    return RoadSource(
        frame,
        is_network=True,
        rejected=Counter({NOT_DRIVEN: ways.others}),
        warnings=(warning,) if clipped else (),
    )


def _read_ways(file: osmium.io.File, name: str, monitor: Monitor) -> _Ways:
    # Nodes get a pass of their own because some tools write them after the ways.
    index = osmium.index.create_map("flex_mem")
    locations = osmium.NodeLocationsForWays(index)
    locations.ignore_errors()
    nodes = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(locations)
    for _ in nodes.with_filter(osmium.filter.KeyFilter("highway")):
        if monitor.cancelled:
            monitor.step("Reading roads")
    ways = _Ways()
    for seen, way in enumerate(osmium.FileProcessor(file, osmium.osm.WAY).with_filter(locations)):
        assert isinstance(way, osmium.osm.Way)
        if seen % _REPORT_EVERY == 0:
            monitor.step("Reading roads", seen)
            limits.check_rows(name, len(ways.tags))
        if way.deleted or not len(way.nodes) or not _may_be_driven(way.tags):
            ways.others += 1
            continue
        for node in way.nodes:
            at = node.location
            ways.points.extend((len(ways.tags), node.ref, at.x, at.y))
        ways.tags.append({key: value for key, value in way.tags if key in _TAGS})
    return ways


def _may_be_driven(tags: osmium.osm.TagList) -> bool:
    """A first sieve, so that sidewalks do not split streets. `RoadAttributes` decides."""
    if not (highway := tags.get("highway")):
        return False
    return _class_of_tag(highway) not in (NOT_A_ROAD, UNKNOWN) or (
        "emergency" in tags or "service" in tags
    )


def _place_new_nodes(file: osmium.io.File, node: Ints, lon_lat: Floats) -> None:
    """Editors give negative ids to what is newly drawn, and osmium's index holds none such."""
    drawn = {
        each.id: (each.location.lon, each.location.lat)
        for each in osmium.FileProcessor(file, osmium.osm.NODE)
        if isinstance(each, osmium.osm.Node) and each.id < 0 and each.location.valid()
    }
    lon_lat[node < 0] = [drawn.get(int(each), (np.inf, np.inf)) for each in node[node < 0]]


def _between_junctions(way: Ints, node: Ints, lon_lat: Floats) -> Records:
    """A MultiLineString or None for each way. Node 0 is missing, and nothing is drawn across it."""
    ids = pd.factorize(node)[0]
    junction = np.bincount(ids)[ids] > 1
    links = np.flatnonzero((way[1:] == way[:-1]) & (node[1:] != 0) & (node[:-1] != 0))
    begins = junction[links] | (np.diff(links, prepend=-2) > 1)
    first = np.flatnonzero(begins)
    part = np.cumsum(begins) - 1
    vertices = np.insert(links + 1, first, links[first])
    parts = shapely.linestrings(lon_lat[vertices], indices=np.insert(part, first, part[first]))
    shapes = np.full(way[-1] + 1, None)
    if len(links):
        shapely.multilinestrings(parts, indices=way[links[first]], out=shapes)
    return shapes
