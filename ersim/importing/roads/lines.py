"""A layer's lines as flat arrays in metres, so that all are measured and cut at once."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from shapely import GeometryType

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim.errors import InputError, OptionName
from ersim.importing.crs import DEGREES, transform, working_crs

SAME_POINT_M = 0.01
_LONGEST_STRETCH_M = 200_000
_LEVEL_HEIGHT = 10.0
_MOST_LEVELS = 26
_HIGHEST_BRIDGE = 50  # in feet or metres
_RAISED_PER_GROUND = 3


@dataclass(frozen=True, eq=False)
class Polylines:
    """Many lines, as one array of vertices.

    A position on a line is a `step`, the index of a vertex, and the `fraction` of the way to the
    next vertex.
    """

    xyz: Floats
    """Every vertex. The height is NaN where it is unknown."""
    line: Ints
    """For each vertex, its line."""
    source: Ints
    """For each line, the row of the layer that it came from."""

    @classmethod
    def of(cls, lines: Records) -> "Polylines":
        """Return the arrays for some Shapely lines."""
        xyz, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
        return cls(xyz, line, np.arange(len(lines)))

    @property
    def xy(self) -> Floats:
        """Every vertex, without its height."""
        return self.xyz[:, :2]

    @cached_property
    def ends(self) -> Ints:
        """The first and last vertex of line 0, then those of line 1, and so on."""
        first = np.searchsorted(self.line, np.arange(len(self.source)))
        return np.column_stack([first, np.r_[first[1:], len(self.line)] - 1]).ravel()

    @cached_property
    def node(self) -> Ints:
        """For each of `ends`, a number that it shares with the ends that it meets."""
        return point_ids(self.xy[self.ends])

    @cached_property
    def degree(self) -> Ints:
        """For each node, how many ends meet there."""
        return np.bincount(self.node)

    @cached_property
    def steps(self) -> Ints:
        """The vertices at which a straight stretch of some length begins."""
        moves = (self.xy[1:] != self.xy[:-1]).any(axis=1)
        return np.flatnonzero((self.line[1:] == self.line[:-1]) & moves)

    @cached_property
    def along_m(self) -> Floats:
        """For each vertex, the length of all lines before it and of its own up to there."""
        step_m = np.hypot(*np.diff(self.xy, axis=0).T) * (self.line[1:] == self.line[:-1])
        return np.asarray(np.r_[0, np.cumsum(step_m)])

    @property
    def length_m(self) -> Floats:
        """Each line's length."""
        return np.diff(self.along_m[self.ends].reshape(-1, 2)).ravel()

    @property
    def run_xy(self) -> Floats:
        """The vector from each line's start to its end."""
        return self.xy[self.ends[1::2]] - self.xy[self.ends[::2]]

    @property
    def share_retraced(self) -> float:
        """The share of the lines along which another as long runs back, end to end."""
        start, end, length = self.node[::2], self.node[1::2], np.round(self.length_m)
        there, back = (
            pd.MultiIndex.from_arrays([a, b, length]) for a, b in ((start, end), (end, start))
        )
        return float((there.isin(back) & (start != end)).mean())

    @property
    def is_speck(self) -> Bools:
        """Whether each line is only what cutting leaves between two cuts at one point."""
        return np.asarray((self.node[::2] == self.node[1::2]) & (self.length_m < 5 * SAME_POINT_M))

    def at(self, step: Ints, fraction: Floats) -> Floats:
        """Return the east, north and height of each position."""
        return self.xyz[step] + fraction[:, None] * (self.xyz[step + 1] - self.xyz[step])

    def along_at_m(self, step: Ints, fraction: Floats) -> Floats:
        """Return `along_m` at each position."""
        return self.along_m[step] + fraction * (self.along_m[step + 1] - self.along_m[step])

    def to_nearer_end_m(self, step: Ints, fraction: Floats) -> Floats:
        """Return the distance along its line from each position to the nearer end."""
        ends_m = self.along_m[self.ends.reshape(-1, 2)[self.line[step]]]
        return np.asarray(np.abs(ends_m - self.along_at_m(step, fraction)[:, None]).min(axis=1))

    def only(self, lines: Ints) -> "Polylines":
        """Return these lines, given in rising order, as a layer of their own."""
        kept = np.isin(self.line, lines)
        return Polylines(
            self.xyz[kept], np.searchsorted(lines, self.line[kept]), np.arange(len(lines))
        )

    def with_ends(self, end_xy: Floats) -> "Polylines":
        """Return the lines with their ends moved. `end_xy` is in the order of `ends`."""
        xyz = self.xyz.copy()
        xyz[self.ends, :2] = end_xy
        return Polylines(xyz, self.line, self.source)

    def cut(self, step: Ints, fraction: Floats, xyz: Floats) -> "Polylines":
        """Return the lines cut at these positions, into pieces that end and begin at `xyz`."""
        # A cut at either end of a stretch stays within that stretch, and so within its line.
        position = step + np.clip(fraction, 1e-6, 1 - 1e-6)
        order = np.argsort(position, kind="stable")
        before = np.repeat(step[order] + 1, 2)
        begins = np.r_[True, self.line[1:] != self.line[:-1]]
        begins = np.insert(begins, before, np.tile([False, True], len(step)))
        parent = np.insert(self.line, before, self.line[before])
        points = np.insert(self.xyz, before, np.repeat(xyz[order], 2, axis=0), axis=0)
        return Polylines(points, np.cumsum(begins) - 1, self.source[parent[begins]])

    def geometries(self) -> Records:
        """Return Shapely lines, without repeated vertices."""
        keep = np.zeros(len(self.line), bool)
        keep[self.ends] = keep[self.steps] = True
        return np.asarray(shapely.linestrings(self.xy[keep], indices=self.line[keep]))


