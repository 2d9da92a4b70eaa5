"""Greedy and swap searches for a placement, and the simulations by which they compare them."""

import heapq
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Literal, NamedTuple

import numpy as np

from ersim._support.arrays import Floats
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.engine.scoring import RewardWeights
from ersim.errors import CancelledError
from ersim.solvers.allocation.costs import CostTable, total_cost
from ersim.solvers.allocation.cover import CoverHeuristic
from ersim.solvers.allocation.logs import PreparedLog
from ersim.solvers.allocation.roster import Placement, Roster

# Of two placements that cost the same, the quicker wins: by far less than one call's penalty.
_TIE_BREAK = RewardWeights(
    first_response_per_s=1e-12, full_response_per_s=1e-12, time_bonus=0.0, short_penalty=1e-8
)

_RACE_STEP = 4
_FEWEST_RACED_CALLS = 1000
# Stale gains are refreshed this many at a time, to keep two cores busy. It changes no choice.
_LOOK_AHEAD = 2
_MOVES_TRIED = 64


class SimulationJob(NamedTuple):
    """One placement to simulate on the first `calls` of a log. When `losing`, no need waits."""

    log: int
    placement: Placement
    calls: int
    losing: bool


@dataclass(frozen=True, eq=False)
class PlacementSimulator:
    """The roster, the cost and all the logs of a search, which a cluster is sent once."""

    roster: Roster
    table: CostTable
    logs: tuple[PreparedLog, ...]
    mean_of: Literal["urgent", "all"] | None = None
    """The calls whose mean first response, in seconds, is the cost. None follows the `table`."""

    def score(self, job: SimulationJob) -> float:
        """Return the mean cost a call of one job."""
        log = replace(self.logs[job.log], weights=_TIE_BREAK)
        runs = log.runs(self.roster, job.placement, job.calls, losing=job.losing)
        outcomes, reward = log.scored(runs, job.calls)
        if self.mean_of:
            calls = log.world.calls[: job.calls]
            priority = log.world.needs["priority"][calls["first_need"]]
            counted = (priority == priority.min()) | (self.mean_of == "all")
            return float(outcomes["first_response_s"][calls["log_row"][counted]].mean())
        cost = total_cost(self.table, log.world.calls[: job.calls], outcomes)
        return (cost - reward * self.table.unanswered) / job.calls


@dataclass(frozen=True, eq=False)
class PlacementEvaluator:
    """Finds the mean cost a call of placements on one log, in parallel and never twice."""

    simulator: PlacementSimulator
    log: int
    executor: Executor | None
    monitor: Monitor
    most_calls: int | None = None
    losing: bool = False
    known: dict[SimulationJob, float] = field(default_factory=dict)

    @property
    def calls(self) -> int:
        """How many of the log's calls are simulated."""
        whole = len(self.simulator.logs[self.log])
        return min(whole, self.most_calls or whole)

    def costs(self, placements: Sequence[Placement]) -> Floats:
        """Return each placement's mean cost a call. Raises `CancelledError` after a cancel."""
        jobs = [SimulationJob(self.log, each, self.calls, self.losing) for each in placements]
        if new := [job for job in dict.fromkeys(jobs) if job not in self.known]:
            self.known.update(as_finished(self.simulator.score, new, self.executor, self.monitor))
        if any(job not in self.known for job in new):
            raise CancelledError("Simulating")
        return np.array([self.known[job] for job in jobs])

    def best(self, placements: Sequence[Placement]) -> Placement:
        """Return the cheapest placement: the first, if several are."""
        return placements[int(np.argmin(self.costs(placements)))]

    def shortlist(self, placements: Sequence[Placement]) -> list[Placement]:
        """Return the placements that are worth simulating on the whole of a long log.

        All run on a sixteenth of the log, and the best quarter of them on a quarter of it.
        """
        running = list(placements)
        for calls in (self.calls // _RACE_STEP**2, self.calls // _RACE_STEP):
            if calls >= _FEWEST_RACED_CALLS and len(running) > _RACE_STEP:
                order = np.argsort(replace(self, most_calls=calls).costs(running), kind="stable")
                kept = max(len(running) // _RACE_STEP, _RACE_STEP)
                running = [running[index] for index in order[:kept]]
        return running


def greedy(evaluator: PlacementEvaluator, size: int) -> Iterator[Placement]:
    """Yield the fleet after each unit is added where it gains most (Yue et al., Algorithm 3)."""
    evaluator, placement = _losing(evaluator), Placement()
    while len(placement) < size:
        stations = np.flatnonzero(evaluator.simulator.roster.open_to_next(placement, size)).tolist()
        placement = evaluator.best([(*placement, station) for station in stations])
        yield placement


def lazy_greedy(evaluator: PlacementEvaluator, size: int) -> Iterator[Placement]:
    """Yield fleets as `greedy` does, with fewer simulations (CELF).

    A station is tried again only while its last gain is the greatest. That trusts gains to shrink
    as the fleet grows. In a small, overworked fleet they grow, so after a unit that gained more
    than the one before it, every station is tried again.
    """
    evaluator, placement = _losing(evaluator), Placement()
    roster = evaluator.simulator.roster
    room, allowed = roster.room(size), roster.allowed(size)
    cost, last_change = evaluator.costs([placement])[0], 0.0
    # Each entry is a change of cost, a station, and the size of the fleet that it was measured on.
    heap: list[tuple[float, int, int]] = []
    while (placed := len(placement)) < size:
        if not heap:
            stations = np.flatnonzero(room * allowed[placed]).tolist()
            changes = evaluator.costs([(*placement, each) for each in stations]) - cost
            heap = sorted(zip(changes.tolist(), stations, repeat(placed)))
        change, station, measured_on = heap[0]
        if measured_on < placed:
            stale = [each for _, each, on in heapq.nsmallest(_LOOK_AHEAD, heap) if on < placed]
            with_one_more = evaluator.costs([(*placement, each) for each in stale])[0]
            heapq.heapreplace(heap, (with_one_more - cost, station, placed))
            continue
        room[station] -= 1
        if change < last_change or (allowed[placed : placed + 2] != allowed[placed]).any():
            heap.clear()
        elif not room[station]:
            heapq.heappop(heap)
        placement, cost, last_change = (*placement, station), cost + change, change
        yield placement


def swap_search(
    evaluator: PlacementEvaluator, cover: CoverHeuristic, busy_share: float, placement: Placement
) -> Iterator[Placement]:
    """Yield each better placement, until none of the likeliest moves simulates better."""
    while True:
        _, moved = cover.moves(placement, busy_share, _MOVES_TRIED)
        best = evaluator.best([placement, *evaluator.shortlist(moved)])
        if best == placement:
            return
        placement = best
        yield placement


def _losing(evaluator: PlacementEvaluator) -> PlacementEvaluator:
    """A queue swamps a half-built fleet: every call is late, wherever the next unit goes."""
    return replace(evaluator, losing=True)
