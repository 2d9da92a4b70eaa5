"""The area that the roads serve, for telling which places cannot be modelled with them."""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ersim._support.arrays import Bools, Floats, Ints
from ersim.errors import InputError
from ersim.model.roads import Roads
from ersim.travel.graph import RoadGraph

OFF_THE_ROADS = "far outside the roads"
_FAR_M = 1000
_STEP_M = 100
# The layer may hold main roads only, so inside its outline a place can be far from any.
_FAR_INSIDE_M = 5000
_MARGIN_IN_USUAL_DISTANCES = 15


class RoadArea:
    """The ground near a road network. `points` lie along its roads, in metres."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        points = shapely.get_coordinates(shapely.segmentize(roads.lines, 2 * _STEP_M))
        self.points = _cells(points)[1]
        self._tree = cKDTree(self.points)
        self._outline = shapely.convex_hull(shapely.multipoints(self.points))
        shapely.prepare(self._outline)

    def distance_m(self, xy: Floats) -> Floats:
        """Return each place's distance to the nearest road, give or take 150 m. NaN for NaN."""
        placed = np.isfinite(xy[:, 0])
        cell_of_place, centres = _cells(xy if placed.all() else xy[placed])
        distance_m = np.full(len(xy), np.nan)
        distance_m[placed] = self._tree.query(centres)[0][cell_of_place]
        return distance_m

    def outside(self, xy: Floats) -> Bools:
        """Return whether each place is beyond the roads, by more than their spacing explains."""
        distance_m = self.distance_m(xy)
        inside = shapely.contains_xy(self._outline, *xy.T)
        usual_m = float(np.median(distance_m[inside])) if inside.any() else 0.0
        margin_m = max(_FAR_M, _MARGIN_IN_USUAL_DISTANCES * usual_m)
        return np.asarray(distance_m > np.where(inside, max(margin_m, _FAR_INSIDE_M), margin_m))

    def stranded(self, xy: Floats) -> Bools:
        """Return whether each place is on a few roads, such as an islet's, that none leads to."""
        graph, stranded = self._graph, np.zeros(len(xy), bool)
        if not (index := self._cut_off):
            return stranded
        cell_of_place, centres = _cells(xy)
        close = index.query(shapely.points(centres), "dwithin", _FAR_M / 2)[0]
        near = np.flatnonzero(np.isin(cell_of_place, close))
        gap_m = index.query_nearest(
            shapely.points(xy[near]), return_distance=True, all_matches=False
        )[1]
        stranded[near] = graph.attach(xy[near])["off_road_m"] > gap_m + _STEP_M
        return stranded

    @cached_property
    def _graph(self) -> RoadGraph:
        return RoadGraph(self._roads)

    @cached_property
    def _cut_off(self) -> shapely.STRtree:
        """The roads that join, in neither direction, any street that a call may attach to."""
        graph = self._graph
        links = coo_array((graph.length_m + 1, (graph.start, graph.end)), (len(graph.node_xy),) * 2)
        island = connected_components(links, directed=False)[1][graph.start]
        try:
            reached = island[graph.takes_addresses]
        except InputError:  # no trip has a way back, which the roads' own notes say
            reached = island
        return shapely.STRtree(self._roads.lines[~np.isin(island, reached)])


def _cells(xy: Floats) -> tuple[Ints, Floats]:
    """Each place's cell, and each cell's centre. Two small integers hash as one large one."""
    steps = np.empty((len(xy), 2), np.int32)
    np.rint(xy / _STEP_M, out=steps, casting="unsafe")
    cell_of_place, cells = pd.factorize(steps.view(np.int64).ravel())
    return cell_of_place, cells.view(np.int32).reshape(-1, 2) * float(_STEP_M)
