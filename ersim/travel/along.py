"""Shapely's `line_locate_point` and `line_interpolate_point`, without an object for each point."""

import math
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim._support.compiling import lean_kernel


class FlatLines(NamedTuple):
    """Line `n` runs through `xy[first[n]:first[n + 1]]`."""

    first: Ints
    xy: Floats


def distances_along_m(lines: FlatLines, line: Ints, xy: Floats) -> Floats:
    """Return how far along its `line` each point's nearest spot lies."""
    along_m = np.zeros(len(xy))
    _fill_distances(lines, line.copy(), np.array(xy, float, order="C"), along_m)
    return along_m


def points_along(lines: FlatLines, line: Ints, along_m: Floats) -> Floats:
    """Return the x and y of the point at each distance along its `line`."""
    xy = np.empty((len(line), 2))
    _fill_points(lines, line.copy(), along_m, xy)
    return xy


@lean_kernel
def _fill_distances(lines: FlatLines, line: Ints, xy: Floats, along_m: Floats) -> None:
    for point in range(len(xy)):
        gone_m, least_m = 0.0, math.inf
        for bend in range(lines.first[line[point]], lines.first[line[point] + 1] - 1):
            x, y = xy[point, 0] - lines.xy[bend, 0], xy[point, 1] - lines.xy[bend, 1]
            across_m = lines.xy[bend + 1, 0] - lines.xy[bend, 0]
            up_m = lines.xy[bend + 1, 1] - lines.xy[bend, 1]
            length_m2 = across_m**2 + up_m**2
            share = min(max((x * across_m + y * up_m) / length_m2, 0.0), 1.0) if length_m2 else 0.0
            apart_m = math.sqrt((x - share * across_m) ** 2 + (y - share * up_m) ** 2)
            if apart_m < least_m:
                least_m, along_m[point] = apart_m, gone_m + share * math.sqrt(length_m2)
            gone_m += math.sqrt(length_m2)


@lean_kernel
def _fill_points(lines: FlatLines, line: Ints, along_m: Floats, xy: Floats) -> None:
    for point in range(len(xy)):
        gone_m, last = 0.0, lines.first[line[point] + 1] - 1
        xy[point, 0], xy[point, 1] = lines.xy[last, 0], lines.xy[last, 1]
        for bend in range(lines.first[line[point]], last):
            across_m = lines.xy[bend + 1, 0] - lines.xy[bend, 0]
            up_m = lines.xy[bend + 1, 1] - lines.xy[bend, 1]
            length_m = math.sqrt(across_m**2 + up_m**2)
            if gone_m + length_m > along_m[point]:
                share = (along_m[point] - gone_m) / length_m
                xy[point, 0] = lines.xy[bend, 0] + share * across_m
                xy[point, 1] = lines.xy[bend, 1] + share * up_m
                break
            gone_m += length_m
