"""The road layer as a graph, and where points meet it."""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim.errors import InputError
from ersim.model.roads import DEFAULT_CLASS_KPH, Roads
from ersim.model.settings import Travel
from ersim.travel.along import FlatLines, distances_along_m, points_along
from ersim.travel.layout import EDGE, PLACE
from ersim.travel.nearest import TIED, LineTree, line_tree, nearest_lines

_JOIN_WITHIN_M = 0.01
# Nobody drives round the block to get this far up a one-way street.
_JUNCTION_M = 15.0
_NO_ADDRESSES = ("freeway", "ramp")
# A smaller piece of network is taken for a flaw in the layer, a larger one for a real island.
_ISLAND_AT_LEAST_M = 2000
_ISLAND_AT_LEAST_SHARE = 0.05
_MANY_POINTS = 50_000


class RoadGraph:
    """The roads as nodes and edges, where edge `i` is road segment `i`.

    It holds no speeds, so that changing them keeps the graph.
    """

    def __init__(self, roads: Roads) -> None:
        self.roads = roads
        self.length_m: Floats = shapely.length(roads.lines)
        points, line = shapely.get_coordinates(roads.lines, return_index=True)
        first = np.searchsorted(line, np.arange(len(roads) + 1))
        self._lines = FlatLines(first, points)
        ends = points[np.column_stack([first[:-1], first[1:] - 1]).ravel()]
        nodes, self.node_xy = distinct_points(np.round(ends / _JOIN_WITHIN_M) * _JOIN_WITHIN_M)
        self.start, self.end = nodes.reshape(-1, 2).T
        self.piece = self._pieces()
        """For each edge, the piece of network in which every node reaches every other, or -1."""

    @cached_property
    def on_main_network(self) -> Bools:
        """Whether each edge is in the largest piece: not an island, nor a one-way dead end."""
        return np.asarray(self.piece == np.argmax(self._piece_length_m))

    @cached_property
    def takes_addresses(self) -> Bools:
        """The edges that a call or a station may attach to."""
        lengths_m = self._piece_length_m
        large_m = min(_ISLAND_AT_LEAST_M, _ISLAND_AT_LEAST_SHARE * lengths_m.sum(), lengths_m.max())
        drivable = (self.piece >= 0) & (lengths_m[self.piece] >= large_m) & (self.length_m > 0)
        streets = drivable & ~self.roads.tunnel & ~np.isin(self.roads.road_class, _NO_ADDRESSES)
        return np.asarray(streets if streets.any() else drivable)

    def attach(self, xy: Floats) -> Records:
        """Return `PLACE` records that join each point to the nearest spot on a usable street."""
        usable = np.flatnonzero(self.takes_addresses)
        places, rest = np.zeros(len(xy), PLACE), np.arange(len(xy))
        if len(xy) >= _MANY_POINTS:
            nearest = nearest_lines(self._street_tree, xy)
            rest = np.flatnonzero(nearest == TIED)
            places["edge"] = np.where(nearest == TIED, 0, usable[nearest])
        # Shapely settles every tie, so a point attaches alike whether it comes with few or many.
        points = shapely.points(xy[rest])
        asked, nearest = self._street_index.query_nearest(points, all_matches=False)
        places["edge"][rest[asked]] = usable[nearest]
        along_m = distances_along_m(self._lines, places["edge"], xy)
        length_m, one_way = self.length_m[places["edge"]], self.roads.one_way[places["edge"]]
        nearer_end_m = np.where(along_m < length_m / 2, 0.0, length_m)
        at_junction = one_way & (np.abs(along_m - nearer_end_m) <= _JUNCTION_M)
        along_m = np.where(at_junction, nearer_end_m, along_m)
        on_road = points_along(self._lines, places["edge"], along_m)
        places["x"], places["y"] = xy.T
        places["road_x"], places["road_y"] = on_road.T
        places["off_road_m"] = np.hypot(*(xy - on_road).T)
        places["fraction"] = np.clip(along_m / length_m, 0, 1)
        return places

    def timed_edges(self, travel: Travel) -> Records:
        """Return `EDGE` records. An edge between two pieces is closed, so no unit is trapped."""
        classes = pd.Series(self.roads.road_class)
        class_kph = classes.map(DEFAULT_CLASS_KPH | travel.class_kph).to_numpy(float)
        kph = np.where(np.isnan(self.roads.speed_kph), class_kph, self.roads.speed_kph)
        kph *= classes.map(travel.class_factors).fillna(1).to_numpy(float) * travel.speed_factor
        quiet_kph = classes.map(travel.no_siren_class_kph).to_numpy(float) * travel.speed_factor
        quiet_kph = np.where(np.isnan(quiet_kph), kph * travel.no_siren_factor, quiet_kph)
        edges = np.zeros(len(self.roads), EDGE)
        edges["start"], edges["end"], edges["length_m"] = self.start, self.end, self.length_m
        for prefix, speed_kph in (("", kph), ("quiet_", quiet_kph)):
            time_s = np.where(self.piece >= 0, self.length_m * 3.6 / speed_kph, np.inf)
            edges[f"{prefix}forward_s"] = time_s
            edges[f"{prefix}backward_s"] = np.where(self.roads.one_way, np.inf, time_s)
        return edges

    @cached_property
    def _street_index(self) -> shapely.STRtree:
        return shapely.STRtree(self.roads.lines[self.takes_addresses])

    @cached_property
    def _street_tree(self) -> LineTree:
        return line_tree(self.roads.lines[self.takes_addresses])

    @cached_property
    def _piece_length_m(self) -> Floats:
        inside = self.piece >= 0
        if not self.length_m[inside].any():
            raise InputError(
                "No trip on these roads has a way back, so units could not return. "
                "Check the layer's one-way field, and that its lines meet at junctions."
            )
        return np.bincount(self.piece[inside], self.length_m[inside]).astype(float)

    def _pieces(self) -> Ints:
        two_way = ~self.roads.one_way
        tails, heads = np.r_[self.start, self.end[two_way]], np.r_[self.end, self.start[two_way]]
        links = coo_array((np.ones(len(tails)), (tails, heads)), shape=(len(self.node_xy),) * 2)
        _, piece = connected_components(links, connection="strong")
        return np.where(piece[self.start] == piece[self.end], piece[self.start], -1)


def distinct_points(xy: Floats) -> tuple[Ints, Floats]:
    """Return each point's index among the distinct points, and those points.

    Neighbours on the map get neighbouring indices, which keeps table look-ups in the cache.
    """
    index, distinct = pd.factorize(np.ascontiguousarray(xy).view(np.complex128).ravel())
    distinct_xy = np.column_stack([distinct.real, distinct.imag])
    order = cKDTree(distinct_xy, balanced_tree=False, compact_nodes=False).indices
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    return rank[index], distinct_xy[order]
