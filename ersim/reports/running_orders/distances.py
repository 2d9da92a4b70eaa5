"""How far units drive: the length of the fastest route, which need not be the shortest."""

import numpy as np

from ersim._support.arrays import Floats, Records
from ersim._support.progress import Monitor
from ersim.prepare.tables import Tables
from ersim.travel.layout import NO_EDGE
from ersim.travel.routing import Router


def mean_distances_m(tables: Tables, monitor: Monitor) -> Floats:
    """By district and station, over the same places as `Tables.mean_drive_s`. NaN with no route."""
    samples = [tables.sample_of(district) for district in tables.city.districts]
    places, weights = (np.concatenate(part) for part in zip(*samples, strict=True))
    district = np.repeat(np.arange(len(samples)), [len(own) for own, _ in samples])
    graph, edges = tables.graph, tables.network.edges
    router = Router(edges, len(graph.node_xy), homeward=False) if graph else None
    straight = tables.city.settings.travel.model == "straight-line"
    means_m = np.empty((len(samples), len(tables.stations)))
    for index, station in enumerate(tables.stations):
        monitor.step("Measuring the routes", index, len(tables.stations))
        across_m, up_m = np.abs(places["x"] - station["x"]), np.abs(places["y"] - station["y"])
        if router is None:
            trip_m = np.hypot(across_m, up_m) if straight else across_m + up_m
        else:
            apart_m = np.hypot(across_m, up_m)
            legs_m = places["off_road_m"] + station["off_road_m"]
            direct = (np.minimum(places["off_road_m"], station["off_road_m"]) > 0) & (
                apart_m <= legs_m
            )
            on_road_m = _on_road_m(router.steps(station), edges, station, places)
            trip_m = np.where(direct, apart_m, on_road_m + legs_m)
        reached = np.isfinite(trip_m)
        total_m = np.bincount(district, weights * np.where(reached, trip_m, 0))
        with np.errstate(invalid="ignore"):
            means_m[:, index] = total_m / np.bincount(district, weights * reached)
    return means_m


def _on_road_m(steps: Records, edges: Records, station: np.void, places: Records) -> Floats:
    """Each place is entered by its edge's start, by its end, or from a station on the same edge."""
    node_m, node_s = _to_nodes_m(steps, edges, station), steps["time_s"]
    edge, fraction = edges[places["edge"]], places["fraction"]
    gain = fraction - station["fraction"]
    ways = (
        (node_s[edge["start"]], node_m[edge["start"]], fraction, edge["forward_s"]),
        (node_s[edge["end"]], node_m[edge["end"]], 1 - fraction, edge["backward_s"]),
        (
            np.where(places["edge"] == station["edge"], 0, np.inf),
            0.0,
            np.abs(gain),
            np.where(gain > 0, edge["forward_s"], edge["backward_s"]),
        ),
    )
    best_s, best_m = np.full(len(places), np.inf), np.full(len(places), np.nan)
    for lead_s, lead_m, share, whole_s in ways:
        time_s = lead_s + share * np.where(share > 0, whole_s, 0)
        best_m = np.where(time_s < best_s, lead_m + share * edge["length_m"], best_m)
        best_s = np.minimum(time_s, best_s)
    return best_m


def _to_nodes_m(steps: Records, edges: Records, station: np.void) -> Floats:
    """Add up the tree of routes by doubling: each pass jumps twice as far towards the station."""
    root, home, fraction = len(steps), edges[station["edge"]], station["fraction"]
    by_edge = steps["edge"] != NO_EDGE
    total_m = np.r_[np.where(by_edge, edges["length_m"][steps["edge"]], 0), 0]
    for node, share in ((home["start"], fraction), (home["end"], 1 - fraction)):
        if not by_edge[node]:
            total_m[node] = share * home["length_m"]
    earlier = np.r_[np.where(by_edge, steps["node"], root), root]
    while (earlier != root).any():
        total_m, earlier = total_m + total_m[earlier], earlier[earlier]
    return np.asarray(total_m[:-1])
