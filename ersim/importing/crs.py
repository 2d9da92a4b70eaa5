"""Coordinate systems: the one a file is in, the one to work in, and the way between."""

import math
from collections.abc import Sequence

import numpy as np
import pyproj
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from ersim._support.arrays import Floats, Records
from ersim.errors import AmbiguousInputError, InputError, OptionName

DEGREES = "EPSG:4326"
Bounds = Sequence[float] | Floats
"""West, south, east and north."""

_MOST_SCALE_ERROR = 0.003
_PROBE_M = 100.0


def parse_crs(text: str) -> CRS:
    """Return the CRS that a user's text names: `EPSG:2227`, `2227`, a name or WKT."""
    try:
        crs = CRS.from_user_input(text.strip())
    except ProjError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"'{text:.60}' is not a known coordinate system for maps. Give ",
            OptionName("crs"),
            " a code such as EPSG:2227; your GIS shows it in the layer's properties.",
        )
    return crs


def crs_text(crs: CRS | str) -> str:
    """Return the shortest exact text for a CRS: a code where there is one, else WKT."""
    crs = CRS.from_user_input(crs)
    code = crs.to_authority(min_confidence=100)
    return ":".join(code) if code else crs.to_wkt()


def in_degrees(bounds: Bounds) -> bool:
    """Return whether bounds could be longitudes and latitudes."""
    west, south, east, north = bounds
    return bool(west >= -180 and east <= 180 and south >= -90 and north <= 90)


def source_crs(stated: CRS | str | None, bounds: Bounds, given: str | None, *, name: str) -> str:
    """Return the CRS of the file `name`: as it states, else degrees if possible, else `given`."""
    if stated is not None:
        return crs_text(stated)
    if in_degrees(bounds):
        return DEGREES
    if given is None or not parse_crs(given).is_projected:
        raise AmbiguousInputError(
            f"{name} states no coordinate system, and its positions are not degrees. Name the "
            "system with ",
            OptionName("crs"),
            ", as in ",
            OptionName("crs", "EPSG:2227"),
            ".",
            option="crs",
        )
    return crs_text(parse_crs(given))


def transform(xy: Floats, source: CRS | str, target: CRS | str) -> Floats:
    """Return rows of east and north in another CRS. They are infinite where it has no answer."""
    source, target = CRS.from_user_input(source), CRS.from_user_input(target)
    if source == target or not len(xy):
        return np.array(xy, np.float64)
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise InputError(
            f"Positions in '{source.name}' cannot be placed on the Earth. Export the layer in "
            "another coordinate system."
        ) from error
    if len(xy) == 1:  # pyproj takes an array of one for a number, with a warning
        return np.array([transformer.transform(*xy[0].tolist())])
    moved = np.array(xy[:, :2].T, np.float64, order="C")
    transformer.transform(moved[0], moved[1], inplace=True)
    return moved.T if abs(xy.strides[0]) < abs(xy.strides[1]) else np.ascontiguousarray(moved.T)


def transform_shapes(shapes: Records, source: CRS | str, target: CRS | str) -> Records:
    """Return Shapely geometries in another CRS, in two dimensions."""
    return np.asarray(shapely.transform(shapes, lambda xy: transform(xy, source, target)))


def working_crs(source_crs: CRS | str, bounds: Bounds) -> str:
    """Return a CRS in metres: the input's own if true to scale in `bounds`, else the UTM zone."""
    source = CRS.from_user_input(source_crs)
    west, south, east, north = bounds
    centre = np.array([[(west + east) / 2, (south + north) / 2]])
    if source.is_geographic and east - west > 180:  # astride the date line
        centre[0, 0] = 179.0
    longitude, latitude = transform(centre, source, DEGREES)[0]
    if not (math.isfinite(longitude) and abs(latitude) <= 90):
        raise InputError(
            f"The positions are not on the Earth in '{source.name}'. Check the coordinate system."
        )
    if source.is_projected and (metric := _in_metres(source)) is not None:
        centre = transform(centre, source, metric)
        if _scale_error(metric, centre[0]) <= _MOST_SCALE_ERROR:
            return crs_text(metric)
    zone = int((longitude + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"


def _in_metres(crs: CRS) -> CRS | None:
    """The same projection in metres. None for Web Mercator, and for axes that run west or south."""
    crs = crs.to_2d()
    if crs.is_bound or {axis.direction for axis in crs.axis_info} != {"east", "north"}:
        return None
    if crs.coordinate_operation is None or "Pseudo" in crs.coordinate_operation.method_name:
        return None
    if any(axis.unit_conversion_factor != 1 for axis in crs.axis_info):
        description = crs.to_json_dict()
        description["name"] = f"{crs.name}, in metres"
        for key in ("id", "ids"):
            description.pop(key, None)
        for axis in description["coordinate_system"]["axis"]:
            axis["unit"] = "metre"
        description["coordinate_system"].pop("id", None)
        crs = CRS.from_json_dict(description)
    code = crs.to_epsg(min_confidence=70)
    return CRS.from_epsg(code) if code else crs


def _scale_error(crs: CRS, centre: Floats) -> float:
    steps = _PROBE_M * np.array([[0, 0], [1, 0], [0, 1], [math.sqrt(0.5), math.sqrt(0.5)]])
    start, *ends = transform(centre + steps, crs, DEGREES).tolist()
    geod = Geod(ellps="WGS84")
    return max(abs(float(geod.inv(*start, *end)[2]) / _PROBE_M - 1) for end in ends)
