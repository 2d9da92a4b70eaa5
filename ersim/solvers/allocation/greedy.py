"""Placing units one at a time, each where it gains most: Algorithm 3 of Yue et al. (2012)."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat

import numpy as np

from ersim.solvers.allocation.roster import Placement
from ersim.solvers.allocation.scoring import Scorer

# Stale gains are refreshed this many at a time, to keep two cores busy. It changes no choice.
_LOOK_AHEAD = 2


def greedy(scorer: Scorer, size: int) -> Iterator[Placement]:
    """The fleet after each unit, for which every station with room is tried."""
    scorer, placement = _losing(scorer), Placement()
    while len(placement) < size:
        stations = np.flatnonzero(scorer.bench.roster.room_left(placement, size)).tolist()
        placement = scorer.best([(*placement, station) for station in stations])
        yield placement


def lazy_greedy(scorer: Scorer, size: int) -> Iterator[Placement]:
    """As `greedy`, but a station is tried again only while its last gain is the greatest (CELF).

    That trusts gains to shrink as the fleet grows. In a small, overworked fleet they grow, so
    after a unit that gained more than the one before it, every station is tried again.
    """
    scorer, placement = _losing(scorer), Placement()
    room = scorer.bench.roster.room(size)
    cost, last_change = scorer.costs([placement])[0], 0.0
    # Each entry is a change of cost, a station, and the size of the fleet that it was measured on.
    heap: list[tuple[float, int, int]] = []
    while (placed := len(placement)) < size:
        if not heap:
            stations = np.flatnonzero(room).tolist()
            changes = scorer.costs([(*placement, each) for each in stations]) - cost
            heap = sorted(zip(changes.tolist(), stations, repeat(placed)))
        change, station, measured_on = heap[0]
        if measured_on < placed:
            stale = [each for _, each, on in heapq.nsmallest(_LOOK_AHEAD, heap) if on < placed]
            with_one_more = scorer.costs([(*placement, each) for each in stale])[0]
            heapq.heapreplace(heap, (with_one_more - cost, station, placed))
            continue
        room[station] -= 1
        if change < last_change:
            heap.clear()
        elif not room[station]:
            heapq.heappop(heap)
        placement, cost, last_change = (*placement, station), cost + change, change
        yield placement


def _losing(scorer: Scorer) -> Scorer:
    """A queue swamps a half-built fleet: every call is late, wherever the next unit goes."""
    return replace(scorer, losing=True)
