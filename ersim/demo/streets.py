"""Drawing and naming whole streets, before they are cut at their junctions."""

from collections.abc import Iterator
from itertools import cycle, pairwise, product
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay, cKDTree

from ersim._support.arrays import Floats
from ersim.demo.land import EDGE_OF_TOWN, OLD_TOWN, Bend, Land, heading
from ersim.model.roads import RoadClass

_STEMS = (
    "Alder Amber Ash Aspen Barley Beech Birch Black Bracken Briar Broad Cedar Cherry Clay Clover "
    "Cold Copper Crane Deer Dove Elder Elm Fair Fern Finch Flint Fox Glen Green Hawk Hazel Heather "
    "High Holly Iron Ivy Kings Lark Laurel Linden Long Maple Marsh Mill Moss Oak Otter Pine Plum "
    "Raven Red Rose Rowan Rush Sand Silver Stone Thorn Wheat Willow"
)
_ENDINGS = (
    "bank borough bourne brook combe crest croft dale field ford gate grove haven hill hurst lea "
    "mead mont ridge side stead ton vale view well wick wood worth"
)
# A street runs a little past the road at which it ends, so that the two surely cross.
_OVERSHOOT_M = 5.0
_VERTICES_APART_M = 50.0


class Street(NamedTuple):
    """A whole street as drawn, of which only some blocks may be built."""

    line: shapely.LineString
    name: str
    road_class: RoadClass
    through_share: float = 1.0
    """The share of its blocks that are built although the network would hold without them."""
    ends_at: float = EDGE_OF_TOWN
    """The remoteness beyond which it is not built."""
    one_way_downtown: bool = False


class _Pattern(NamedTuple):
    """The streets of one neighbourhood."""

    apart_m: tuple[float, float]
    through_share: float
    suffixes: tuple[str, str]
    turned: bool = False
    winding: bool = False
    rings: bool = False


_CORE = _Pattern((125, 125), 1.0, ("Street", "Avenue"))
_OLD_GRID = _Pattern((110, 180), 0.9, ("Street", "Avenue"))
_TURNED_GRID = _Pattern((115, 210), 0.8, ("Street", "Terrace"), turned=True)
_WINDING = _Pattern((135, 175), 0.3, ("Drive", "Court"), turned=True, winding=True)
_CRESCENTS = _Pattern((125, 260), 0.6, ("Crescent", "Way"), rings=True)
_WORKS = _Pattern((270, 380), 0.6, ("Way", "Yard"))
_OLD_PATTERNS = (_OLD_GRID, _OLD_GRID, _TURNED_GRID)
_NEW_PATTERNS = (*[_WINDING] * 5, _CRESCENTS, _CRESCENTS, _TURNED_GRID, _OLD_GRID, _WORKS)


