"""Running several policies side by side, on threads or a cluster."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

from ersim._support.arrays import Floats, Records
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.policies.dispatch.policy import DispatchPolicy
from ersim.policies.dispatch.running import Departure, run_policy
from ersim.prepare.world import Prepared

STAGE = "Deciding the later calls"


@dataclass(frozen=True, eq=False)
class Trial:
    run: Prepared
    policy: DispatchPolicy
    may_hold_back: bool = False
    time_limit_s: float = math.inf


@dataclass(frozen=True, eq=False)
class Tried:
    """A `PolicyRun` without its plan, so that it is small to send."""

    calls: Records
    runs: Records
    decision_s: Floats
    consensus_ratio: float | None
    departures: list[Departure]
    time_outs: int
    solver_failures: int


class Tally(Monitor):
    """Adds up the progress of all trials, and sends `partial` with every report."""

    def __init__(self, monitor: Monitor, trials: Mapping[str, Trial]) -> None:
        super().__init__(within=monitor)
        self._outer = monitor
        self._done = dict.fromkeys(trials, 0)
        self._total = sum(len(trial.run.world.calls) for trial in trials.values())
        self.partial: object = None

    def report(self, stage: str, done: int = 0, total: int = 0, partial: object = None) -> None:
        self._done[stage] = done
        self._outer.report(STAGE, sum(self._done.values()), self._total, self.partial)


def try_all(
    trials: Mapping[str, Trial], executor: Executor | None, tally: Tally
) -> Iterator[tuple[str, Tried]]:
    """As each finishes. After a cancel, it just ends."""
    for name, tried in as_finished(partial(_try, trials, tally), trials, executor, tally):
        yield name, tried
        tally.report(name, len(tried.calls))


def _try(trials: Mapping[str, Trial], monitor: Monitor, name: str) -> Tried:
    trial = trials[name]
    run = run_policy(
        trial.run,
        trial.policy,
        may_hold_back=trial.may_hold_back,
        time_limit_s=trial.time_limit_s,
        monitor=monitor,
        stage=name,
    )
    return Tried(
        calls=run.outcomes.calls,
        runs=run.outcomes.runs,
        decision_s=run.decision_s,
        consensus_ratio=float(run.consensus_shares.mean()) if len(run.consensus_shares) else None,
        departures=run.departures,
        time_outs=run.time_outs,
        solver_failures=run.solver_failures,
    )
