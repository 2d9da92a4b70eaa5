"""Daskin's expected cover, and the tuning of its busy fraction.

Each unit is taken to be busy with the same chance, whatever the others do. The expected-cover and
compliance policies both rest on it.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import sparse

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.chart import Axis, Chart, Series
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim._support.table import PERCENT, Column, Table, written_as
from ersim.errors import CancelledError
from ersim.evaluation.outcomes import Outcomes, run
from ersim.model.base import Record
from ersim.policies.move_up.policy import MoveUpPolicy, TrainingData, counted_calls, late_share
from ersim.policies.move_up.runner import run_policy
from ersim.prepare.fleet import fillable_by
from ersim.prepare.world import Prepared
from ersim.solvers.allocation.costs import GRACE_S
from ersim.solvers.allocation.logs import PreparedLog
from ersim.solvers.allocation.roster import roster_of

BusyShare = Annotated[float, Field(ge=0, lt=1)]
BUSY_SHARES = (0.05, 0.15, 0.3, 0.45, 0.6)

_CALLS = 20_000
_MOST_WEEKS = 520
_COVER_STREAM = 11
_TUNING_STREAM = 12
_STAGE = "Trying busy fractions"


@dataclass(frozen=True, eq=False)
class Coverage:
    """The calls that count, grouped by the stations from which a unit would be on time."""

    reaches: sparse.csr_array
    """1 or 0, by group and station."""
    reached_by: sparse.csr_array
    """The same, by station and group."""
    shares: Floats
    """By group, its share of the calls that count."""

    @classmethod
    def of(cls, on_time: Bools, call_count: int) -> "Coverage":
        """Group the calls of `on_time`, which is by call and station, of `call_count` in all."""
        on_time = on_time[on_time.any(axis=1)]
        packed = np.ascontiguousarray(np.packbits(on_time, axis=1))
        _, first, alike = np.unique(
            packed.view(f"V{packed.shape[1]}"), return_index=True, return_counts=True
        )
        reaches = sparse.csr_array(on_time[first], dtype=float)
        return cls(reaches, reaches.T.tocsr(), alike / call_count)

    def gains(self, posts: Ints, busy_share: float) -> Floats:
        """Return, by station, the share of calls that one more unit would add to the cover."""
        held = np.bincount(posts, minlength=self.reaches.shape[1])
        missed = self.shares * busy_share ** (self.reaches @ held)
        return np.asarray((1 - busy_share) * (self.reached_by @ missed))


def sampled_log(training: TrainingData, calls: int, stream: int) -> Prepared:
    """Return the plan on as many whole weeks of sampled calls as hold about `calls`."""
    weeks = np.ceil(calls / training.history.demand.calls_an_hour.sum())
    return training.sampled(7 * min(weeks, _MOST_WEEKS), stream=(stream,))


def unmoved_run(training: TrainingData) -> Outcomes:
    """Simulate the plan without move-up, on the sampled calls from which cover is reckoned."""
    return run(sampled_log(training, _CALLS, _COVER_STREAM))


def coverage_of(training: TrainingData, unmoved: Outcomes) -> Coverage:
    """Return the coverage of a run's calls, each with its own goal and random draws.

    A call that another vehicle or a neighbour reaches in time is left out.
    """
    prepared, runs = unmoved.prepared, unmoved.runs
    world, needs = prepared.world, prepared.world.needs
    counted = counted_calls(prepared, urgent_only=training.urgent_only)
    calls, fillable = (
        world.calls[needs["call"]],
        fillable_by(training.vehicle, prepared.workload.vehicles),
    )
    ours = fillable[needs["vehicle"]] & counted[calls["log_row"]]
    if not ours.any():
        raise training.no_calls_error()
    goal_s = prepared.goal_s[calls["log_row"]]
    in_time = (runs["unit"] >= 0) & (runs["arrival_s"] - calls["received_s"] <= goal_s)
    by_others = in_time & ~runs["cancelled"] & ~(ours & training.movable[runs["unit"].clip(0)])
    at_stake = np.flatnonzero(ours & ~np.isin(needs["call"], needs["call"][by_others]))
    first = at_stake[np.unique(needs["call"][at_stake], return_index=True)[1]]
    roster = roster_of(training.earlier, training.vehicle)
    reach = PreparedLog(world, prepared.goal_s, prepared.weights).reach(roster, range(len(counted)))
    response_s = reach.response_s[np.searchsorted(reach.needs, first)]
    return Coverage.of(response_s <= goal_s[first, None] + GRACE_S, int(counted.sum()))


class TuningOptions(Record):
    """The options of a policy that has a busy fraction."""

    busy_share: BusyShare | None = None
    """The chance that a unit is busy when it is wanted. None tries five and keeps the best."""
    tuning_calls: Annotated[int, Field(ge=100, le=1_000_000)] = 8000
    """The sampled calls on which each is tried."""

    @property
    def busy_shares(self) -> tuple[float, ...]:
        """The busy fractions to choose from."""
        return BUSY_SHARES if self.busy_share is None else (self.busy_share,)

    @property
    def calls_to_run(self) -> int:
        """How many calls the tuning simulates in all."""
        return len(BUSY_SHARES) * self.tuning_calls if self.busy_share is None else 0


class TunedBusyShare(Record):
    """The busy fraction that was chosen."""

    busy_share: BusyShare
    tried: tuple[tuple[float, float], ...] = ()
    """Each busy fraction, and the share of sampled calls that were late with it."""


def tune(
    training: TrainingData,
    options: TuningOptions,
    policies: Mapping[float, MoveUpPolicy],
    executor: Executor | None,
    monitor: Monitor,
) -> TunedBusyShare:
    """Choose the busy fraction whose policy leaves the fewest calls late on a sampled log."""
    if options.busy_share is not None:
        return TunedBusyShare(busy_share=options.busy_share)
    monitor.step(_STAGE, 0, len(policies))
    log = sampled_log(training, options.tuning_calls, _TUNING_STREAM)
    work = partial(
        _late_share, log, policies, training.movable, training.urgent_only, monitor.silent()
    )
    tried: list[tuple[float, float]] = []
    for result in as_finished(work, policies, executor, monitor):
        tried = sorted([*tried, result])
        monitor.report(_STAGE, len(tried), len(policies), tuning_chart(tried))
    if not tried:
        raise CancelledError(_STAGE)
    return TunedBusyShare(busy_share=min(tried, key=lambda each: each[1])[0], tried=tuple(tried))


def tuning_chart(tried: Sequence[tuple[float, float]]) -> Chart | None:
    """Chart the late share against the busy fraction, if any was tried."""
    if not tried:
        return None
    series = Series("", tuple(busy for busy, _ in tried), tuple(late for _, late in tried))
    return Chart(_STAGE, Axis("Busy fraction"), Axis("Late", "share"), (series,))


def tuning_note(tuned: TunedBusyShare) -> str:
    """Return a sentence that gives the busy fraction, and how it was chosen."""
    how = "the best of those tried on sampled calls" if tuned.tried else "as set"
    return f"Cover is reckoned with a busy fraction of {tuned.busy_share:g}, {how}."


def tuning_tables(tuned: TunedBusyShare) -> tuple[Table, ...]:
    """Return the table of the busy fractions tried, if any was."""
    columns = [Column("Busy fraction", written_as("{:g}", "share")), Column("Late", PERCENT)]
    title = "Busy fractions tried, on calls sampled from the earlier half"
    return (Table(title, columns, tuned.tried),) if tuned.tried else ()


def _late_share(
    log: Prepared,
    policies: Mapping[float, MoveUpPolicy],
    movable: Bools,
    urgent_only: bool,
    monitor: Monitor,
    busy_share: float,
) -> float:
    outcomes = run_policy(log, policies[busy_share], movable, monitor=monitor).outcomes
    return late_share(outcomes, urgent_only=urgent_only)
