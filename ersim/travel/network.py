"""Travel under one set of speeds. It remembers every route that it has found."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.files import cache_folder, replacing
from ersim._support.progress import Monitor
from ersim.errors import OutputError
from ersim.model.settings import Travel
from ersim.travel import layout, trips
from ersim.travel.graph import RoadGraph
from ersim.travel.hubs import build_labels, no_labels
from ersim.travel.layout import HUB, HubLabels, Speeds, Ways
from ersim.travel.routing import Router

# Change it whenever the layout or the meaning of `HubLabels` changes.
_FORMAT = 1
_FEWEST_NODES = 20_000
_MOST_BYTES = 10**9
_CHECKSUM_BYTES = 32


def labels_for(edges: Records, node_count: int, monitor: Monitor) -> HubLabels:
    """Return the hub labels of a road graph: a large one's from the cache, if they are there."""
    if node_count < _FEWEST_NODES:
        return build_labels(edges, node_count, monitor)
    timed = [edges[field].copy() for field in ("start", "end", "forward_s", "backward_s")]
    key = _checksum(f"{_FORMAT} {node_count}", timed).hex()
    path = cache_folder() / "roads" / f"{key}.hubs"
    with suppress(OSError):
        if labels := _read(path, node_count):
            return labels
    labels = build_labels(edges, node_count, monitor)
    with suppress(OSError, OutputError):
        _write(path, labels)
    return labels


def _checksum(name: str, arrays: Iterable[Records]) -> bytes:
    digest = hashlib.sha256(name.encode())
    for array in arrays:
        digest.update(array.data)
    return digest.digest()


def _read(path: Path, node_count: int) -> HubLabels | None:
    content = np.fromfile(path, np.uint8, min(path.stat().st_size, _MOST_BYTES))
    checksum, body = np.split(content, [_CHECKSUM_BYTES])
    # The name is in the checksum, so the file of other roads does not pass for this one.
    if checksum.tobytes() != _checksum(path.name, [body]):
        return None
    with suppress(OSError):
        os.utime(path)
    outward_start, inward_start = starts = np.ndarray((2, node_count + 1), np.int64, body.data)
    outward, inward = np.split(body[starts.nbytes :].view(HUB), [outward_start[-1]])
    return HubLabels(outward_start, outward, inward_start, inward)


def _write(path: Path, labels: HubLabels) -> None:
    arrays = labels.outward_start, labels.inward_start, labels.outward, labels.inward
    room_bytes = _MOST_BYTES - _CHECKSUM_BYTES - sum(array.nbytes for array in arrays)
    if room_bytes < 0:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    _keep_latest(path.parent, room_bytes)
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(_checksum(path.name, arrays))
        for array in arrays:
            file.write(array.data)


def _keep_latest(folder: Path, room_bytes: int) -> None:
    """Delete the files that were used longest ago, until the rest fit."""
    for path in sorted(folder.glob("*.hubs"), key=os.path.getmtime, reverse=True):
        room_bytes -= path.stat().st_size
        if room_bytes < 0:
            path.unlink()


_MODELS = {
    "roads": layout.ROADS,
    "taxicab": layout.TAXICAB,
    "straight-line": layout.STRAIGHT_LINE,
    "rand": layout.RAND,
}


def locate(xy: Floats, graph: RoadGraph | None) -> Records:
    """Return `PLACE` records for points, attached to the roads if there are any."""
    if graph is not None:
        return graph.attach(xy)
    places = np.zeros(len(xy), layout.PLACE)
    places["x"], places["y"] = places["road_x"], places["road_y"] = xy.T
    places["edge"] = layout.NO_EDGE
    return places


