"""Cutting drawn streets into segments that meet end to end."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ersim._support.arrays import Floats, Ints, Records

_ONE_JUNCTION_WITHIN_M = 16.0


def cut_at_junctions(lines: Records) -> pd.DataFrame:
    """Return a row a segment: its `line`, its `street`, and its `start` and `end` nodes."""
    xy, street = shapely.get_coordinates(lines, return_index=True)
    is_last = np.r_[street[1:] != street[:-1], True]
    is_end = is_last | np.roll(is_last, 1)
    after, share = _crossings(xy, street, np.flatnonzero(~is_last))
    crossing_xy = xy[after] + share[:, None] * (xy[after + 1] - xy[after])

    order = np.argsort(np.r_[np.arange(len(xy)), after + share], kind="stable")
    xy, street = np.r_[xy, crossing_xy][order], np.r_[street, street[after]][order]
    cuts = np.flatnonzero(np.r_[is_end, np.ones(len(after), bool)][order])
    node = _gather(xy[cuts])
    node_xy = np.column_stack([np.bincount(node, axis) / np.bincount(node) for axis in xy[cuts].T])
    xy[cuts] = node_xy[node]

    real = np.flatnonzero((street[cuts[:-1]] == street[cuts[1:]]) & (node[:-1] != node[1:]))
    sizes = cuts[real + 1] - cuts[real] + 1
    segment = np.repeat(np.arange(len(real)), sizes)
    vertex = np.arange(len(segment)) + (cuts[real] - np.cumsum(sizes) + sizes)[segment]
    # A vertex that lies hard by a junction which has moved would leave a kink.
    ends = cuts[real][segment], cuts[real + 1][segment]
    clear = [np.hypot(*(xy[vertex] - xy[end]).T) > _ONE_JUNCTION_WITHIN_M for end in ends]
    kept = (clear[0] & clear[1]) | (vertex == ends[0]) | (vertex == ends[1])
    return pd.DataFrame(
        {
            "line": shapely.linestrings(xy[vertex[kept]].round(1), indices=segment[kept]),
            "street": street[cuts[real]],
            "start": node[real],
            "end": node[real + 1],
        }
    )


def pieces(start: Ints, end: Ints, nodes: int, *, directed: bool = False) -> Ints:
    """Return each node's strongly connected component."""
    links = coo_array((np.ones(len(start)), (start, end)), shape=(nodes, nodes))
    return np.asarray(connected_components(links, directed=directed, connection="strong")[1])


def cross(first: Floats, second: Floats) -> Floats:
    """Return the cross product, which is above zero where `second` points left of `first`."""
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _crossings(xy: Floats, street: Ints, tails: Ints) -> tuple[Ints, Floats]:
    """Each crossing, once for each street: the vertex before it, and how far on to the next."""
    strokes = shapely.linestrings(np.stack([xy[tails], xy[tails + 1]], axis=1))
    one, other = tails[shapely.STRtree(strokes).query(strokes)]
    apart = street[one] != street[other]
    one, other = one[apart], other[apart]
    step, other_step, gap = xy[one + 1] - xy[one], xy[other + 1] - xy[other], xy[other] - xy[one]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.array([cross(gap, other_step), cross(gap, step)]) / cross(step, other_step)
    meet = ((shares >= 0) & (shares < 1)).all(axis=0)
    return one[meet], shares[0, meet]


def _gather(xy: Floats) -> Ints:
    near = cKDTree(xy).query_pairs(_ONE_JUNCTION_WITHIN_M, output_type="ndarray")
    return pieces(near[:, 0], near[:, 1], len(xy))
