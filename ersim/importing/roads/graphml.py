"""Roads from GraphML, as OSMnx of any age or another tool writes it."""

import re
import warnings
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing import limits
from ersim.importing.roads.exports import merged_text
from ersim.importing.roads.fields import Fields
from ersim.importing.roads.source import RoadSource

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat"))
_SHAPES = ("geometry", "geom", "wkt")
_OF_ONE_DIRECTION = re.compile("speed|highway|class", re.IGNORECASE)
_MALFORMED = (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError)

Point = tuple[float, float]


def read_graphml(path: Path, monitor: Monitor) -> RoadSource:
    """Read a GraphML file. An edge and its twin in the other direction become one two-way road."""
    limits.check_document_size(path.name, path.stat().st_size)
    graph = _load(path)
    monitor.step("Reading roads")
    places = {node: xy for node, values in graph.nodes(data=True) if (xy := _position(values))}
    if not places or not graph.number_of_edges():
        raise InputError(
            f"{path.name} is not a road network: it needs edges, and nodes with an x and a y or "
            "a lon and a lat."
        )
    rows, courses = [], []
    for start, end, values in graph.edges(data=True):
        row = {
            key: merged_text(value) for key, value in values.items() if key.lower() not in _SHAPES
        }
        if not graph.is_directed() and row.get("from") == str(end):
            start, end = end, start
        rows.append(row)
        courses.append(
            _course(values, places.get(start), places.get(end), directed=graph.is_directed())
        )
    table = pd.DataFrame(rows, index=range(len(rows)))
    twin_of = _twins(rows, courses) if graph.is_directed() else {}
    paired = table.index.isin(list(twin_of.values()))
    # Some tools list each road once, in a directed graph, and give it a one-way field.
    if graph.is_directed() and (twin_of or not any(Fields(table).called("oneway"))):
        table["oneway"] = np.where(paired, "no", "yes")
    kept = ~table.index.isin(list(twin_of))
    lines = np.array([shapely.linestrings(points) if points else None for points in courses])
    frame = gpd.GeoDataFrame(table[sorted(table.columns)], geometry=lines, crs=_crs(graph.graph))
    warning = "The graph gives no shapes for its edges, so each is taken to be straight."
    straight = graph.graph.get("simplified") is not False and max(map(len, courses)) == 2
    return RoadSource(
        frame[kept],
        is_network=True,
        twinned=tuple(np.flatnonzero(paired[kept])),
        warnings=(warning,) if straight else (),
    )


def _twins(rows: list[dict[str, str]], courses: list[tuple[Point, ...]]) -> dict[int, int]:
    """For each edge that retraces an earlier one at the same speed, that earlier edge."""
    lone: dict[object, list[int]] = defaultdict(list)
    twin_of = {}
    for edge, (row, points) in enumerate(zip(rows, courses, strict=True)):
        traits = sorted(item for item in row.items() if _OF_ONE_DIRECTION.search(item[0]))
        if waiting := lone.get((points[::-1], *traits)):
            twin_of[edge] = waiting.pop()
        else:
            lone[(points, *traits)].append(edge)
    return twin_of


def _load(path: Path) -> Any:
    # Imported here because they take a second to load, which other formats need not wait for.
    import networkx
    import osmnx

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with suppress(*_MALFORMED):  # OSMnx reads only its own kind of GraphML
                return osmnx.load_graphml(path)
            return networkx.read_graphml(path, force_multigraph=True)
    except (ParseError, networkx.NetworkXError, LookupError, *_MALFORMED) as error:
        raise InputError(
            f"Cannot read {path.name} as GraphML: it is damaged or cut short ({error!s:.160}). "
            "Export it again."
        ) from error


def _position(values: dict[str, Any]) -> Point | None:
    lower = {key.lower(): value for key, value in values.items()}
    for east, north in _AXES:
        with suppress(KeyError, ValueError):
            return float(lower[east]), float(lower[north])
    return None


def _course(
    values: dict[str, Any], start: Point | None, end: Point | None, *, directed: bool
) -> tuple[Point, ...]:
    """The edge's points, which begin and end exactly at its nodes. Empty if it has no place."""
    if start is None or end is None or not np.isfinite([start, end]).all():
        return ()
    shape = next((value for key, value in values.items() if key.lower() in _SHAPES), None)
    if not isinstance(shape, shapely.Geometry):
        shape = shapely.from_wkt(str(shape), on_invalid="ignore") if shape else None
    points = [(x, y) for x, y in shapely.get_coordinates(shape).tolist()]
    if not points:
        return start, end
    if np.hypot(*np.subtract(points[0], start)) > np.hypot(*np.subtract(points[0], end)):
        if directed or "from" in values:
            points.reverse()
        else:  # a one-way field then refers to the direction in which the shape is drawn
            start, end = end, start
    return (start, *points[1:-1], end)


def _crs(values: dict[str, Any]) -> CRS | None:
    stated = str(values.get("crs", ""))
    code = re.fullmatch(r"(?i)\W*(?:init\W+)?(epsg:\d+)\W*(?:no_defs\W*(?:true)?\W*)?", stated)
    with suppress(CRSError):
        return CRS.from_user_input(code[1] if code else stated)
    return None
