"""The streets that a district's edge follows."""

from collections import Counter, defaultdict

import numpy as np
import shapely

from ersim._support.arrays import Floats
from ersim.model.roads import Roads

SIDES = ("North", "East", "South", "West")
_SAMPLES = 240
_MOST_A_SIDE = 3
_LEAST_SAMPLES = 3
_ALONGSIDE = np.cos(np.radians(30))
# A drawn edge wanders through the blocks, so a street this near is still its best landmark.
_REACH_SHARE, _LEAST_REACH_M, _MOST_REACH_M = 0.06, 30.0, 200.0


class StreetFinder:
    def __init__(self, roads: Roads) -> None:
        named = (roads.name != "") & (roads.road_class != "ramp") & ~roads.tunnel
        self._lines, self._names = roads.lines[named], roads.name[named]
        self._index = shapely.STRtree(self._lines)

    def bounding(self, shape: shapely.Geometry) -> dict[str, list[str]]:
        """For each side that has any, the streets that run along most of it, longest first."""
        xy, heading = _walk_round(shape)
        reach_m = np.clip(_REACH_SHARE * np.sqrt(shape.area), _LEAST_REACH_M, _MOST_REACH_M)
        points = shapely.points(xy)
        sample, street = self._index.query(points, "dwithin", distance=reach_m)
        lines = self._lines[street]
        along_m = shapely.line_locate_point(lines, points[sample])
        course = _xy_at(lines, along_m + 10) - _xy_at(lines, np.maximum(along_m - 10, 0))
        alongside = np.abs((course * heading[sample]).sum(axis=1)) > _ALONGSIDE * np.hypot(
            *course.T
        )
        sample, street = sample[alongside], street[alongside]
        farthest_first = np.argsort(-shapely.distance(self._lines[street], points[sample]))
        nearest = dict(
            zip(sample[farthest_first], self._names[street[farthest_first]], strict=True)
        )

        # Going clockwise, the north side heads east, the east side south, and so on.
        side = np.round(np.arctan2(-heading[:, 1], heading[:, 0]) / (np.pi / 2)).astype(int) % 4
        votes: dict[str, Counter[int]] = defaultdict(Counter)
        for index, name in nearest.items():
            votes[name][side[index]] += 1
        found: dict[str, list[str]] = {name: [] for name in SIDES}
        for name, sides in sorted(votes.items(), key=lambda item: (-item[1].total(), item[0])):
            if sides.total() >= _LEAST_SAMPLES:
                found[SIDES[sides.most_common(1)[0][0]]].append(name)
        return {name: streets[:_MOST_A_SIDE] for name, streets in found.items() if streets}


def _walk_round(shape: shapely.Geometry) -> tuple[Floats, Floats]:
    """Evenly spaced points clockwise round each part, and the heading at each as a unit vector."""
    parts = shapely.get_parts(shapely.orient_polygons(shape, exterior_cw=True))
    rings = shapely.get_exterior_ring(parts)
    step_m = shapely.length(rings).sum() / _SAMPLES
    walks = [_xy_at(ring, np.arange(0, ring.length, step_m)) for ring in rings]
    course = np.concatenate([np.roll(xy, -1, axis=0) - np.roll(xy, 1, axis=0) for xy in walks])
    return np.concatenate(walks), course / np.maximum(np.hypot(*course.T), 1e-9)[:, None]


def _xy_at(lines: shapely.Geometry, along_m: Floats) -> Floats:
    return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(lines, along_m)))