class StreetLayout:
    """Draws a city's streets: arterials on a bent grid, and one pattern in each cell of it."""

    def __init__(self, land: Land, rng: np.random.Generator) -> None:
        self._land, self._rng = land, rng
        self._names = place_names(rng)
        apart_m = land.geography.arterials_apart_m
        self._bends = Bend(6 * apart_m, 0.022, rng), Bend(22 * apart_m, 0.03, rng)
        self._winding = Bend(750, 0.045, rng)
        self._wander = Bend(1.1 * land.geography.country_roads_apart_m, 0.04, rng)
        self._axes = [self._axis(reach_m) for reach_m in land.geography.reach_m]

    def streets(self) -> list[Street]:
        """Return the arterials, highways, country roads and local streets."""
        return [*self._arterials(), *self._highways(), *self._country_roads(), *self._locals()]

    def _axis(self, reach_m: float) -> Floats:
        apart_m = self._land.geography.arterials_apart_m
        steps = np.arange(-(reach_m // apart_m) - 1, reach_m // apart_m + 2)
        return np.asarray((steps + self._rng.uniform(-0.17, 0.17, len(steps))) * apart_m)

    def _bent(self, xy: Floats) -> Floats:
        # The centre was surveyed; the farther out, the more the roads follow the land.
        freedom = np.tanh(np.hypot(*xy.T) / (0.6 * self._land.geography.radius_m))[:, None] ** 2
        return np.asarray(xy + freedom * sum(bend.shift_m(xy) for bend in self._bends))

    def _arterials(self) -> Iterator[Street]:
        for axis, suffix in enumerate(("Avenue", "Boulevard")):
            along_m = np.arange(
                self._axes[1 - axis][0], self._axes[1 - axis][-1], 2 * _VERTICES_APART_M
            )
            for at_m in self._axes[axis]:
                xy = np.column_stack([np.full(len(along_m), at_m), along_m])
                line = shapely.LineString(self._bent(xy[:, ::-1] if axis else xy))
                yield Street(line, f"{next(self._names)} {suffix}", "arterial")

    def _highways(self) -> Iterator[Street]:
        """From the edge of downtown out through each village."""
        for village, radius_m in zip(
            self._land.village_xy, self._land.village_radius_m, strict=True
        ):
            outward = village / np.hypot(*village)
            start = outward * self._land.geography.downtown_m
            line = self._wandering(start, village + outward * radius_m, freedom=0.5)
            yield Street(line, f"{next(self._names)} Highway", "highway", ends_at=np.inf)

    def _country_roads(self) -> Iterator[Street]:
        """Roads from farm to farm, and from farms to the nearest corners of the arterials."""
        geography = self._land.geography
        apart_m = geography.country_roads_apart_m
        farms = np.array(list(product(*(np.arange(-m, m, apart_m) for m in geography.reach_m))))
        farms = farms + self._rng.uniform(0.1, 0.9, farms.shape) * apart_m
        farms = farms[
            np.hypot(*(farms / geography.reach_m).T) < self._rng.uniform(0.8, 1, len(farms))
        ]
        farms = farms[self._land.remoteness(farms) > 1.15 * EDGE_OF_TOWN]
        corners = self._bent(np.array(list(product(*self._axes))))
        corners = corners[self._land.remoteness(corners) < 0.97 * EDGE_OF_TOWN]
        xy = np.concatenate([farms, corners, self._land.village_xy])
        for first, second in _neighbours(xy):
            if first < len(farms):
                line = self._wandering(xy[first], xy[second], freedom=1.0)
                yield Street(line, f"{next(self._names)} Road", "collector", ends_at=np.inf)

    def _wandering(self, start: Floats, end: Floats, *, freedom: float) -> shapely.LineString:
        shares = np.linspace(0, 1, int(np.hypot(*(end - start)) / 120) + 2)[:, None]
        xy = start + shares * (end - start)
        shift_m = self._wander.shift_m(xy) * freedom
        return shapely.LineString(xy + shift_m - (1 - shares) * shift_m[0] - shares * shift_m[-1])

    def _locals(self) -> Iterator[Street]:
        cells = np.array(list(product(*(pairwise(axis) for axis in self._axes))))
        spots = np.array(list(product((0.1, 0.5, 0.9), repeat=2)))
        probes = cells[:, None, :, 0] + spots * np.diff(cells)[:, None, :, 0]
        remoteness = self._land.remoteness(self._bent(probes.reshape(-1, 2))).reshape(
            len(cells), -1
        )
        for cell, probed in zip(cells, remoteness, strict=True):
            if probed.min() < self._land.downtown:
                yield from self._neighbourhood(cell, _CORE)
            elif probed.min() < EDGE_OF_TOWN:
                patterns = _OLD_PATTERNS if probed.mean() < OLD_TOWN else _NEW_PATTERNS
                yield from self._neighbourhood(cell, patterns[self._rng.integers(len(patterns))])

    def _neighbourhood(self, cell: Floats, pattern: _Pattern) -> Iterator[Street]:
        """`cell` has a row for each axis: its least and greatest value."""
        bounds = (cell + np.array([-_OVERSHOOT_M, _OVERSHOOT_M])).T.ravel()
        families = self._rings(cell, pattern) if pattern.rings else self._grid(cell, pattern)
        for family, (xy, suffix) in enumerate(zip(families, pattern.suffixes, strict=True)):
            if pattern.winding:
                xy = self._winding(xy.reshape(-1, 2)).reshape(xy.shape)
            clipped = shapely.clip_by_rect(shapely.linestrings(xy), *bounds)
            parts, rows = shapely.get_parts(clipped, return_index=True)
            for line, row in zip(shapely.transform(parts, self._bent), rows, strict=True):
                name = f"{next(self._names)} {suffix}"
                if pattern is _CORE:
                    yield self._core_street(line, xy[row, 0, family], family)
                elif row == len(xy) // 2:
                    yield Street(line, name, "collector")
                else:
                    ends_at = EDGE_OF_TOWN * self._rng.uniform(0.88, 1.03)
                    yield Street(line, name, "local", pattern.through_share, ends_at)

    def _core_street(self, line: shapely.LineString, at_m: float, axis: int) -> Street:
        """Numbered outward from the centre, and one-way in turns."""
        number = round(abs(at_m) / _CORE.apart_m[axis])
        side = ("West", "East", "South", "North")[2 * axis + int(at_m > 0)]
        name = f"{side} {ordinal(number)} {_CORE.suffixes[axis]}"
        return Street(line.reverse() if number % 2 else line, name, "local", one_way_downtown=True)

    def _grid(self, cell: Floats, pattern: _Pattern) -> list[Floats]:
        """Two families of lines, each by line, vertex and axis."""
        size_m = np.diff(cell)[:, 0]
        half_m = np.hypot(*size_m) / 2 + 100
        along_m = np.arange(-half_m, half_m, _VERTICES_APART_M)
        angle = self._rng.uniform(0, np.pi) if pattern.turned else 0.0
        families = []
        for axis, apart_m in enumerate(self._rng.permutation(pattern.apart_m)):
            span_m = 2 * half_m if pattern.turned else size_m[axis]
            across_m = np.linspace(-span_m / 2, span_m / 2, round(span_m / apart_m) + 1)[1:-1]
            across, along = heading(angle + np.array([axis, 1 - axis]) * np.pi / 2)
            lines = across_m[:, None, None] * across + along_m[:, None] * along
            families.append(cell.mean(axis=1) + lines)
        return families

    def _rings(self, cell: Floats, pattern: _Pattern) -> list[Floats]:
        """Crescents round a point near one corner, and spokes across them."""
        size_m = np.diff(cell)[:, 0]
        centre = cell.mean(axis=1) + self._rng.choice([-1, 1], 2) * size_m * 0.42
        radii_m = np.arange(1.5 * pattern.apart_m[0], np.hypot(*size_m), pattern.apart_m[0])
        rings = radii_m[:, None, None] * heading(np.linspace(0, 2 * np.pi, 73))
        angles = np.arange(0.1, 2 * np.pi, pattern.apart_m[1] / radii_m.mean())
        spokes = heading(angles)[:, None] * (radii_m[:, None] - _OVERSHOOT_M)
        return [centre + rings, centre + spokes]


def place_names(rng: np.random.Generator) -> Iterator[str]:
    """Return endless invented names. None comes again until all 1,740 have been used."""
    stems = _STEMS.split()
    joined = [stem + ending for stem in stems for ending in _ENDINGS.split()]
    return cycle([*rng.permutation(stems).tolist(), *rng.permutation(joined).tolist()])


def ordinal(number: int) -> str:
    """Return a number as `1st`, `2nd` and so on."""
    endings = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"


def _neighbours(xy: Floats) -> list[list[int]]:
    """Pairs of points, lesser index first, to which no third point is much nearer."""
    triangles = Delaunay(xy).simplices
    pairs = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    ends = xy[pairs]
    others = xy[cKDTree(xy).query(ends.mean(axis=1), k=6)[1]]
    third_m = np.linalg.norm(others[:, :, None] - ends[:, None], axis=-1).max(axis=2).min(axis=1)
    return list(pairs[third_m > 0.94 * np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)].tolist())
