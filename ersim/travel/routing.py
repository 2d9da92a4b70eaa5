"""Fastest routes between a few bases and every node."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ersim.arrays import Floats, Ints, Records
from ersim.compiling import lean_kernel
from ersim.travel.layout import NO_EDGE, STEP


class Arcs(NamedTuple):
    """A directed graph in compressed rows, with only the fastest edge between two nodes."""

    start: Ints
    head: Ints
    time_s: Floats
    edge: Ints


class Router:
    """Routes out from a place with siren, or `homeward` to it without."""

    def __init__(self, edges: Records, node_count: int, *, homeward: bool) -> None:
        self._edges = edges
        self._node_count = node_count
        # Searching outward on the reversed graph finds the ways in.
        fields = (
            ("quiet_backward_s", "quiet_forward_s") if homeward else ("forward_s", "backward_s")
        )
        self._forward_s, self._backward_s = (edges[field] for field in fields)
        self.arcs = build_arcs(edges, node_count, self._forward_s, self._backward_s)

    def times_s(self, place: np.void) -> Floats:
        """Seconds on the road between a `PLACE` and each node."""
        return np.asarray(dijkstra(self._joined(place), indices=self._node_count)[:-1])

    def steps(self, place: np.void) -> Records:
        """`STEP` records that lead from each node to a `PLACE`."""
        times_s, previous = dijkstra(
            self._joined(place), indices=self._node_count, return_predecessors=True
        )
        steps = np.empty(self._node_count, STEP)
        _fill_steps(self.arcs, times_s, previous, steps)
        return steps

    def _joined(self, place: np.void) -> csr_array:
        """The graph with one more node, at the place, that leads to the ends of its edge."""
        edge, fraction = place["edge"], place["fraction"]
        exits: dict[int, float] = {}
        for node, share, whole_s in (
            (self._edges["start"][edge], fraction, self._backward_s[edge]),
            (self._edges["end"][edge], 1 - fraction, self._forward_s[edge]),
        ):
            if (time_s := share * whole_s if share > 0 else 0.0) < exits.get(node, np.inf):
                exits[node] = time_s
        start, head, arc_s, _ = self.arcs
        return csr_array(
            (
                np.concatenate([arc_s, list(exits.values())]),
                np.concatenate([head, list(exits)], dtype=np.int32),
                np.concatenate([start, [len(head) + len(exits)]], dtype=np.int32),
            ),
            shape=(self._node_count + 1,) * 2,
        )


def build_arcs(edges: Records, node_count: int, forward_s: Floats, backward_s: Floats) -> Arcs:
    tail, head = np.r_[edges["start"], edges["end"]], np.r_[edges["end"], edges["start"]]
    time_s = np.r_[forward_s, backward_s]
    pair = tail.astype(np.int64) * node_count + head
    order = np.lexsort((time_s, pair))
    order = order[np.r_[True, np.diff(pair[order]) > 0]]
    order = order[np.isfinite(time_s[order]) & (tail[order] != head[order])]
    start = np.r_[0, np.cumsum(np.bincount(tail[order], minlength=node_count))].astype(np.int32)
    return Arcs(start, head[order], time_s[order], (order % len(edges)).astype(np.int32))


@lean_kernel
def _fill_steps(arcs: Arcs, times_s: Floats, previous: Ints, steps: Records) -> None:
    for node in range(len(steps)):
        step = steps[node]
        step.time_s, step.edge, step.node = times_s[node], NO_EDGE, previous[node]
        if 0 <= step.node < len(steps):
            for arc in range(arcs.start[step.node], arcs.start[step.node + 1]):
                if arcs.head[arc] == node:
                    step.edge = arcs.edge[arc]
