"""Making lines meet where roads meet, and only there."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.progress import Monitor
from ersim.importing.roads.contacts import Crossings, Touches, find_contacts, on_vertex
from ersim.importing.roads.strands import Strands, point_ids

GAP_M = 2.0
"""A loose end this near a road was meant to meet it: no real dead end is so near a centerline."""
_SAME_JUNCTION_M = 0.1
_HEADROOM = 2.5
# A layer is split at its junctions if it marks this many for each one that it leaves unmarked.
_MARKED_PER_UNMARKED = 3
_PARTING_M = 0.05
_STRAIGHT_ON = -0.7  # the cosine between the two arms of a road that runs through a node


@dataclass(frozen=True)
class Grades:
    """For each row of the layer, what keeps it apart from roads that it crosses on the map."""

    level: Floats
    """0 on the ground, more on a bridge, less in a tunnel."""
    freeway: Bools
    ramp: Bools

    def may_meet(self, one: Ints, other: Ints) -> Bools:
        """Freeways are entered by ramps alone."""
        street = ~self.freeway & ~self.ramp
        return ~(self.freeway[one] & street[other]) & ~(self.freeway[other] & street[one])


@dataclass(frozen=True)
class Joined:
    strands: Strands
    was_split: bool
    gaps_closed: int
    junctions_made: int
    crossings_kept_apart: int


def join_lines(strands: Strands, grades: Grades, monitor: Monitor) -> Joined:
    """`strands` must have one line for each row of `grades`."""
    monitor.step("Joining roads", 0, 3)
    strands, gaps_closed = _close_gaps(strands, grades)
    monitor.step("Joining roads", 1, 3)
    touches, crossings = find_contacts(strands, within_m=GAP_M)
    monitor.step("Joining roads", 2, 3)
    touches = _joining_touches(strands, grades, touches)
    crossing_xyz = strands.at(crossings.step[0], crossings.fraction[0])
    crossing_id = point_ids(crossing_xyz[:, :2])
    marked = np.asarray(on_vertex(strands, *crossings).all(axis=0))
    touch_marked = on_vertex(strands, touches.step, touches.fraction)
    marks = (strands.degree > 2).sum() + touch_marked.sum() + _distinct(crossing_id[marked])
    unmarked = (~touch_marked).sum() + _distinct(crossing_id[~marked])
    was_split = bool(marks >= _MARKED_PER_UNMARKED * unmarked)
    meets = _at_grade(strands, grades, crossings, marked) & (marked | (not was_split))
    if was_split:  # a road that runs on past an unmarked point of another passes over it
        touches = touches.only(touch_marked | (strands.degree[strands.node[touches.end]] == 1))

    touch_xyz = strands.at(touches.step, touches.fraction)
    node_xy = np.empty((len(strands.degree), 2))
    node_xy[strands.node] = strands.xy[strands.ends]
    node_xy[strands.node[touches.end]] = touch_xyz[:, :2]
    strands = strands.with_ends(node_xy[strands.node]).cut(
        np.r_[touches.step, crossings.step[:, meets].ravel()],
        np.r_[touches.fraction, crossings.fraction[:, meets].ravel()],
        np.vstack([touch_xyz, crossing_xyz[meets], crossing_xyz[meets]]),
    )
    strands, parted = _part_overpasses(strands, grades)
    return Joined(
        strands,
        was_split,
        gaps_closed + int((touches.gap_m > _SAME_JUNCTION_M).sum()),
        junctions_made=len(touches.end) + _distinct(crossing_id[meets]),
        crossings_kept_apart=_distinct(crossing_id[~meets]) + parted,
    )


def _close_gaps(strands: Strands, grades: Grades) -> tuple[Strands, int]:
    """Bring together ends that nearly meet, at the busiest of them."""
    _, end = np.unique(strands.node, return_index=True)
    xyz, degree = strands.xyz[strands.ends[end]], strands.degree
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
    return strands.with_ends(xyz[leader[group[strands.node]], :2]), closed


def _joining_touches(strands: Strands, grades: Grades, touches: Touches) -> Touches:
    """For each node, its nearest touch that is a junction."""
    node, road = strands.node[touches.end], strands.line[touches.step]
    end_line = np.arange(len(strands.ends)) // 2

    def any_end(flags: Bools) -> Bools:
        return np.asarray(np.bincount(strands.node, flags[end_line])[node] > 0)

    loose = strands.degree[node] == 1
    rise = strands.at(touches.step, touches.fraction) - strands.xyz[strands.ends[touches.end]]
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


def _at_grade(strands: Strands, grades: Grades, crossings: Crossings, marked: Bools) -> Bools:
    one, other = strands.line[crossings.step]
    heights = [strands.at(*side)[:, 2] for side in zip(*crossings, strict=True)]
    level = (grades.level[one] == grades.level[other]) & ~(
        np.abs(heights[0] - heights[1]) > _HEADROOM
    )
    limited = grades.freeway | grades.ramp
    streets = ~limited[one] & ~limited[other]
    # Where each line runs from junction to junction, a shared vertex is there by chance.
    marked = marked & (_MARKED_PER_UNMARKED * marked.sum() > (strands.degree > 2).sum())
    return np.asarray(level & (streets | (marked & grades.may_meet(one, other))))


def _part_overpasses(strands: Strands, grades: Grades) -> tuple[Strands, int]:
    """Some layers split a bridge and the road beneath at one point. Move the bridge aside."""
    real = np.repeat(~strands.is_speck, 2)
    fourfold = np.bincount(strands.node, real)[strands.node] == 4
    ends = np.flatnonzero(real & fourfold)
    row, vertex = strands.source[ends // 2], strands.ends[ends]
    height = strands.xyz[vertex, 2]
    tier = 2 * grades.level[row] + grades.freeway[row]
    step = strands.steps[np.searchsorted(strands.steps, vertex) - ends % 2]
    arm = (strands.xy[step + 1] - strands.xy[step]) * np.where(ends % 2, -1, 1)[:, None]
    arm /= np.hypot(*arm.T)[:, None]

    by_height = np.lexsort((height, strands.node[ends])).reshape(-1, 4)
    above = height[by_height[:, 2]] - height[by_height[:, 1]] > _HEADROOM
    by_tier = np.lexsort((tier, strands.node[ends])).reshape(-1, 4)
    a, b, c, d = by_tier.T
    passes = (tier[a] == tier[b]) & (tier[b] < tier[c]) & (tier[c] == tier[d])
    passes &= np.maximum((arm[a] * arm[b]).sum(1), (arm[c] * arm[d]).sum(1)) < _STRAIGHT_ON
    upper = np.vstack([by_height[above, 2:], by_tier[passes & ~above, 2:]])
    end_xy = strands.xy[strands.ends]
    end_xy[ends[upper.ravel()]] += _PARTING_M
    return strands.with_ends(end_xy), len(upper)


def _distinct(values: Ints) -> int:
    return len(np.unique(values))