class Network:
    """Times trips between `PLACE` records. `graph` is None unless travel is by road."""

    def __init__(self, travel: Travel, graph: RoadGraph | None) -> None:
        self.graph = graph
        self.edges = graph.timed_edges(travel) if graph else np.zeros(0, layout.EDGE)
        self.speeds = _speeds(travel, self.edges)
        self._node_xy = graph.node_xy if graph else np.zeros((0, 2))
        self._outward_s: dict[bytes, Floats] = {}
        self._steps: dict[bytes, Records] = {}
        self._labels: HubLabels | None = None

    def locate(self, xy: Floats) -> Records:
        """Return `PLACE` records for points on this network."""
        return locate(xy, self.graph)

    def response_table_s(
        self, bases: Records, sites: Records, monitor: Monitor | None = None
    ) -> Floats:
        """Seconds with siren from each base, by site and base. Infinite where there is no way."""
        table_s = np.empty((len(sites), len(bases)), np.float32)
        if self.graph is None:
            trips.fill_by_formula(self.speeds, bases, sites, table_s)
            return table_s
        node_s = np.empty((len(bases), len(self._node_xy)), np.float32)
        for index, base in enumerate(bases):
            if (key := base.tobytes()) not in self._outward_s:
                (monitor or Monitor()).step("Finding routes from stations", index, len(bases))
                self._outward_s[key] = self._outward.times_s(base).astype(np.float32)
            node_s[index] = self._outward_s[key]
        trips.fill_by_road(self.speeds, self.edges, bases, node_s.T.copy(), sites, table_s)
        return table_s

    def ways(
        self, bases: Records, *, from_anywhere: bool = False, monitor: Monitor | None = None
    ) -> Ways:
        """Return the routes to some bases and, if `from_anywhere`, between any two places."""
        monitor = monitor or Monitor()
        steps = np.empty((len(bases), len(self._node_xy)), layout.STEP)
        labels = no_labels()
        if self.graph is not None:
            for index, base in enumerate(bases):
                if (key := base.tobytes()) not in self._steps:
                    monitor.step("Finding routes back", index, len(bases))
                    self._steps[key] = self._homeward.steps(base)
                steps[index] = self._steps[key]
                self._steps[key] = steps[index]  # a view, so that the route is held only once
            if from_anywhere:
                labels = self._labels or labels_for(self.edges, len(self._node_xy), monitor)
                self._labels = labels
        return Ways(self.speeds, self.edges, self._node_xy, bases, steps, labels)

    @cached_property
    def _outward(self) -> Router:
        return Router(self.edges, len(self._node_xy), homeward=False)

    @cached_property
    def _homeward(self) -> Router:
        return Router(self.edges, len(self._node_xy), homeward=True)


def return_table_s(ways: Ways, sites: Records) -> Floats:
    """Seconds without siren to each base, by site and base."""
    table_s = np.empty((len(sites), len(ways.bases)), np.float32)
    trips.fill_returns(ways, sites, table_s)
    return table_s


def times_to_bases_s(ways: Ways, sites: Records, base: Ints | int) -> Floats:
    """Seconds without siren from each site to a base: one for all, or one for each."""
    times_s = np.empty(len(sites))
    trips.fill_to_bases(ways, sites, np.zeros(len(sites), np.int64) + base, times_s)
    return times_s


def _speeds(travel: Travel, edges: Records) -> Speeds:
    band_kph = np.array([*(band.speed_kph for band in travel.speed_bands), travel.speed_kph])
    off_road_mps = travel.off_road_kph / 3.6
    driven = edges[(edges["length_m"] > 0) & np.isfinite(edges["forward_s"])]
    edge_mps = driven["length_m"] / np.minimum(driven["forward_s"], driven["quiet_forward_s"])
    return Speeds(
        model=_MODELS[travel.model],
        band_under_m=np.array([*(band.under_m for band in travel.speed_bands), np.inf]),
        band_s_per_m=3.6 / band_kph,
        siren_factor=travel.speed_factor,
        quiet_factor=travel.speed_factor * travel.no_siren_factor,
        off_road_mps=off_road_mps,
        fastest_mps=float(edge_mps.max(initial=off_road_mps)),
        most_siren_share=float((driven["forward_s"] / driven["quiet_forward_s"]).max(initial=0)),
    )
