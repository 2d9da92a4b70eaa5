"""Many lines as flat arrays, so that a whole layer is measured and cut at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Bools, Floats, Ints, Records

SAME_POINT_M = 0.01


@dataclass(frozen=True, eq=False)
class Strands:
    """A position on a line is a vertex's index plus the fraction of the way to the next vertex."""

    xyz: Floats
    """Every vertex. The height is NaN where it is unknown."""
    line: Ints
    """For each vertex, its line."""
    source: Ints
    """For each line, the row of the layer that it came from."""

    @classmethod
    def of(cls, lines: Records) -> "Strands":
        xyz, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
        return cls(xyz, line, np.arange(len(lines)))

    @property
    def xy(self) -> Floats:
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
        return np.diff(self.along_m[self.ends].reshape(-1, 2)).ravel()

    @property
    def run_xy(self) -> Floats:
        """From each line's start to its end."""
        return self.xy[self.ends[1::2]] - self.xy[self.ends[::2]]

    @property
    def is_speck(self) -> Bools:
        """True for what cutting leaves between two cuts at one point."""
        return np.asarray((self.node[::2] == self.node[1::2]) & (self.length_m < 5 * SAME_POINT_M))

    def at(self, step: Ints, fraction: Floats) -> Floats:
        return self.xyz[step] + fraction[:, None] * (self.xyz[step + 1] - self.xyz[step])

    def along_at_m(self, step: Ints, fraction: Floats) -> Floats:
        return self.along_m[step] + fraction * (self.along_m[step + 1] - self.along_m[step])

    def to_nearer_end_m(self, step: Ints, fraction: Floats) -> Floats:
        ends_m = self.along_m[self.ends.reshape(-1, 2)[self.line[step]]]
        return np.asarray(np.abs(ends_m - self.along_at_m(step, fraction)[:, None]).min(axis=1))

    def only(self, lines: Ints) -> "Strands":
        """These lines, given in rising order, as a layer of their own."""
        kept = np.isin(self.line, lines)
        return Strands(
            self.xyz[kept], np.searchsorted(lines, self.line[kept]), np.arange(len(lines))
        )

    def with_ends(self, end_xy: Floats) -> "Strands":
        xyz = self.xyz.copy()
        xyz[self.ends, :2] = end_xy
        return Strands(xyz, self.line, self.source)

    def cut(self, step: Ints, fraction: Floats, xyz: Floats) -> "Strands":
        """Each line in pieces, which end and begin at `xyz`."""
        # A cut at either end of a stretch stays within that stretch, and so within its line.
        position = step + np.clip(fraction, 1e-6, 1 - 1e-6)
        order = np.argsort(position, kind="stable")
        before = np.repeat(step[order] + 1, 2)
        begins = np.r_[True, self.line[1:] != self.line[:-1]]
        begins = np.insert(begins, before, np.tile([False, True], len(step)))
        parent = np.insert(self.line, before, self.line[before])
        points = np.insert(self.xyz, before, np.repeat(xyz[order], 2, axis=0), axis=0)
        return Strands(points, np.cumsum(begins) - 1, self.source[parent[begins]])

    def geometries(self) -> Records:
        keep = np.zeros(len(self.line), bool)
        keep[self.ends] = keep[self.steps] = True
        return np.asarray(shapely.linestrings(self.xy[keep], indices=self.line[keep]))


def point_ids(xy: Floats) -> Ints:
    """The same number for points that agree to the centimetre, as the road graph has it."""
    rounded = np.ascontiguousarray(np.round(xy / SAME_POINT_M) + 0.0)
    return np.asarray(pd.factorize(rounded.view(np.complex128).ravel())[0])
