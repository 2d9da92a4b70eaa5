"""Hub labels: the exact time between any two nodes, without a table of all pairs.

Every node lists its time to and from a few dozen hubs, chosen so that the fastest route between
any two nodes passes a hub on both their lists. This is pruned landmark labelling (Akiba, Iwata and
Yoshida, 2013): search from each node in order of importance, and stop wherever earlier hubs already
give the answer.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ersim.arrays import Floats, Ints, Records
from ersim.compiling import as_index, kernel, lean_kernel
from ersim.progress import Monitor
from ersim.travel.layout import HUB, HubLabels
from ersim.travel.routing import Arcs, build_arcs

# Routes this close count as tied. It absorbs the rounding of times to single precision.
_TIE_S = 0.002
_SAMPLE_TREES = 48
_BATCHES = 200
_FIRST_ROOM = 16


class _Lists(NamedTuple):
    """A growing list for each node, all in one pool. A full list moves to the pool's end."""

    start: Ints
    size: Ints
    room: Ints
    used: Ints
    pool: Records


def no_labels() -> HubLabels:
    start, hubs = np.zeros(1, np.int64), np.zeros(0, HUB)
    return HubLabels(start, hubs, start, hubs)


def build_labels(edges: Records, node_count: int, monitor: Monitor) -> HubLabels:
    """Labels for trips with siren."""
    forward = build_arcs(edges, node_count, edges["forward_s"], edges["backward_s"])
    backward = build_arcs(edges, node_count, edges["backward_s"], edges["forward_s"])
    order = _by_importance(forward)
    outward, inward = _empty_lists(node_count), _empty_lists(node_count)
    # The first hubs reach the whole network and the last only their neighbours.
    cuts = np.unique(np.r_[0, np.geomspace(1, node_count, _BATCHES).round().astype(int)])
    for batch in range(len(cuts) - 1):
        monitor.step("Indexing the roads", batch, len(cuts) - 1)
        outward, inward = _add_hubs(
            order, cuts[batch], cuts[batch + 1], forward, backward, outward, inward
        )
    return HubLabels(*_pack(outward), *_pack(inward))


def _by_importance(arcs: Arcs) -> Ints:
    """Nodes that many fastest routes pass come first.

    The order affects only the labels' size. Within a level it is shuffled: taking a main road's
    nodes one after another would put every one of them on every list.
    """
    node_count = len(arcs.start) - 1
    graph = csr_array((arcs.time_s, arcs.head, arcs.start), shape=(node_count, node_count))
    random = np.random.default_rng(0)
    routes = np.zeros(node_count)
    for root in random.integers(node_count, size=_SAMPLE_TREES):
        times_s, previous = dijkstra(graph, indices=root, return_predecessors=True)
        _count_routes(np.argsort(times_s), previous, routes)
    return np.argsort(-routes * random.lognormal(0, 0.7, node_count), kind="stable")


@kernel
def _count_routes(nearest_first: Ints, previous: Ints, routes: Floats) -> None:
    """Credit each node with the routes that branch there: a mere link in a chain earns little."""
    beyond = np.ones(len(routes))
    largest_branch = np.zeros(len(routes))
    for node in nearest_first[::-1]:
        parent = previous[node]
        if parent >= 0:
            beyond[parent] += beyond[node]
            largest_branch[parent] = max(largest_branch[parent], beyond[node])
            routes[node] += beyond[node] - largest_branch[node]


def _empty_lists(node_count: int) -> _Lists:
    return _Lists(
        start=np.arange(node_count) * _FIRST_ROOM,
        size=np.zeros(node_count, np.int64),
        room=np.full(node_count, _FIRST_ROOM),
        used=np.array([node_count * _FIRST_ROOM]),
        pool=np.empty(4 * node_count * _FIRST_ROOM, HUB),
    )


@kernel
def _add_hubs(
    order: Ints, first: int, stop: int, forward: Arcs, backward: Arcs, out: _Lists, into: _Lists
) -> tuple[_Lists, _Lists]:
    via_s = np.full(len(order), np.inf, np.float32)
    best_s = np.full(len(order), np.inf)
    for hub in range(first, stop):
        into = _search(hub, order[hub], forward, out, into, via_s, best_s)
        out = _search(hub, order[hub], backward, into, out, via_s, best_s)
    return out, into


@kernel
def _search(
    hub: int, root: int, arcs: Arcs, own: _Lists, lists: _Lists, via_s: Floats, best_s: Floats
) -> _Lists:
    """Add `hub` to the list of every node that earlier hubs do not connect to `root` as fast."""
    start, size, room, used, pool = lists
    known = own.pool[own.start[root] : own.start[root] + own.size[root]]
    for entry in known:
        via_s[entry.hub] = entry.time_s
    heap, seen = [(0.0, root)], [root]
    best_s[root] = 0.0
    while heap:
        time_s, node = heapq.heappop(heap)
        if time_s > best_s[node] or _is_covered(pool, start[node], size[node], via_s, time_s):
            continue
        if size[node] == room[node]:
            room[node] *= 2
            if used[0] + room[node] > len(pool):
                pool = _enlarged(pool, used[0])
            for offset in range(size[node]):
                pool[used[0] + offset] = pool[start[node] + offset]
            start[node] = used[0]
            used[0] += room[node]
        entry = pool[start[node] + size[node]]
        entry.hub, entry.time_s = hub, time_s
        size[node] += 1
        for arc in range(arcs.start[node], arcs.start[node + 1]):
            head, onward_s = as_index(arcs.head[arc]), time_s + arcs.time_s[arc]
            if onward_s < best_s[head]:
                best_s[head] = onward_s
                seen.append(head)
                heapq.heappush(heap, (onward_s, head))
    for node in seen:
        best_s[node] = np.inf
    for entry in known:
        via_s[entry.hub] = np.inf
    return _Lists(start, size, room, used, pool)


@lean_kernel
def _is_covered(pool: Records, start: int, size: int, via_s: Floats, time_s: float) -> bool:
    for index in range(start + size - 1, start - 1, -1):  # the latest hubs are the likeliest
        if via_s[pool[index].hub] + pool[index].time_s <= time_s + _TIE_S:
            return True
    return False


@kernel
def _enlarged(pool: Records, used: int) -> Records:
    larger = np.empty(2 * len(pool), pool.dtype)
    for index in range(used):
        larger[index] = pool[index]
    return larger


@kernel
def _pack(lists: _Lists) -> tuple[Ints, Records]:
    start = np.zeros(len(lists.size) + 1, np.int64)
    hubs = np.empty(lists.size.sum(), lists.pool.dtype)
    for node in range(len(lists.size)):
        start[node + 1] = start[node] + lists.size[node]
        for offset in range(lists.size[node]):
            hubs[start[node] + offset] = lists.pool[lists.start[node] + offset]
    return start, hubs
