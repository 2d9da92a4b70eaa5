"""Travel for the reference model, worked out plainly. A place or station is an (x, y) pair."""

import math
from functools import cache
from itertools import pairwise

import networkx as nx
import shapely

MILE_M = 1609.344


class ByFormula:
    def __init__(self, travel):
        self.travel = travel

    def response_s(self, start, end):
        travel = self.travel
        metres = abs(start[0] - end[0]) + abs(start[1] - end[1])
        if travel.model == "straight-line":
            metres = math.dist(start, end)
        if travel.model == "rand":
            miles = metres / MILE_M
            minutes = 2.1 * miles**0.5 if miles < 0.38 else 0.65 + 1.7 * miles
            return 60 * minutes / travel.speed_factor
        speeds_kph = [band.speed_kph for band in travel.speed_bands if metres < band.under_m]
        return metres * 3.6 / [*speeds_kph, travel.speed_kph][0] / travel.speed_factor

    def return_s(self, start, end):
        return self.response_s(start, end) / self.travel.no_siren_factor

    def diverted_s(self, start, station, gone_s, end):
        share = gone_s / self.return_s(start, station) if gone_s else 0.0
        here = tuple(a + share * (b - a) for a, b in zip(start, station, strict=True))
        return self.response_s(here, end)


class ByRoad:
    """Exact routing in NetworkX, on a graph in which every place of interest is a node.

    The roads must be straight, of one piece, and all usable as addresses.
    """

    def __init__(self, roads, travel, places):
        self.off_road_mps = travel.off_road_kph / 3.6
        self.joins = {}
        stops = [{0.0: line.coords[0], line.length: line.coords[-1]} for line in roads.lines]
        for place in set(places):
            point = shapely.Point(place)
            edge = int(shapely.distance(roads.lines, point).argmin())
            along_m = roads.lines[edge].project(point)
            if roads.one_way[edge]:
                along_m = next(
                    (
                        end_m
                        for end_m in (0.0, roads.lines[edge].length)
                        if abs(end_m - along_m) <= 15
                    ),
                    along_m,
                )
            spot = roads.lines[edge].interpolate(along_m).coords[0]
            self.joins[place] = stops[edge].setdefault(along_m, spot)
        self.graph = nx.DiGraph()
        for edge, own in enumerate(stops):
            kph = roads.speed_kph[edge] * travel.speed_factor
            quiet_kph = travel.no_siren_class_kph.get(roads.road_class[edge])
            quiet_kph = (
                quiet_kph * travel.speed_factor if quiet_kph else kph * travel.no_siren_factor
            )
            for a, b in pairwise(own[along_m] for along_m in sorted(own)):
                times = {
                    "siren": math.dist(a, b) * 3.6 / kph,
                    "quiet": math.dist(a, b) * 3.6 / quiet_kph,
                }
                self.graph.add_edge(a, b, **times)
                if not roads.one_way[edge]:
                    self.graph.add_edge(b, a, **times)
        self.routes = cache(
            lambda node, weight: nx.single_source_dijkstra(self.graph, node, weight=weight)
        )

    def response_s(self, start, end):
        return self._trip_s(start, self.joins[start], end, "siren")

    def return_s(self, start, end):
        return self._trip_s(start, self.joins[start], end, "quiet")

    def diverted_s(self, start, station, gone_s, end):
        if not gone_s:
            return self.response_s(start, end)
        first, last = self.joins[start], self.joins[station]
        gone_m = gone_s * self.off_road_mps
        if self._is_direct(start, first, station) or gone_m < math.dist(start, first):
            heading = station if self._is_direct(start, first, station) else first
            return self._trip_s(_towards(start, heading, gone_m), first, end, "siren")
        gone_s -= math.dist(start, first) / self.off_road_mps
        for a, b in pairwise(self.routes(first, "quiet")[1][last]):
            street = self.graph[a][b]
            if gone_s < street["quiet"]:
                share = gone_s / street["quiet"]
                ahead_s = (1 - share) * street["siren"] + self._trip_s(b, b, end, "siren")
                if not self.graph.has_edge(b, a):
                    return ahead_s
                return min(ahead_s, share * street["siren"] + self._trip_s(a, a, end, "siren"))
            gone_s -= street["quiet"]
        return self._trip_s(_towards(last, station, gone_s * self.off_road_mps), last, end, "siren")

    def _is_direct(self, start, join, end):
        legs_m = math.dist(start, join), math.dist(end, self.joins[end])
        return min(legs_m) > 1e-6 and math.dist(start, end) <= sum(legs_m)

    def _trip_s(self, start, join, end, weight):
        if self._is_direct(start, join, end):
            return math.dist(start, end) / self.off_road_mps
        legs_m = math.dist(start, join) + math.dist(end, self.joins[end])
        return self.routes(join, weight)[0][self.joins[end]] + legs_m / self.off_road_mps


class ByTable:
    """Ready-made tables, by station and then place, for rules that send no unit from the road."""

    def __init__(self, response_s, return_s):
        self._response_s, self._return_s = response_s, return_s

    def response_s(self, station, place):
        return self._response_s[station][place]

    def return_s(self, place, station):
        return self._return_s[station][place]


def _towards(start, end, metres):
    share = metres / math.dist(start, end) if metres else 0.0
    return tuple(a + share * (b - a) for a, b in zip(start, end, strict=True))
