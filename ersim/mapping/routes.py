"""The line that a trip follows on the map."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import substring

from ersim._support.arrays import Floats, Records
from ersim.prepare.tables import Tables
from ersim.travel.layout import NO_EDGE, PLACE, Place
from ersim.travel.routing import Router
from ersim.travel.trips import part_s, skips_the_road

Leg = tuple[int, float, float]
"""An edge, and the fractions of it at which a trip enters and leaves."""


class Routes:
    """Each route is rows of seconds, x and y, at the speeds that the engine routes by."""

    def __init__(self, tables: Tables) -> None:
        self._graph, network = tables.graph, tables.network
        self._edges, self._off_road_mps = network.edges, network.speeds.off_road_mps
        if self._graph is not None:
            self._router = Router(self._edges, len(self._graph.node_xy), homeward=False)

    def from_place(self, start: Place) -> Callable[[Place], Floats]:
        """Routes with siren from one place to any other. Finding them is the slow part."""
        if self._graph is None:
            return lambda end: _straight(start, end)
        steps = self._router.steps(np.array([tuple(start)], PLACE)[0])

        def route(end: Place) -> Floats:
            # The steps lead back to the start, against the way that is driven.
            back = self._legs(end, start, steps, ("backward_s", "forward_s"))
            legs = [(edge, leave, enter) for edge, enter, leave in reversed(back)]
            return self._drive(start, end, legs, ("forward_s", "backward_s"))

        return route

    def to_base(self, start: Place, base: Place, steps: Records) -> Floats:
        """Without siren, by the base's own row of `Ways.steps`."""
        if self._graph is None:
            return _straight(start, base)
        fields = ("quiet_forward_s", "quiet_backward_s")
        return self._drive(start, base, self._legs(start, base, steps, fields), fields)

    def _leg_s(self, leg: Leg, fields: tuple[str, str]) -> float:
        edge, enter, leave = leg
        return part_s(abs(leave - enter), self._edges[fields[leave < enter]][edge])

    def _legs(self, start: Place, end: Place, steps: Records, fields: tuple[str, str]) -> list[Leg]:
        """Follow the steps that lead to `end`. Ties fall as they do in the engine."""
        edges = self._edges
        ends = edges["start"][start.edge], edges["end"][start.edge]
        exits_s = [
            self._leg_s((start.edge, start.fraction, side), fields) + steps["time_s"][node]
            for side, node in enumerate(ends)
        ]
        direct = (start.edge, start.fraction, end.fraction)
        if start.edge == end.edge and self._leg_s(direct, fields) <= min(exits_s):
            return [direct]
        side = int(exits_s[1] < exits_s[0])
        legs: list[Leg] = [(start.edge, start.fraction, side)]
        node = ends[side]
        while (edge := steps["edge"][node]) != NO_EDGE:
            node = steps["node"][node]
            legs.append((edge, 0, 1) if edges["end"][edge] == node else (edge, 1, 0))
        entries = [
            (end.edge, float(side), end.fraction)
            for side, field in enumerate(("start", "end"))
            if edges[field][end.edge] == node
        ]
        return legs + sorted(entries, key=lambda leg: self._leg_s(leg, fields))[:1]

    def _drive(self, start: Place, end: Place, legs: list[Leg], fields: tuple[str, str]) -> Floats:
        assert self._graph is not None
        if skips_the_road(start, end):
            return _straight(start, end)
        now_s = start.off_road_m / self._off_road_mps
        rows = [np.array([[0, start.x, start.y]])]
        for leg in legs:
            edge, enter, leave = leg
            line = self._graph.roads.lines[edge]
            if abs(leave - enter) == 1:
                xy = shapely.get_coordinates(line)[:: int(leave - enter)]
            else:
                xy = shapely.get_coordinates(substring(line, enter, leave, normalized=True))
            along_m = np.cumsum([0, *(np.hypot(*(b - a)) for a, b in pairwise(xy))])
            leg_s = self._leg_s(leg, fields)
            rows.append(np.column_stack([now_s + leg_s * along_m / (along_m[-1] or 1), xy]))
            now_s += leg_s
        rows.append(np.array([[now_s + end.off_road_m / self._off_road_mps, end.x, end.y]]))
        return np.concatenate(rows)


def _straight(start: Place, end: Place) -> Floats:
    return np.array([[0, start.x, start.y], [1, end.x, end.y]])
