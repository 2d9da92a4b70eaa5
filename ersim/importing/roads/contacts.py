"""Where a line crosses another, or ends on the middle of one. Geometry only."""

from typing import NamedTuple

import numpy as np
import shapely

from ersim._support.arrays import Bools, Floats, Ints
from ersim.importing.roads.strands import SAME_POINT_M, Strands

_BATCH = 100_000
_SLACK = 1e-9


class Touches(NamedTuple):
    """Line ends that lie on or near the middle of a line, nearest first."""

    end: Ints
    step: Ints
    fraction: Floats
    gap_m: Floats

    def only(self, which: Ints | Bools) -> "Touches":
        return Touches._make(values[which] for values in self)


class Crossings(NamedTuple):
    """Each array has a row for either line."""

    step: Ints
    fraction: Floats


def find_contacts(strands: Strands, *, within_m: float) -> tuple[Touches, Crossings]:
    xy, steps = strands.xy, strands.steps
    stretches = shapely.linestrings(np.stack([xy[steps], xy[steps + 1]], axis=1))
    index = shapely.STRtree(stretches)
    batches = []
    for start in range(0, len(steps), _BATCH):
        one, other = index.query(stretches[start : start + _BATCH])
        pairs = steps[np.stack([one + start, other])]
        batches.append(_crossings(strands, pairs[:, pairs[0] + 1 < pairs[1]]))
    crossings = Crossings(*(np.hstack(parts) for parts in zip(*batches, strict=True)))
    return _touches(strands, index, within_m), crossings


def on_vertex(strands: Strands, step: Ints, fraction: Floats) -> Bools:
    step_m = strands.along_m[step + 1] - strands.along_m[step]
    return np.asarray(np.minimum(fraction, 1 - fraction) * step_m < SAME_POINT_M)


def _crossings(strands: Strands, pairs: Ints) -> Crossings:
    starts = strands.xy[pairs]
    one, other = strands.xy[pairs + 1] - starts
    apart = starts[1] - starts[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        fraction = np.stack([_cross(apart, other), _cross(apart, one)]) / _cross(one, other)
    meet = (np.abs(fraction - 0.5) <= 0.5 + _SLACK).all(axis=0)
    pairs, fraction = pairs[:, meet], np.clip(fraction[:, meet], 0, 1)
    to_end_m = [strands.to_nearer_end_m(*side) for side in zip(pairs, fraction, strict=True)]
    inside = np.min(to_end_m, axis=0) > SAME_POINT_M
    return Crossings(pairs[:, inside], fraction[:, inside])


def _touches(strands: Strands, index: shapely.STRtree, within_m: float) -> Touches:
    _, one_end_a_node = np.unique(strands.node, return_index=True)
    node_xy = strands.xy[strands.ends[one_end_a_node]]
    node, found = index.query(shapely.box(*(node_xy - within_m).T, *(node_xy + within_m).T))
    end, step = one_end_a_node[node], strands.steps[found]
    offset, stretch = node_xy[node] - strands.xy[step], strands.xy[step + 1] - strands.xy[step]
    fraction = np.clip((offset * stretch).sum(axis=1) / (stretch**2).sum(axis=1), 0, 1)
    gap_m = np.hypot(*(offset - fraction[:, None] * stretch).T)
    # The first metres of a line that starts at this very node are not something it touches.
    line_ends = np.stack([2 * strands.line[step], 2 * strands.line[step] + 1])
    from_end_m = np.abs(
        strands.along_m[strands.ends[line_ends]] - strands.along_at_m(step, fraction)
    )
    own = ((strands.node[line_ends] == node) & (from_end_m < 5 * within_m)).any(axis=0)
    near = np.flatnonzero((gap_m <= within_m) & ~own & (from_end_m.min(axis=0) > 0))
    near = near[np.argsort(gap_m[near], kind="stable")]
    return Touches(end[near], step[near], fraction[near], gap_m[near])


def _cross(one: Floats, other: Floats) -> Floats:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]
