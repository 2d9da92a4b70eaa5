"""What the two value functions' policies share, and how they are tried on sampled logs."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from ersim._support.arrays import Bools, Floats, Records
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.demand import Spike
from ersim.engine.simulation import Simulation, starting_state
from ersim.errors import CancelledError
from ersim.evaluation.outcomes import Outcomes, outcomes_of
from ersim.model.clock import DAY_S
from ersim.policies.layout import ServiceTimes
from ersim.policies.move_up.adp.options import AdpOptions
from ersim.policies.move_up.adp.pacing import Pacing
from ersim.policies.move_up.adp.reach import Reach
from ersim.policies.move_up.policy import Decide, TrainingData, Triggers
from ersim.prepare.world import Prepared

SEARCHING, FITTING, CHOOSING, CHECKING = range(80, 84)
"""What sampled logs are for. No two purposes share a log."""

_LONGEST_LOG_DAYS = 3650
_SHORTEST_LOG_DAYS = 3


class Trial(NamedTuple):
    """A policy on one log."""

    late_share: float
    guide: float
    """What a search lowers: the late share, or a less noisy stand-in."""
    extra_moves: float
    """A unit a day."""
    easing: float
    """The mean logarithm of what the threshold was multiplied by, to keep to the allowance."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Trainee:
    """A move-up policy with weights to tune."""

    options: AdpOptions
    reach: Reach
    service: ServiceTimes
    urgent_only: bool
    names: tuple[str, ...]
    weights: Floats
    threshold: float

    @property
    def extra_per_s(self) -> float:
        return float(self.options.extra_moves * self.reach.movable.sum() / DAY_S)

    @property
    def pacing(self) -> Pacing:
        if not self.extra_per_s:
            return Pacing(0.0, 0.0, False, False, np.inf, 0)
        if self.options.extra_by == "clock":
            return Pacing(self.extra_per_s, 0.0, False, False, 1 / self.extra_per_s, 1)
        return self.pacing_by_threshold()

    @property
    def triggers(self) -> Triggers:
        return Triggers(True, self.pacing.after_call, self.pacing.every_s)

    def pacing_by_threshold(self) -> Pacing:
        raise NotImplementedError

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        raise NotImplementedError

    def try_on(self, log: Prepared) -> Trial:
        """The same run as `run_policy` would make, but all in compiled code."""
        raise NotImplementedError

    def weighted(self, weights: Floats) -> Self:
        return replace(self, weights=np.asarray(weights, float))

    def eased(self, trials: Sequence[Trial]) -> Self:
        """With the threshold that those trials had to use."""
        easing = float(np.mean([trial.easing for trial in trials]))
        return replace(self, threshold=float(np.clip(self.threshold * np.exp(easing), 1e-5, 1)))

    def trial_of(self, outcomes: Outcomes, ledger: Records, guide: float | None = None) -> Trial:
        late, account = late_share(outcomes, urgent_only=self.urgent_only), ledger[0]
        days = max(np.ptp(outcomes.prepared.world.calls["received_s"]) / DAY_S, 1e-6)
        return Trial(
            late_share=late,
            guide=late if guide is None else guide,
            extra_moves=float(account["made"] / self.reach.movable.sum() / days),
            easing=float(account["easing"] / max(account["occasions"], 1)),
        )


AnyTrainee = TypeVar("AnyTrainee", bound=Trainee)


def roomy_simulation(log: Prepared) -> Simulation:
    """One whose queue never fills, for a kernel to run."""
    simulation = Simulation(log.world)
    simulation.state = starting_state(log.world, queue_room=len(log.world.needs))
    return simulation


def finished(simulation: Simulation, log: Prepared) -> Outcomes:
    simulation.advance()
    return outcomes_of(simulation, log)


def counted(log: Prepared, *, urgent_only: bool) -> Bools:
    """In the log's order."""
    calls, counts = log.world.calls, np.ones(len(log.world.calls), bool)
    if urgent_only:
        counts[calls["log_row"]] = log.world.needs["priority"][calls["first_need"]] == 0
    return counts


def late_share(outcomes: Outcomes, *, urgent_only: bool) -> float:
    late = outcomes.calls["late"][counted(outcomes.prepared, urgent_only=urgent_only)]
    return float(late.sum() / max(len(late), 1))


@dataclass(frozen=True, eq=False)
class Ground:
    """Where policies are trained. Its methods raise `CancelledError` after a cancel."""

    brief: TrainingData
    executor: Executor | None
    monitor: Monitor

    def logs(
        self, purpose: int, count: int, calls_each: float, *, batch: int = 0
    ) -> list[Prepared]:
        history, logs = self.brief.history, []
        days = calls_each / history.demand.calls_an_hour.mean() / 24
        days = float(np.clip(days, _SHORTEST_LOG_DAYS, _LONGEST_LOG_DAYS))
        for number in range(count):
            if self.monitor.cancelled:
                raise CancelledError("Sampling calls")
            logs.append(history.sampled(days, stream=(purpose, batch, number)))
        return logs

    def trials(
        self, trainee: Trainee, logs: Sequence[Prepared], jobs: Sequence[tuple[Floats, int]]
    ) -> list[Trial]:
        """Each job is weights, and the number of the log to try them on."""
        work = partial(_try, trainee, logs)
        done = as_finished(work, enumerate(jobs), self.executor, self.monitor)
        by_number = {job[0]: trial for job, trial in done}
        if len(by_number) < len(jobs):
            raise CancelledError("Trying weights")
        return [by_number[number] for number in range(len(jobs))]

    def on_each(self, trainee: Trainee, logs: Sequence[Prepared]) -> list[Trial]:
        return self.trials(trainee, logs, [(trainee.weights, log) for log in range(len(logs))])

    def late_shares(
        self, trainee: Trainee, logs: Sequence[Prepared], weights: Sequence[Floats]
    ) -> Floats:
        """For each set of weights, the mean over all the logs."""
        jobs = [(each, log) for each in weights for log in range(len(logs))]
        late = [trial.late_share for trial in self.trials(trainee, logs, jobs)]
        return np.asarray(np.reshape(late, (len(weights), -1)).mean(axis=1))


def _try(trainee: Trainee, logs: Sequence[Prepared], job: tuple[int, tuple[Floats, int]]) -> Trial:
    weights, log = job[1]
    return trainee.weighted(weights).try_on(logs[log])