def point_ids(xy: Floats) -> Ints:
    """Return numbers that are equal for points within a centimetre, as the road graph has it."""
    rounded = np.ascontiguousarray(np.round(xy / SAME_POINT_M) + 0.0)
    return np.asarray(pd.factorize(rounded.view(np.complex128).ravel())[0])


def single_lines(shapes: Records) -> tuple[Records, Ints]:
    """Return every line among the shapes and their parts, and the row that each came from."""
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
    """Return the bounds of nearly all the lines, so that a stray one cannot decide the CRS."""
    bounds = shapely.bounds(lines)
    low = np.quantile(bounds[:, :2], 0.01, axis=0, method="higher")
    return np.concatenate([low, np.quantile(bounds[:, 2:], 0.99, axis=0, method="lower")])


def in_metres(
    lines: Records, source: str, target: str | None, *, file: str
) -> tuple[Polylines, str]:
    """Return the lines in the CRS `target`, or else one that suits them, and that CRS."""
    target = target or working_crs(source, usual_bounds(lines))
    polylines = Polylines.of(lines)
    xy = transform(polylines.xy, source, target)
    lost = ~np.isfinite(xy).all(axis=1)
    if lost.mean() > 0.5:
        raise InputError(
            f"The roads of {file} cannot be placed near the city. Check that the file is of this "
            "city, and its coordinate system (",
            OptionName("crs"),
            ").",
        )
    # A line with a point off the map shrinks to nothing, and is then set aside as such.
    xy[np.isin(polylines.line, polylines.line[lost])] = xy[~lost][0]
    return replace(polylines, xyz=np.column_stack([xy, polylines.xyz[:, 2]])), target


def sound(polylines: Polylines) -> Ints:
    """Return the lines that have a length, and no leap to a faulty point such as 0,0."""
    leaps = polylines.line[1:][np.diff(polylines.along_m) > _LONGEST_STRETCH_M]
    return np.setdiff1d(np.flatnonzero(polylines.length_m > SAME_POINT_M), leaps)


def centre_lon_lat(polylines: Polylines, crs: str) -> tuple[float, float]:
    """Return the longitude and latitude of the middle of the lines."""
    lon, lat = transform(np.median(polylines.xy, axis=0)[None], crs, DEGREES)[0]
    return float(lon), float(lat)


def without_false_heights(polylines: Polylines) -> Polylines:
    """Return the lines with NaN for the heights that stand for none: -9999, and often 0.

    Zero is the ground in a layer that raises only its bridges. Among heights above the sea, it
    marks what was drawn later.
    """
    height = polylines.xyz[:, 2].copy()
    height[(height <= -999) | np.isin(height, (9999, 99999)) | (height > 1e6)] = np.nan
    zero, other = height == 0, np.abs(height) > 0
    if zero.any() and other.any():
        on_zero = len(np.unique(polylines.line[zero]))
        is_rare = len(polylines.source) - on_zero > _RAISED_PER_GROUND * on_zero
        if is_rare or np.median(np.abs(height[other])) > _HIGHEST_BRIDGE:
            height[zero] = np.nan
    return replace(polylines, xyz=np.column_stack([polylines.xy, height]))


def with_levels(polylines: Polylines, end_levels: Floats) -> Polylines:
    """Return the lines with heights that slope evenly between the levels of their ends."""
    are_heights = len(np.unique(end_levels)) > _MOST_LEVELS
    start, end = end_levels[polylines.line].T * (1 if are_heights else _LEVEL_HEIGHT)
    from_start_m = polylines.along_m - polylines.along_m[polylines.ends[2 * polylines.line]]
    height = start + (end - start) * from_start_m / polylines.length_m[polylines.line]
    return replace(polylines, xyz=np.column_stack([polylines.xy, height]))
