"""The nearest line to each of many points, several times as fast as Shapely's `STRtree`."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import inlined, lean_kernel

TIED = -1
_TIE_M = 1e-4
_LEAST_IN_A_LEAF = 4
_DEEPEST = 64


class LineTree(NamedTuple):
    """The lines' straight pieces in nested boxes. Box `n` holds boxes `2 * n` and `2 * n + 1`."""

    boxes: Floats
    pieces: Floats
    """The x and y of both ends, by leaf and piece."""
    line: Ints


def line_tree(lines: Records) -> LineTree:
    """Return the search tree of some Shapely lines."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    first = np.flatnonzero(line[1:] == line[:-1])
    leaves = 1 << max((len(first) // _LEAST_IN_A_LEAF).bit_length() - 1, 0)
    first = np.resize(first, -(-len(first) // leaves) * leaves)  # repeats make the leaves equal
    first = first[cKDTree(xy[first] + xy[first + 1], _LEAST_IN_A_LEAF, False).indices]
    ends = np.stack([xy[first], xy[first + 1]], axis=1).reshape(leaves, -1, 2)
    low, high = np.zeros((2, 2 * leaves, 2))
    low[leaves:], high[leaves:] = ends.min(axis=1), ends.max(axis=1)
    for level in (leaves >> up for up in range(1, leaves.bit_length())):
        left, right = slice(2 * level, 4 * level, 2), slice(2 * level + 1, 4 * level, 2)
        low[level : 2 * level] = np.minimum(low[left], low[right])
        high[level : 2 * level] = np.maximum(high[left], high[right])
    pieces = ends.reshape(leaves, -1, 4)
    return LineTree(np.hstack([low, high]), pieces, line[first].reshape(leaves, -1))


def nearest_lines(tree: LineTree, xy: Floats) -> Ints:
    """Return the index of each point's nearest line, or TIED where two are about as near."""
    nearest = np.empty(len(xy), np.int64)
    _fill(tree, np.ascontiguousarray(xy, float), np.empty(_DEEPEST, np.int64), nearest)
    return nearest


@lean_kernel
def _fill(tree: LineTree, xy: Floats, stack: Ints, nearest: Ints) -> None:
    leaves = len(tree.pieces)
    for point in range(len(xy)):
        x, y = xy[point, 0], xy[point, 1]
        best, best_m, rival_m = TIED, math.inf, math.inf
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            box = stack[depth]
            if not _to_box_m2(tree.boxes, box, x, y) <= (best_m + _TIE_M) ** 2:
                continue
            if box < leaves:
                left_m2 = _to_box_m2(tree.boxes, 2 * box, x, y)
                nearer = 2 * box + (_to_box_m2(tree.boxes, 2 * box + 1, x, y) < left_m2)
                stack[depth], stack[depth + 1] = nearer ^ 1, nearer
                depth += 2
                continue
            for piece in range(tree.pieces.shape[1]):
                line = tree.line[box - leaves, piece]
                apart_m = _to_piece_m(tree.pieces, box - leaves, piece, x, y)
                if line != best:
                    rival_m = min(rival_m, max(apart_m, best_m))
                if apart_m < best_m:
                    best, best_m = line, apart_m
        nearest[point] = best if rival_m > best_m + _TIE_M else TIED


@inlined
def _to_box_m2(boxes: Floats, box: int, x: float, y: float) -> float:
    across_m = max(boxes[box, 0] - x, x - boxes[box, 2], 0.0)
    up_m = max(boxes[box, 1] - y, y - boxes[box, 3], 0.0)
    return float(across_m**2 + up_m**2)


@inlined
def _to_piece_m(pieces: Floats, leaf: int, piece: int, x: float, y: float) -> float:
    start_x, start_y = pieces[leaf, piece, 0], pieces[leaf, piece, 1]
    across_m, up_m = pieces[leaf, piece, 2] - start_x, pieces[leaf, piece, 3] - start_y
    x, y, length_m2 = x - start_x, y - start_y, across_m**2 + up_m**2
    share = min(max((x * across_m + y * up_m) / length_m2, 0.0), 1.0) if length_m2 else 0.0
    return math.sqrt((x - share * across_m) ** 2 + (y - share * up_m) ** 2)
