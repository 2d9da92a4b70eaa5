"""Choosing the busy fraction by trying each on one log sampled from the earlier half."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Annotated

from pydantic import Field

from ersim._support.arrays import Bools
from ersim._support.chart import Axis, Chart, Series
from ersim._support.formatting import percent
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Table
from ersim.errors import CancelledError
from ersim.model.base import Record
from ersim.policies.move_up.baselines.coverage import counted_calls, sampled_log
from ersim.policies.move_up.policy import MoveUpPolicy, TrainingData
from ersim.policies.move_up.runner import run_policy
from ersim.prepare.world import Prepared

BusyShare = Annotated[float, Field(ge=0, lt=1)]

BUSY_SHARES = (0.05, 0.15, 0.3, 0.45, 0.6)
_STREAM = 12
_STAGE = "Trying busy fractions"


class Tuning(Record):
    busy_share: BusyShare | None = None
    """The chance that a unit is busy when it is wanted. None tries five and keeps the best."""
    tuning_calls: Annotated[int, Field(ge=100, le=1_000_000)] = 8000

    @property
    def busy_shares(self) -> tuple[float, ...]:
        return BUSY_SHARES if self.busy_share is None else (self.busy_share,)

    @property
    def calls_to_run(self) -> int:
        return len(BUSY_SHARES) * self.tuning_calls if self.busy_share is None else 0


class Tuned(Record):
    busy_share: BusyShare
    tried: tuple[tuple[float, float], ...] = ()
    """Each busy fraction, and the share of sampled calls that were late with it."""


def tune(
    brief: TrainingData,
    options: Tuning,
    policies: Mapping[float, MoveUpPolicy],
    executor: Executor | None,
    monitor: Monitor,
) -> Tuned:
    if options.busy_share is not None:
        return Tuned(busy_share=options.busy_share)
    monitor.step(_STAGE, 0, len(policies))
    log = sampled_log(brief, options.tuning_calls, _STREAM)
    counted = counted_calls(brief, log)
    work = partial(_late_share, log, policies, brief.movable, counted, monitor.silent())
    tried: list[tuple[float, float]] = []
    for result in as_finished(work, policies, executor, monitor):
        tried = sorted([*tried, result])
        monitor.report(_STAGE, len(tried), len(policies), tuning_chart(tried))
    if not tried:
        raise CancelledError(_STAGE)
    return Tuned(busy_share=min(tried, key=lambda each: each[1])[0], tried=tuple(tried))


def tuning_chart(tried: Sequence[tuple[float, float]]) -> Chart | None:
    if not tried:
        return None
    series = Series("", tuple(busy for busy, _ in tried), tuple(late for _, late in tried))
    return Chart(_STAGE, Axis("Busy fraction"), Axis("Late", "share"), (series,))


def tuning_note(tuned: Tuned) -> str:
    how = "the best of those tried on sampled calls" if tuned.tried else "as set"
    return f"Cover is reckoned with a busy fraction of {tuned.busy_share:g}, {how}."


def tuning_tables(tuned: Tuned) -> tuple[Table, ...]:
    rows = [[Cell(f"{busy:g}", busy), Cell(percent(late), late)] for busy, late in tuned.tried]
    title = "Busy fractions tried, on calls sampled from the earlier half"
    return (Table(title, ["Busy fraction", "Late"], rows),) if rows else ()


def _late_share(
    log: Prepared,
    policies: Mapping[float, MoveUpPolicy],
    movable: Bools,
    counted: Bools,
    monitor: Monitor,
    busy_share: float,
) -> float:
    calls = run_policy(log, policies[busy_share], movable, monitor=monitor).outcomes.calls
    return float(calls["late"][counted].sum() / max(counted.sum(), 1))
