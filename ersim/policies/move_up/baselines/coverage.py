"""Daskin's expected cover: each unit is busy with the same chance, whatever the others do."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ersim._support.arrays import Bools, Floats, Ints
from ersim.engine.arrival import longest_drive_s
from ersim.errors import InputError
from ersim.evaluation.outcomes import Outcomes, run
from ersim.policies.move_up.policy import TrainingData
from ersim.prepare.world import Prepared

_CALLS = 20_000
_MOST_WEEKS = 520
_STREAM = 11


@dataclass(frozen=True, eq=False)
class Coverage:
    """Calls are grouped by the stations from which a unit would be on time."""

    reaches: sparse.csr_array
    """1 or 0, by group and station."""
    reached_by: sparse.csr_array
    """The same, by station and group."""
    shares: Floats
    """By group, its share of the calls that count."""

    @classmethod
    def of(cls, on_time: Bools, call_count: int) -> "Coverage":
        """`on_time` is by call and station."""
        on_time = on_time[on_time.any(axis=1)]
        packed = np.ascontiguousarray(np.packbits(on_time, axis=1))
        _, first, alike = np.unique(
            packed.view(f"V{packed.shape[1]}"), return_index=True, return_counts=True
        )
        reaches = sparse.csr_array(on_time[first], dtype=float)
        return cls(reaches, reaches.T.tocsr(), alike / call_count)

    def gains(self, posts: Ints, busy_share: float) -> Floats:
        """By station, the share of calls that one more unit there is expected to reach in time."""
        held = np.bincount(posts, minlength=self.reaches.shape[1])
        missed = self.shares * busy_share ** (self.reaches @ held)
        return np.asarray((1 - busy_share) * (self.reached_by @ missed))


def sampled_log(brief: TrainingData, calls: int, stream: int) -> Prepared:
    """Whole weeks that hold about so many calls."""
    weeks = np.ceil(calls / brief.history.demand.calls_an_hour.sum())
    return brief.history.sampled(7 * min(weeks, _MOST_WEEKS), stream=(stream,))


def counted_calls(brief: TrainingData, prepared: Prepared) -> Bools:
    """In the log's order."""
    calls, counted = prepared.world.calls, np.ones(len(prepared.world.calls), bool)
    if brief.urgent_only:
        counted[calls["log_row"]] = prepared.world.needs["priority"][calls["first_need"]] == 0
    return counted


def unmoved_run(brief: TrainingData) -> Outcomes:
    """The plan without move-up, on the sampled calls from which cover is reckoned."""
    return run(sampled_log(brief, _CALLS, _STREAM))


def coverage_of(brief: TrainingData, unmoved: Outcomes) -> Coverage:
    """Each call has its own goal and luck. One that another vehicle reaches in time is left out."""
    prepared, runs = unmoved.prepared, unmoved.runs
    world, needs, counted = prepared.world, prepared.world.needs, counted_calls(brief, prepared)
    calls = world.calls[needs["call"]]
    ours = needs["vehicle"] == prepared.workload.vehicles.index(brief.vehicle)
    ours &= counted[calls["log_row"]]
    if not ours.any():
        raise InputError(
            f"No {'urgent ' * brief.urgent_only}call in the earlier half of the log needs "
            f"'{brief.vehicle}'. Choose another vehicle."
        )
    due_s = calls["received_s"] + prepared.goal_s[calls["log_row"]]
    by_others = ~ours & (runs["unit"] >= 0) & (runs["arrival_s"] <= due_s)
    at_stake = np.flatnonzero(ours & ~np.isin(needs["call"], needs["call"][by_others]))
    first = at_stake[np.unique(needs["call"][at_stake], return_index=True)[1]]
    allowed_s = longest_drive_s(
        due_s, calls["choose_s"], needs["turnout_s"], world.rules.start_up_s, needs["travel_scale"]
    )
    allowed_s = np.minimum(allowed_s, world.rules.max_travel_s)
    on_time = world.response_s[calls["site"][first]] <= allowed_s[first, None]
    return Coverage.of(on_time & (world.fleet.room > 0), int(counted.sum()))
