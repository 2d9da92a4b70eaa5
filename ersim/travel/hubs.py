"""Hub labels: the exact time between any two nodes, without a table of all pairs.

Every node lists its time to and from a few dozen hubs, chosen so that the fastest route between
any two nodes passes a hub on both their lists. Working down a contraction hierarchy, a node takes
the hubs of its neighbours above, less those that another hub reaches as fast (Abraham, Delling,
Goldberg and Werneck, 2012).
"""

from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import inlined, lean_kernel
from ersim._support.progress import Monitor
from ersim.travel.contraction import TIE_S, Links, contract
from ersim.travel.layout import HUB, HubLabels
from ersim.travel.routing import build_arcs

_STAGE = "Indexing the roads"
_STEPS = 100
_USUAL_HUBS = 64


class _Lists(NamedTuple):
    """List `2 * r` is outward from the node of rank `r`, and `2 * r + 1` inward. Hubs are ranks."""

    start: Ints
    hub: Ints
    time_s: Floats


def no_labels() -> HubLabels:
    """Return empty labels, for a run in which no unit is sent from the road."""
    start, hubs = np.zeros(1, np.int64), np.zeros(0, HUB)
    return HubLabels(start, hubs, start, hubs)


def build_labels(edges: Records, node_count: int, monitor: Monitor) -> HubLabels:
    """Return the hub labels of a road graph, for trips with siren."""
    arcs = build_arcs(edges, node_count, edges["forward_s"], edges["backward_s"])
    order, links = contract(arcs, lambda done: monitor.step(_STAGE, int(done * _STEPS), 2 * _STEPS))
    rank = np.argsort(order)
    room = 2 * node_count * _USUAL_HUBS
    lists = _Lists(
        np.zeros(2 * node_count + 1, np.int64), np.empty(room, np.uint32), np.empty(room)
    )
    via_s, done, count = np.full(node_count, np.inf), 0, 2 * node_count
    while done < count:
        monitor.step(_STAGE, _STEPS + done * _STEPS // count, 2 * _STEPS)
        if lists.start[done] + node_count >= len(lists.hub):
            lists = _enlarged(lists)
        done = _add_lists(links, order, rank, lists, done, done + count // _STEPS + 1, via_s)
    return HubLabels(*_pack(lists, order, 2 * rank), *_pack(lists, order, 2 * rank + 1))


def _enlarged(lists: _Lists) -> _Lists:
    room = len(lists.hub)
    larger = _Lists(lists.start, np.empty(2 * room, np.uint32), np.empty(2 * room))
    larger.hub[:room], larger.time_s[:room] = lists.hub, lists.time_s
    return larger


def _pack(lists: _Lists, order: Ints, of_node: Ints) -> tuple[Ints, Records]:
    start = np.r_[0, np.cumsum(np.diff(lists.start)[of_node])]
    hubs = np.empty(start[-1], HUB)
    _copy_lists(lists, order, of_node, hubs)
    return start, hubs


@lean_kernel
def _add_lists(
    links: Links, order: Ints, rank: Ints, lists: _Lists, first: int, stop: int, via_s: Floats
) -> int:
    """Make the lists from `first` to `stop`, or while there is surely room. Return the next."""
    start, hubs, times_s = lists
    own = first
    while own < min(stop, 2 * len(order)) and start[own] + len(order) < len(hubs):
        side, end = own % 2, start[own] + 1
        hubs[start[own]], times_s[start[own]] = own // 2, 0.0
        above = 2 * order[own // 2] + side
        for slot in range(links.start[above], links.start[above] + links.size[above]):
            link = links.pool[slot]
            other = 2 * rank[link.node] + side
            for index in range(start[other], start[other + 1]):
                hub = hubs[index]
                hubs[end] = hub
                end += via_s[hub] == np.inf
                via_s[hub] = min(via_s[hub], link.time_s + times_s[index])
        kept = start[own] + 1
        for index in range(start[own] + 1, end):
            hub = hubs[index]
            if not _is_covered(lists, 2 * hub + 1 - side, via_s, via_s[hub] + TIE_S):
                hubs[index], hubs[kept] = hubs[kept], hub
                kept += 1
        for index in range(start[own] + 1, end):
            times_s[index], via_s[hubs[index]] = via_s[hubs[index]], np.inf
        _sort_by_time(lists, start[own], kept)
        own += 1
        start[own] = kept
    return own


@inlined
def _is_covered(lists: _Lists, other: int, via_s: Floats, within_s: float) -> bool:
    """Whether a hub on the other list, besides its own node, makes the trip within a time."""
    for index in range(np.uint64(lists.start[other] + 1), np.uint64(lists.start[other + 1])):
        if via_s[lists.hub[index]] + lists.time_s[index] <= within_s:
            return True
        if lists.time_s[index] > within_s:
            break
    return False


@inlined
def _sort_by_time(lists: _Lists, first: int, stop: int) -> None:
    """By insertion, since a list is mostly that of one neighbour, and so nearly in order."""
    _, hubs, times_s = lists
    for index in range(first + 1, stop):
        hub, time_s, slot = hubs[index], times_s[index], index
        while times_s[slot - 1] > time_s:  # the list's own node, at no time, ends this
            hubs[slot], times_s[slot] = hubs[slot - 1], times_s[slot - 1]
            slot -= 1
        hubs[slot], times_s[slot] = hub, time_s


@lean_kernel
def _copy_lists(lists: _Lists, order: Ints, of_node: Ints, hubs: Records) -> None:
    """Hubs become nodes again, whose numbers are close where they are, which suits the cache."""
    slot = 0
    for own in of_node:
        for index in range(lists.start[own], lists.start[own + 1]):
            hubs[slot].hub, hubs[slot].time_s = order[lists.hub[index]], lists.time_s[index]
            slot += 1
