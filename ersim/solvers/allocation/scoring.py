"""Scoring placements by simulation, in parallel."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.engine.scoring import RewardWeights
from ersim.errors import CancelledError
from ersim.solvers.allocation.costs import CostTable, total_cost
from ersim.solvers.allocation.logs import Log
from ersim.solvers.allocation.roster import Placement, Roster

# Of two placements that cost the same, the quicker wins: by far less than one call's penalty.
_TIE_BREAK = RewardWeights(
    first_response_per_s=1e-12, full_response_per_s=1e-12, time_bonus=0.0, short_penalty=1e-8
)

_RACE_STEP = 4
_FEWEST_RACED_CALLS = 1000


class Job(NamedTuple):
    log: int
    placement: Placement
    calls: int
    losing: bool


@dataclass(frozen=True, eq=False)
class Bench:
    """All the logs of a study, which a cluster is sent once."""

    roster: Roster
    table: CostTable
    logs: tuple[Log, ...]

    def score(self, job: Job) -> float:
        log = replace(self.logs[job.log], weights=_TIE_BREAK)
        runs = log.runs(self.roster, job.placement, job.calls, losing=job.losing)
        outcomes, reward = log.scored(runs, job.calls)
        cost = total_cost(self.table, log.world.calls[: job.calls], outcomes)
        return (cost - reward * self.table.unanswered) / job.calls


@dataclass(frozen=True, eq=False)
class Scorer:
    """The cost a call on one of the bench's logs. It simulates nothing twice."""

    bench: Bench
    log: int
    executor: Executor | None
    monitor: Monitor
    most_calls: int | None = None
    losing: bool = False
    known: dict[Job, float] = field(default_factory=dict)

    @property
    def calls(self) -> int:
        whole = len(self.bench.logs[self.log])
        return min(whole, self.most_calls or whole)

    def costs(self, placements: Sequence[Placement]) -> Floats:
        """Raises `CancelledError` after a cancel."""
        jobs = [Job(self.log, each, self.calls, self.losing) for each in placements]
        if new := [job for job in dict.fromkeys(jobs) if job not in self.known]:
            self.known.update(as_finished(self.bench.score, new, self.executor, self.monitor))
        if any(job not in self.known for job in new):
            raise CancelledError("Simulating")
        return np.array([self.known[job] for job in jobs])

    def best(self, placements: Sequence[Placement]) -> Placement:
        """The first of the cheapest."""
        return placements[int(np.argmin(self.costs(placements)))]

    def front_runners(self, placements: Sequence[Placement]) -> list[Placement]:
        """Run all on a sixteenth of a long log, and the best quarter of them on a quarter of it."""
        running = list(placements)
        for calls in (self.calls // _RACE_STEP**2, self.calls // _RACE_STEP):
            if calls >= _FEWEST_RACED_CALLS and len(running) > _RACE_STEP:
                order = np.argsort(replace(self, most_calls=calls).costs(running), kind="stable")
                kept = max(len(running) // _RACE_STEP, _RACE_STEP)
                running = [running[index] for index in order[:kept]]
        return running
