"""Making lines meet where roads meet, and only there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.progress import Monitor
from ersim.importing.roads.lines import SAME_POINT_M, Polylines, point_ids

_BATCH = 100_000
_SLACK = 1e-9
GAP_M = 2.0
"""A loose end this near a road was meant to meet it: no real dead end is so near a centerline."""
_SAME_JUNCTION_M = 0.1
_HEADROOM = 2.5
# A layer is split at its junctions if it marks this many for each one that it leaves unmarked.
_MARKED_PER_UNMARKED = 3
_PARTING_M = 0.05
_STRAIGHT_ON = -0.7  # the cosine between the two arms of a road that runs through a node


class _Touches(NamedTuple):
    """Line ends that lie on or near the middle of a line, nearest first."""

    end: Ints
    step: Ints
    fraction: Floats
    gap_m: Floats

    def only(self, which: Ints | Bools) -> "_Touches":
        """Return some of the touches."""
        return _Touches._make(values[which] for values in self)


class _Crossings(NamedTuple):
    """Places where two lines cross. Each array has a row for either line."""

    step: Ints
    fraction: Floats


@dataclass(frozen=True)
class Grades:
    """For each row of the layer, what keeps it apart from roads that it crosses on the map."""

    level: Floats
    """0 on the ground, more on a bridge, less in a tunnel."""
    freeway: Bools
    ramp: Bools

    def may_meet(self, one: Ints, other: Ints) -> Bools:
        """Return whether each pair of rows may join. Freeways are entered by ramps alone."""
        street = ~self.freeway & ~self.ramp
        return ~(self.freeway[one] & street[other]) & ~(self.freeway[other] & street[one])


@dataclass(frozen=True)
class JoinedLines:
    """Lines that end at every junction, and counts of what was done to make them so."""

    polylines: Polylines
    was_split: bool
    gaps_closed: int
    junctions_made: int
    crossings_kept_apart: int


def join_lines(polylines: Polylines, grades: Grades, monitor: Monitor) -> JoinedLines:
    """Close small gaps, and cut lines where roads meet. `grades` has a row for each line."""
    monitor.step("Joining roads", 0, 3)
    polylines, gaps_closed = _close_gaps(polylines, grades)
    monitor.step("Joining roads", 1, 3)
    touches, crossings = _find_contacts(polylines, within_m=GAP_M)
    monitor.step("Joining roads", 2, 3)
    touches = _joining_touches(polylines, grades, touches)
    crossing_xyz = polylines.at(crossings.step[0], crossings.fraction[0])
    crossing_id = point_ids(crossing_xyz[:, :2])
    marked = np.asarray(_on_vertex(polylines, *crossings).all(axis=0))
    touch_marked = _on_vertex(polylines, touches.step, touches.fraction)
    marks = (polylines.degree > 2).sum() + touch_marked.sum() + _distinct(crossing_id[marked])
    unmarked = (~touch_marked).sum() + _distinct(crossing_id[~marked])
    was_split = bool(marks >= _MARKED_PER_UNMARKED * unmarked)
    meets = _at_grade(polylines, grades, crossings, marked) & (marked | (not was_split))
    if was_split:  # a road that runs on past an unmarked point of another passes over it
        touches = touches.only(touch_marked | (polylines.degree[polylines.node[touches.end]] == 1))

    touch_xyz = polylines.at(touches.step, touches.fraction)
    node_xy = np.empty((len(polylines.degree), 2))
    node_xy[polylines.node] = polylines.xy[polylines.ends]
    node_xy[polylines.node[touches.end]] = touch_xyz[:, :2]
    polylines = polylines.with_ends(node_xy[polylines.node]).cut(
        np.r_[touches.step, crossings.step[:, meets].ravel()],
        np.r_[touches.fraction, crossings.fraction[:, meets].ravel()],
        np.vstack([touch_xyz, crossing_xyz[meets], crossing_xyz[meets]]),
    )
    polylines, parted = _part_overpasses(polylines, grades)
    return JoinedLines(
        polylines,
        was_split,
        gaps_closed + int((touches.gap_m > _SAME_JUNCTION_M).sum()),
        junctions_made=len(touches.end) + _distinct(crossing_id[meets]),
        crossings_kept_apart=_distinct(crossing_id[~meets]) + parted,
    )


def _close_gaps(polylines: Polylines, grades: Grades) -> tuple[Polylines, int]:
    """Bring together ends that nearly meet, at the busiest of them."""
    _, end = np.unique(polylines.node, return_index=True)
    xyz, degree = polylines.xyz[polylines.ends[end]], polylines.degree
    one, other = cKDTree(xyz[:, :2]).query_pairs(GAP_M, output_type="ndarray").T
    apart = xyz[one] - xyz[other]
    gap_m = np.hypot(apart[:, 0], apart[:, 1])
    loose = (np.minimum(degree[one], degree[other]) == 1) & ~(np.abs(apart[:, 2]) > _HEADROOM)
    loose &= grades.may_meet(end[one] // 2, end[other] // 2)
    close = loose | (gap_m <= _SAME_JUNCTION_M)
    links = coo_array((np.ones(close.sum()), (one[close], other[close])), shape=(len(end),) * 2)
    _, group = connected_components(links, directed=False)
    by_rank = np.lexsort((xyz[:, 1], xyz[:, 0], -degree, group))
    leader = by_rank[np.unique(group[by_rank], return_index=True)[1]]
    closed = _distinct(group[one[close & (gap_m > _SAME_JUNCTION_M)]])
    return polylines.with_ends(xyz[leader[group[polylines.node]], :2]), closed


def _joining_touches(polylines: Polylines, grades: Grades, touches: _Touches) -> _Touches:
    """For each node, its nearest touch that is a junction."""
    node, road = polylines.node[touches.end], polylines.line[touches.step]
    end_line = np.arange(len(polylines.ends)) // 2

    def any_end(flags: Bools) -> Bools:
        return np.asarray(np.bincount(polylines.node, flags[end_line])[node] > 0)

    loose = polylines.degree[node] == 1
    rise = polylines.at(touches.step, touches.fraction) - polylines.xyz[polylines.ends[touches.end]]
    joins = (loose | (touches.gap_m <= _SAME_JUNCTION_M)) & ~(np.abs(rise[:, 2]) > _HEADROOM)
    # A bridge may land on a street, but a street cannot end on the middle of a bridge.
    lands = loose & (grades.level[road] == 0)
    on_level = np.zeros(len(node), bool)
    for level in np.unique(grades.level[road]):
        on_level |= any_end(grades.level == level) & (grades.level[road] == level)
    ramp = any_end(grades.ramp)
    joins &= lands | on_level | (loose & ramp)
    joins &= ~grades.freeway[road] | ramp | any_end(grades.freeway)
    joins &= grades.freeway[road] | grades.ramp[road] | loose | ~any_end(grades.freeway)
    chosen = np.flatnonzero(joins)[np.unique(node[joins], return_index=True)[1]]
    return touches.only(chosen)


def _at_grade(polylines: Polylines, grades: Grades, crossings: _Crossings, marked: Bools) -> Bools:
    one, other = polylines.line[crossings.step]
    heights = [polylines.at(*side)[:, 2] for side in zip(*crossings, strict=True)]
    level = (grades.level[one] == grades.level[other]) & ~(
        np.abs(heights[0] - heights[1]) > _HEADROOM
    )
    limited = grades.freeway | grades.ramp
    streets = ~limited[one] & ~limited[other]
    # Where each line runs from junction to junction, a shared vertex is there by chance.
    marked = marked & (_MARKED_PER_UNMARKED * marked.sum() > (polylines.degree > 2).sum())
    return np.asarray(level & (streets | (marked & grades.may_meet(one, other))))


def _part_overpasses(polylines: Polylines, grades: Grades) -> tuple[Polylines, int]:
    """Some layers split a bridge and the road beneath at one point. Move the bridge aside."""
    real = np.repeat(~polylines.is_speck, 2)
    fourfold = np.bincount(polylines.node, real)[polylines.node] == 4
    ends = np.flatnonzero(real & fourfold)
    row, vertex = polylines.source[ends // 2], polylines.ends[ends]
    height = polylines.xyz[vertex, 2]
    tier = 2 * grades.level[row] + grades.freeway[row]
    step = polylines.steps[np.searchsorted(polylines.steps, vertex) - ends % 2]
    arm = (polylines.xy[step + 1] - polylines.xy[step]) * np.where(ends % 2, -1, 1)[:, None]
    arm /= np.hypot(*arm.T)[:, None]

    by_height = np.lexsort((height, polylines.node[ends])).reshape(-1, 4)
    above = height[by_height[:, 2]] - height[by_height[:, 1]] > _HEADROOM
    by_tier = np.lexsort((tier, polylines.node[ends])).reshape(-1, 4)
    a, b, c, d = by_tier.T
    passes = (tier[a] == tier[b]) & (tier[b] < tier[c]) & (tier[c] == tier[d])
    passes &= np.maximum((arm[a] * arm[b]).sum(1), (arm[c] * arm[d]).sum(1)) < _STRAIGHT_ON
    upper = np.vstack([by_height[above, 2:], by_tier[passes & ~above, 2:]])
    end_xy = polylines.xy[polylines.ends]
    end_xy[ends[upper.ravel()]] += _PARTING_M
    return polylines.with_ends(end_xy), len(upper)


def _find_contacts(polylines: Polylines, *, within_m: float) -> tuple[_Touches, _Crossings]:
    """Return where lines end `within_m` of the middle of another, and where they cross."""
    xy, steps = polylines.xy, polylines.steps
    stretches = shapely.linestrings(np.stack([xy[steps], xy[steps + 1]], axis=1))
    index = shapely.STRtree(stretches)
    batches = []
    for start in range(0, len(steps), _BATCH):
        one, other = index.query(stretches[start : start + _BATCH])
        pairs = steps[np.stack([one + start, other])]
        batches.append(_crossings(polylines, pairs[:, pairs[0] + 1 < pairs[1]]))
    crossings = _Crossings(*(np.hstack(parts) for parts in zip(*batches, strict=True)))
    return _touches(polylines, index, within_m), crossings


def _on_vertex(polylines: Polylines, step: Ints, fraction: Floats) -> Bools:
    """Return whether each position along a line is at one of its vertices."""
    step_m = polylines.along_m[step + 1] - polylines.along_m[step]
    return np.asarray(np.minimum(fraction, 1 - fraction) * step_m < SAME_POINT_M)


def _crossings(polylines: Polylines, pairs: Ints) -> _Crossings:
    starts = polylines.xy[pairs]
    one, other = polylines.xy[pairs + 1] - starts
    apart = starts[1] - starts[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        fraction = np.stack([_cross(apart, other), _cross(apart, one)]) / _cross(one, other)
    meet = (np.abs(fraction - 0.5) <= 0.5 + _SLACK).all(axis=0)
    pairs, fraction = pairs[:, meet], np.clip(fraction[:, meet], 0, 1)
    to_end_m = [polylines.to_nearer_end_m(*side) for side in zip(pairs, fraction, strict=True)]
    inside = np.min(to_end_m, axis=0) > SAME_POINT_M
    return _Crossings(pairs[:, inside], fraction[:, inside])


def _touches(polylines: Polylines, index: shapely.STRtree, within_m: float) -> _Touches:
    _, one_end_a_node = np.unique(polylines.node, return_index=True)
    node_xy = polylines.xy[polylines.ends[one_end_a_node]]
    node, found = index.query(shapely.box(*(node_xy - within_m).T, *(node_xy + within_m).T))
    end, step = one_end_a_node[node], polylines.steps[found]
    offset, stretch = (
        node_xy[node] - polylines.xy[step],
        polylines.xy[step + 1] - polylines.xy[step],
    )
    fraction = np.clip((offset * stretch).sum(axis=1) / (stretch**2).sum(axis=1), 0, 1)
    gap_m = np.hypot(*(offset - fraction[:, None] * stretch).T)
    # The first metres of a line that starts at this very node are not something it touches.
    line_ends = np.stack([2 * polylines.line[step], 2 * polylines.line[step] + 1])
    from_end_m = np.abs(
        polylines.along_m[polylines.ends[line_ends]] - polylines.along_at_m(step, fraction)
    )
    own = ((polylines.node[line_ends] == node) & (from_end_m < 5 * within_m)).any(axis=0)
    near = np.flatnonzero((gap_m <= within_m) & ~own & (from_end_m.min(axis=0) > 0))
    near = near[np.argsort(gap_m[near], kind="stable")]
    return _Touches(end[near], step[near], fraction[near], gap_m[near])


def _cross(one: Floats, other: Floats) -> Floats:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]


def _distinct(values: Ints) -> int:
    return len(np.unique(values))
