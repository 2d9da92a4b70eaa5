"""At each interval, place the free units greedily on sampled futures, and check each move."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from ersim._support.arrays import Bools
from ersim._support.progress import Monitor
from ersim.demand import Spike
from ersim.engine.scoring import OUTCOME
from ersim.model.base import Record
from ersim.model.clock import DAY_S, HOUR_S
from ersim.policies.layout import Futures, ServiceTimes
from ersim.policies.move_up.baselines.posting import (
    check_movable,
    drives_from,
    fewest_moves,
    posts_of,
    room_left,
)
from ersim.policies.move_up.greedy.placing import Judge, confirmed, place_greedily
from ersim.policies.move_up.greedy.trials import Trial
from ersim.policies.move_up.method import MoveUpMethod, PolicyDescription
from ersim.policies.move_up.policy import Decide, DecisionPoint, Move, TrainingData, Triggers
from ersim.policies.rollout import new_rollout
from ersim.prepare.world import Prepared
from ersim.solvers.allocation.costs import LATE, Cost

_S_A_DECISION = 3e-4
# For each sampled call.
_S_A_CHECK, _S_A_STATION = 3e-5, 1e-6


class GreedyOptions(Record):
    interval_s: Annotated[float, Field(ge=60, le=86_400)] = 1800
    """Between redeployments, and how far each looks ahead."""
    futures: Annotated[int, Field(ge=2, le=100_000)] = 100
    cost: Cost = LATE
    lazy: bool = True
    """Try only the posts, and for each only the futures, that could give the best gain."""
    caution: Annotated[float, Field(ge=0, le=10)] | None = 0
    """A move must gain more than this many standard errors on fresh futures. None makes all."""


class NothingLearnt(Record):
    """It plans afresh at each decision."""


@dataclass(frozen=True, eq=False)
class Greedy:
    options: GreedyOptions
    futures: Futures
    service: ServiceTimes
    movable: Bools
    urgent_only: bool

    @property
    def triggers(self) -> Triggers:
        return Triggers(every_s=self.options.interval_s)

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        return partial(self._decide, self.trial(run))

    def trial(self, run: Prepared) -> Trial:
        options, futures = self.options, self.futures
        most_calls = int(2 * futures.calls_per_s.max() * options.interval_s) + 20
        rollout = new_rollout(run, self.service, most_calls=most_calls, seed=run.seed)
        return Trial(
            rollout=rollout,
            futures=futures,
            costs=options.cost.table,
            ahead_s=float(options.interval_s),
            longest_wait_s=float(max(options.cost.thresholds_s or [futures.goal_s.max()])),
            carried=run.world.fleet.carries[self.movable].sum(axis=0) > 0,
            urgent_only=self.urgent_only,
            outcomes=np.zeros(len(rollout.world.calls), OUTCOME),
        )

    def _decide(self, trial: Trial, moment: DecisionPoint) -> list[Move]:
        options, present, units = self.options, moment.current, np.flatnonzero(moment.may_move)
        posts, drives_s = posts_of(present), drives_from(present, units)
        room = room_left(present.world.fleet.room, posts[~moment.may_move])
        judge = Judge(present, trial, options.futures)
        wanted = place_greedily(judge, units, drives_s, room, lazy=options.lazy)
        moves = [(int(units[row]), to) for row, to in fewest_moves(posts[units], wanted, drives_s)]
        return moves if options.caution is None else confirmed(judge, moves, options.caution)


def greedy_for(brief: TrainingData, options: GreedyOptions) -> Greedy:
    history = brief.history
    return Greedy(options, history.futures(), history.service, brief.movable, brief.urgent_only)


def _estimate_s(brief: TrainingData, options: GreedyOptions, days: float) -> tuple[float, float]:
    world = brief.history.earlier.world
    calls = brief.history.demand.calls_an_hour.mean() * 24 * days
    tries = len(world.fleet.room) * (1 if options.lazy else int(brief.movable.sum()))
    running_s = calls * options.futures * (_S_A_CHECK + tries * _S_A_STATION)
    return 0.0, float(running_s + days * DAY_S / options.interval_s * _S_A_DECISION)


def _learn(
    _brief: TrainingData, _options: GreedyOptions, _executor: Executor | None, _monitor: Monitor
) -> NothingLearnt:
    return NothingLearnt()


def _build(brief: TrainingData, options: GreedyOptions, _learnt: NothingLearnt) -> Greedy:
    return greedy_for(brief, options)


def _describe(
    brief: TrainingData, options: GreedyOptions, _learnt: NothingLearnt
) -> PolicyDescription:
    calls = brief.history.demand.calls_an_hour.mean() * options.interval_s / HOUR_S
    rule = (
        f"Every {options.interval_s / 60:g} minutes the idle units are placed afresh, on "
        f"{options.futures:,} sampled futures of that length, with {calls:.1f} calls on average."
    )
    check = (
        "Every move is made, even if its gain is only chance."
        if options.caution is None
        else "A move is made only if it also gains on fresh futures."
    )
    return PolicyDescription((rule, check))


METHOD = MoveUpMethod(
    "Periodic greedy", NothingLearnt, check_movable, _estimate_s, _learn, _build, _describe
)
