"""Expected-coverage move-up: DMEXCLP, of Jagtenberg, Bhulai and van der Mei (2015).

A unit that clears goes to the post where it adds most to the expected cover of the other idle
units, each counted at the post that it holds or is heading for.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.progress import Monitor
from ersim.demand import Spike
from ersim.model.base import Share
from ersim.policies.move_up.baselines.coverage import Coverage, coverage_of, unmoved_run
from ersim.policies.move_up.baselines.posting import (
    check_movable,
    drives_from,
    idle_units,
    posts_of,
    room_left,
)
from ersim.policies.move_up.baselines.tuning import (
    Tuned,
    Tuning,
    tune,
    tuning_chart,
    tuning_note,
    tuning_tables,
)
from ersim.policies.move_up.method import MoveUpMethod, PolicyDescription
from ersim.policies.move_up.policy import (
    ON_REQUEST,
    Decide,
    DecisionPoint,
    Move,
    TrainingData,
    Triggers,
)
from ersim.prepare.world import Prepared

_MOST_MOVES_ASKED = 3
_SAME_GAIN = 1e-12
_S_A_CALL = 1.5e-4


class ExpectedCoverOptions(Tuning):
    least_gain: Share = 0.005
    """When asked what should move now: the share of calls that a move must add to the cover."""


@dataclass(frozen=True, eq=False)
class ExpectedCover:
    coverage: Coverage
    movable: Bools
    busy_share: float
    least_gain: float

    @property
    def triggers(self) -> Triggers:
        return Triggers(on_clearing=True)

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        return self._decide

    def _decide(self, moment: DecisionPoint) -> list[Move]:
        present, asked = moment.current, moment.trigger == ON_REQUEST
        posts, covering = posts_of(present), self.movable & idle_units(present)
        units = np.flatnonzero(moment.may_move) if asked else np.array([moment.unit])
        drives_s, moves = drives_from(present, units), []
        for _ in range(_MOST_MOVES_ASKED if asked else 1):
            gains = np.array([self._gains(unit, posts, covering) for unit in units.tolist()])
            has_room = room_left(present.world.fleet.room, posts) > 0
            gains = np.where(has_room & np.isfinite(drives_s), gains, 0.0)
            if gains.max(initial=0.0) <= max(self.least_gain * asked, _SAME_GAIN):
                break
            best_s = np.where(gains >= gains.max() - _SAME_GAIN, drives_s, np.inf)
            row, post = divmod(int(best_s.argmin()), len(has_room))
            moves.append((int(units[row]), post))
            posts[units[row]], drives_s[row] = post, np.inf  # no unit moves twice
        return moves

    def _gains(self, unit: int, posts: Ints, covering: Bools) -> Floats:
        """By station: how much more the unit would cover from there than from its post."""
        others = covering & (np.arange(len(posts)) != unit)
        gains = self.coverage.gains(posts[others], self.busy_share)
        return np.asarray(gains - gains[posts[unit]])


def _estimate_s(
    brief: TrainingData, options: ExpectedCoverOptions, days: float
) -> tuple[float, float]:
    calls = brief.history.demand.calls_an_hour.mean() * 24 * days
    return options.calls_to_run * _S_A_CALL, float(calls * _S_A_CALL)


def _learn(
    brief: TrainingData, options: ExpectedCoverOptions, executor: Executor | None, monitor: Monitor
) -> Tuned:
    coverage = coverage_of(brief, unmoved_run(brief))
    policies = {
        share: ExpectedCover(coverage, brief.movable, share, options.least_gain)
        for share in options.busy_shares
    }
    return tune(brief, options, policies, executor, monitor)


def _build(brief: TrainingData, options: ExpectedCoverOptions, learnt: Tuned) -> ExpectedCover:
    coverage = coverage_of(brief, unmoved_run(brief))
    return ExpectedCover(coverage, brief.movable, learnt.busy_share, options.least_gain)


def _describe(
    _brief: TrainingData, _options: ExpectedCoverOptions, learnt: Tuned
) -> PolicyDescription:
    rule = "A unit that clears a call goes to the post where it adds most to the expected cover."
    return PolicyDescription(
        (rule, tuning_note(learnt)), tuning_tables(learnt), tuning_chart(learnt.tried)
    )


METHOD = MoveUpMethod(
    "Expected cover", Tuned, check_movable, _estimate_s, _learn, _build, _describe
)
