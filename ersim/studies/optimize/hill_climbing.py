"""Algorithms 1 and 3 of Bjarnason et al. (2009): climb by moving units, then by changing cards."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.errors import CancelledError
from ersim.prepare.cards import Card, natural_cards
from ersim.prepare.world import Prepared
from ersim.studies.optimize.constraints import Limits
from ersim.studies.optimize.evaluator import PlanEvaluator, Stretch
from ersim.studies.optimize.moves import Move, moves_from, random_placement, units_in
from ersim.studies.optimize.plans import NewCard, Plan
from ersim.studies.optimize.running_orders import sweep
from ersim.studies.optimize.significance import ROUNDING

Job = TypeVar("Job")
Result = TypeVar("Result")

# Effort is counted in calls replayed, not in seconds, so that every machine finds the same plan.
_CALLS_A_PASS = 12_000_000
_CALLS_LOOKED_INTO = 100_000
_FEWEST_DESTINATIONS = 8
_FEWEST_LOOKED_INTO = 2
_MOST_MOVES_WHEN_SMALL = 400
_LEAST_WORTH_OF_A_PASS = 0.05  # of the gain so far, in a large department
_CALLS_A_JOB = 50_000
_LOOK_DEPTH = 2
_FEW_CALLS = 500


class _Tried(NamedTuple):
    reward: float
    move: Move
    plan: Plan


@dataclass(frozen=True, eq=False)
class Climber:
    stretch: Stretch
    limits: Limits
    evidence: bool
    executor: Executor
    monitor: Monitor
    thorough: bool = False

    def __getstate__(self) -> dict[str, object]:
        """A copy does one job on a worker, and hands out none."""
        return vars(self) | {"executor": None}

    @property
    def prepared(self) -> Prepared:
        return self._trial.prepared

    @property
    def is_small(self) -> bool:
        """Whether the department is small enough to score every move again after each one."""
        moves = len(self.limits.free_units) * self.limits.takes_units.sum()
        return bool(moves <= _MOST_MOVES_WHEN_SMALL)

    @property
    def usual_restarts(self) -> int:
        """The paper's five; more where they cost next to nothing; none where they cost minutes."""
        calls = len(self.stretch.trials) * len(self._trial.calls)
        return 0 if not self.is_small else 20 if calls <= _FEW_CALLS else 5

    def climb(self, plan: Plan) -> Iterator[Plan]:
        """The start, and each better plan on the way up."""
        yield plan
        yield (plan := self._looked_into(plan))
        foot = self.stretch.reward(plan)
        while True:
            before = plan
            for plan in self._move_units(before):
                yield plan
            reward = self.stretch.reward(plan)
            least = ROUNDING + (0 if self.is_small else _LEAST_WORTH_OF_A_PASS * (reward - foot))
            if reward <= self.stretch.reward(before) + least:
                plan = self.with_best_cards(plan)
                if self.stretch.reward(plan) <= reward + least:
                    return
                yield plan

    def random_plan(self, random: np.random.Generator) -> Plan:
        """Cards are random too, unless they need evidence to differ from today's."""
        plan = random_placement(self.limits, random)
        if self.evidence:
            return plan
        return plan.changed(
            NewCard(district, tuple(random.permutation(self._natural[district]).tolist()))
            for district in self._free_cards(plan)
        )

    def with_best_cards(self, plan: Plan) -> Plan:
        while (swept := self._sweep(plan, None, self.monitor)) != plan:
            plan = swept
        return plan

    def rewards(self, plans: Sequence[Plan], stage: str, *, roughly: bool = False) -> list[float]:
        """`roughly` is under the first draw of luck alone."""
        reward = self._trial.reward if roughly else self.stretch.reward
        draws = 1 if roughly else len(self.stretch.trials)
        size = _CALLS_A_JOB // (draws * len(self._trial.calls)) + 1
        jobs = [plans[at : at + size] for at in range(0, len(plans), size)]
        return list(chain.from_iterable(self._each(partial(_rewards, reward), jobs, stage)))

    def _move_units(self, plan: Plan) -> Iterator[Plan]:
        """Make the best move. A large department goes on down the list, to spare another pass."""
        start, reward, moved_units = plan, self.stretch.reward(plan), set[int]()
        for promise, move, moved in self._best_moves(plan):
            if promise <= reward + ROUNDING or self.monitor.cancelled:
                return
            if self.is_small:
                yield moved
                return
            moved = moved if plan is start else plan.changed(move)
            if not units_in(move) & moved_units and self.limits.allows(moved):
                gain = self.stretch.gain(moved, plan)
                if gain.holds() if self.evidence else gain.mean > ROUNDING:
                    plan, moved_units = moved, moved_units | units_in(move)
                    yield plan

    def _best_moves(self, plan: Plan) -> list[_Tried]:
        """Best first. Fewer and fewer moves get more and more care."""
        moves = moves_from(plan, self.limits, self._nearby)
        # Cards fitted to the old places hide a good move, so today's are tried too.
        starts = dict.fromkeys([plan, plan.with_cards(self.limits.today.cards)])
        tried = [_Tried(0, move, start.changed(move)) for start in starts for move in moves]
        many = len(moves) > _MOST_MOVES_WHEN_SMALL and len(self.stretch.trials) > 1
        if many and not self.thorough:
            tried = self._ranked(tried, "Trying moves", roughly=True)[:_MOST_MOVES_WHEN_SMALL]
        tried = self._ranked(tried, "Scoring moves")
        if not self._free_cards(plan):
            return tried
        most = _CALLS_LOOKED_INTO // len(self._trial.calls) if self.is_small else 0
        best = tried if self.thorough else tried[: max(most, _FEWEST_LOOKED_INTO)]
        stage = "Trying cards for the best moves"
        plans = self._each(self._looked_into, [each.plan for each in best], stage)
        looked = [each._replace(plan=plan) for each, plan in zip(best, plans, strict=True)]
        return self._ranked([*best, *looked], stage) + tried[len(best) :]

    def _ranked(self, tried: list[_Tried], stage: str, *, roughly: bool = False) -> list[_Tried]:
        """Best first, and each move once."""
        rewards = self.rewards([each.plan for each in tried], stage, roughly=roughly)
        best: dict[Move, _Tried] = {}
        for index in np.argsort(-np.array(rewards), kind="stable"):
            best.setdefault(tried[index].move, tried[index]._replace(reward=rewards[index]))
        return list(best.values())

    @property
    def _trial(self) -> PlanEvaluator:
        return self.stretch.trials[0]

    def _looked_into(self, plan: Plan) -> Plan:
        return self._sweep(plan, _LOOK_DEPTH, self.monitor.silent())

    def _sweep(self, plan: Plan, depth: int | None, monitor: Monitor) -> Plan:
        if not (districts := self._free_cards(plan)):
            return plan
        trial, evidence = self._trial, self.evidence
        return sweep(
            trial, plan, districts, self._natural, evidence=evidence, depth=depth, monitor=monitor
        )

    def _free_cards(self, plan: Plan) -> tuple[int, ...]:
        return self.limits.free_cards if any(plan.cards) else ()

    def _each(self, work: Callable[[Job], Result], jobs: Sequence[Job], stage: str) -> list[Result]:
        results: dict[int, Result] = {}
        numbered = partial(_without_number, work)
        for (at, _), result in as_finished(numbered, enumerate(jobs), self.executor, self.monitor):
            results[at] = result
            self.monitor.report(stage, len(results), len(jobs))
        if self.monitor.cancelled:
            raise CancelledError(stage)
        return [results[at] for at in range(len(jobs))]

    @cached_property
    def _natural(self) -> tuple[Card, ...]:
        return natural_cards(self.prepared.tables)

    @cached_property
    def _nearby(self) -> list[list[int]]:
        """By station, the others that its units may move to: all, unless that is too much work."""
        work = max(len(self.limits.free_units), 1) * len(self._trial.calls)
        most = max(_CALLS_A_PASS // work, _FEWEST_DESTINATIONS)
        by_drive = np.argsort(self.prepared.tables.between_stations_s.T, kind="stable")
        return [
            [other for other in others if other != station and self.limits.takes_units[other]][
                :most
            ]
            for station, others in enumerate(by_drive.tolist())
        ]


def _rewards(reward: Callable[[Plan], float], plans: Sequence[Plan]) -> list[float]:
    return [reward(plan) for plan in plans]


def _without_number(work: Callable[[Job], Result], numbered: tuple[int, Job]) -> Result:
    return work(numbered[1])
