"""A layer's shapes as single lines, in the metres of the city."""

from dataclasses import replace

import numpy as np
import shapely
from shapely import GeometryType

from ersim._support.arrays import Floats, Ints, Records
from ersim.errors import InputError
from ersim.importing.crs import DEGREES, transform, working_crs
from ersim.importing.roads.strands import SAME_POINT_M, Strands

_LONGEST_STRETCH_M = 200_000
_LEVEL_HEIGHT = 10.0
_MOST_LEVELS = 26


def single_lines(shapes: Records) -> tuple[Records, Ints]:
    """Every line among the shapes and their parts, and the row that each came from."""
    parts, row = shapely.get_parts(shapes, return_index=True)
    is_line = np.isin(
        shapely.get_type_id(parts), (GeometryType.LINESTRING, GeometryType.LINEARRING)
    )
    xy, part = shapely.get_coordinates(parts, return_index=True)
    is_line[part[~np.isfinite(xy).all(axis=1)]] = False
    with np.errstate(invalid="ignore", over="ignore"):
        is_line &= shapely.length(parts) > 0
    return parts[is_line], row[is_line]


def usual_bounds(lines: Records) -> Floats:
    """The bounds of nearly all the lines, so that a stray one cannot decide the CRS."""
    bounds = shapely.bounds(lines)
    low = np.quantile(bounds[:, :2], 0.01, axis=0, method="higher")
    return np.concatenate([low, np.quantile(bounds[:, 2:], 0.99, axis=0, method="lower")])


def in_metres(lines: Records, source: str, target: str | None, *, file: str) -> tuple[Strands, str]:
    """The lines in `target`, or in a CRS that suits them, and that CRS."""
    target = target or working_crs(source, usual_bounds(lines))
    strands = Strands.of(lines)
    xy = transform(strands.xy, source, target)
    lost = ~np.isfinite(xy).all(axis=1)
    if lost.mean() > 0.5:
        raise InputError(
            f"The roads of {file} cannot be placed near the city. Check that the file is of this "
            "city, and its coordinate system (--crs)."
        )
    # A line with a point off the map shrinks to nothing, and is then set aside as such.
    xy[np.isin(strands.line, strands.line[lost])] = xy[~lost][0]
    return replace(strands, xyz=np.column_stack([xy, strands.xyz[:, 2]])), target


def sound(strands: Strands) -> Ints:
    """The lines that have a length, and no leap to a faulty point such as 0,0."""
    leaps = strands.line[1:][np.diff(strands.along_m) > _LONGEST_STRETCH_M]
    return np.setdiff1d(np.flatnonzero(strands.length_m > SAME_POINT_M), leaps)


def centre_lon_lat(strands: Strands, crs: str) -> tuple[float, float]:
    lon, lat = transform(np.median(strands.xy, axis=0)[None], crs, DEGREES)[0]
    return float(lon), float(lat)


def with_levels(strands: Strands, end_levels: Floats) -> Strands:
    """Heights that stand for the levels of each line's ends, and slope evenly between them."""
    are_heights = len(np.unique(end_levels)) > _MOST_LEVELS
    start, end = end_levels[strands.line].T * (1 if are_heights else _LEVEL_HEIGHT)
    from_start_m = strands.along_m - strands.along_m[strands.ends[2 * strands.line]]
    height = start + (end - start) * from_start_m / strands.length_m[strands.line]
    return replace(strands, xyz=np.column_stack([strands.xy, height]))
