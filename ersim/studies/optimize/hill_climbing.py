"""Algorithms 1 to 3 of Bjarnason et al. (2009): climb by moving units, then by changing cards."""

from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, permutations
from typing import NamedTuple, TypeVar

import numpy as np

from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.errors import CancelledError
from ersim.prepare.cards import Card, natural_cards
from ersim.prepare.world import Prepared
from ersim.studies.optimize.constraints import PlanConstraints
from ersim.studies.optimize.evaluator import PlanEvaluator, RecordedRun, ReplicatedEvaluator
from ersim.studies.optimize.moves import Move, moves_from, random_placement, units_in
from ersim.studies.optimize.plans import CandidatePlan, NewCard
from ersim.studies.optimize.significance import FALSE_ALARM_SHARE, ROUNDING, proven_gains

Job = TypeVar("Job")
Output = TypeVar("Output")

# Effort is counted in calls replayed, not in seconds, so that every machine finds the same plan.
_CALLS_A_PASS = 12_000_000
_CALLS_FOR_CARD_TRIALS = 100_000
_FEWEST_DESTINATIONS = 8
_FEWEST_CARD_TRIALS = 2
_MOST_MOVES_WHEN_SMALL = 400
_LEAST_GAIN_OF_A_PASS = 0.05  # of the gain so far, in a large department
_CALLS_A_JOB = 50_000
_QUICK_DEPTH = 2
_FEW_CALLS = 500
_MOST_STATIONS_IN_FULL = 7
_FRONT_PLACES = 3
_FRONT_STATIONS = 6


class _ScoredMove(NamedTuple):
    reward: float
    move: Move
    plan: CandidatePlan


@dataclass(frozen=True, eq=False)
class HillClimber:
    """Improves a plan one change at a time, by its reward on the `training` calls."""

    training: ReplicatedEvaluator
    constraints: PlanConstraints
    evidence: bool
    """Whether a change must gain beyond chance."""
    executor: Executor
    monitor: Monitor
    thorough: bool
    """Whether cards are tried with every move, as in the paper, and not only with the best."""

    def __getstate__(self) -> dict[str, object]:
        """A copy does one job on a worker, and hands out none."""
        return vars(self) | {"executor": None}

    @property
    def prepared(self) -> Prepared:
        """The scenario that is searched."""
        return self._evaluator.prepared

    @property
    def is_small(self) -> bool:
        """Whether the department is small enough to score every move again after each one."""
        moves = len(self.constraints.free_units) * self.constraints.takes_units.sum()
        return bool(moves <= _MOST_MOVES_WHEN_SMALL)

    @property
    def usual_restarts(self) -> int:
        """How often to restart: the paper's five, more if cheap, and never if slow."""
        calls = len(self.training.replications) * len(self._evaluator.calls)
        return 0 if not self.is_small else 20 if calls <= _FEW_CALLS else 5

    def climb(self, plan: CandidatePlan) -> Iterator[CandidatePlan]:
        """Yield the plan given, and then each better one until no change gains."""
        yield plan
        yield (plan := self._with_front_cards(plan))
        first_reward = self.training.reward(plan)
        while True:
            before = plan
            for plan in self._move_units(before):
                yield plan
            reward = self.training.reward(plan)
            least = ROUNDING + (
                0 if self.is_small else _LEAST_GAIN_OF_A_PASS * (reward - first_reward)
            )
            if reward <= self.training.reward(before) + least:
                plan = self.with_best_cards(plan)
                if self.training.reward(plan) <= reward + least:
                    return
                yield plan

    def random_plan(self, random: np.random.Generator) -> CandidatePlan:
        """Return a random allowed plan. Its cards are today's if changes need evidence."""
        plan = random_placement(self.constraints, random)
        if self.evidence:
            return plan
        return plan.changed(
            NewCard(district, tuple(random.permutation(self._natural[district]).tolist()))
            for district in self._free_cards(plan)
        )

    def with_best_cards(self, plan: CandidatePlan) -> CandidatePlan:
        """Return the plan once no district's card can be improved."""
        while (swept := self._sweep(plan, None, self.monitor)) != plan:
            plan = swept
        return plan

    def rewards(
        self, plans: Sequence[CandidatePlan], stage: str, *, roughly: bool = False
    ) -> list[float]:
        """Return each plan's reward, in parallel. `roughly` uses only the first replication."""
        reward = self._evaluator.reward if roughly else self.training.reward
        draws = 1 if roughly else len(self.training.replications)
        size = _CALLS_A_JOB // (draws * len(self._evaluator.calls)) + 1
        jobs = [plans[at : at + size] for at in range(0, len(plans), size)]
        return list(chain.from_iterable(self._each(partial(_rewards, reward), jobs, stage)))

    def _move_units(self, plan: CandidatePlan) -> Iterator[CandidatePlan]:
        """Make the best move. A large department goes on down the list, to spare another pass."""
        start, reward, moved_units = plan, self.training.reward(plan), set[int]()
        ranked = self._best_moves(plan)
        # The best of hundreds of moves is usually the luckiest, and would pass a test of one. Once
        # made, it also bars the real gains, since any further move would reshuffle its luck.
        false_alarm_share = FALSE_ALARM_SHARE / max(len(ranked), 1)
        for estimate, move, moved in ranked:
            if estimate <= reward + ROUNDING or self.monitor.cancelled:
                return
            if self.is_small:
                yield moved
                return
            moved = moved if plan is start else plan.changed(move)
            if not units_in(move) & moved_units and self.constraints.allows(moved):
                gain = self.training.gain(moved, plan)
                if gain.holds(false_alarm_share) if self.evidence else gain.mean > ROUNDING:
                    plan, moved_units = moved, moved_units | units_in(move)
                    yield plan

    def _best_moves(self, plan: CandidatePlan) -> list[_ScoredMove]:
        """Return the moves, best first. The more promising one is, the better it is scored."""
        moves = moves_from(plan, self.constraints, self._nearby)
        # Cards fitted to the old places hide a good move, so today's are tried too.
        starts = dict.fromkeys([plan, plan.with_cards(self.constraints.today.cards)])
        tried = [_ScoredMove(0, move, start.changed(move)) for start in starts for move in moves]
        many = len(moves) > _MOST_MOVES_WHEN_SMALL and len(self.training.replications) > 1
        if many and not self.thorough:
            tried = self._ranked(tried, "Trying moves", roughly=True)[:_MOST_MOVES_WHEN_SMALL]
        tried = self._ranked(tried, "Scoring moves")
        if not self._free_cards(plan):
            return tried
        most = _CALLS_FOR_CARD_TRIALS // len(self._evaluator.calls) if self.is_small else 0
        best = tried if self.thorough else tried[: max(most, _FEWEST_CARD_TRIALS)]
        stage = "Trying cards for the best moves"
        plans = self._each(self._with_front_cards, [each.plan for each in best], stage)
        with_cards = [each._replace(plan=plan) for each, plan in zip(best, plans, strict=True)]
        return self._ranked([*best, *with_cards], stage) + tried[len(best) :]

    def _ranked(
        self, tried: list[_ScoredMove], stage: str, *, roughly: bool = False
    ) -> list[_ScoredMove]:
        """Score the moves, and return each once, best first."""
        rewards = self.rewards([each.plan for each in tried], stage, roughly=roughly)
        best: dict[Move, _ScoredMove] = {}
        for index in np.argsort(-np.array(rewards), kind="stable"):
            best.setdefault(tried[index].move, tried[index]._replace(reward=rewards[index]))
        return list(best.values())

    @property
    def _evaluator(self) -> PlanEvaluator:
        return self.training.first

    def _with_front_cards(self, plan: CandidatePlan) -> CandidatePlan:
        return self._sweep(plan, _QUICK_DEPTH, self.monitor.silent())

    def _sweep(self, plan: CandidatePlan, depth: int | None, monitor: Monitor) -> CandidatePlan:
        if not (districts := self._free_cards(plan)):
            return plan
        return sweep_cards(
            self._evaluator,
            plan,
            districts,
            self._natural,
            evidence=self.evidence,
            depth=depth,
            monitor=monitor,
        )

    def _free_cards(self, plan: CandidatePlan) -> tuple[int, ...]:
        return self.constraints.free_cards if any(plan.cards) else ()

    def _each(self, work: Callable[[Job], Output], jobs: Sequence[Job], stage: str) -> list[Output]:
        results: dict[int, Output] = {}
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
        work = max(len(self.constraints.free_units), 1) * len(self._evaluator.calls)
        most = max(_CALLS_A_PASS // work, _FEWEST_DESTINATIONS)
        by_drive = np.argsort(self.prepared.tables.between_stations_s.T, kind="stable")
        return [
            [other for other in others if other != station and self.constraints.takes_units[other]][
                :most
            ]
            for station, others in enumerate(by_drive.tolist())
        ]


def cards_to_try(
    card: Card, natural: Card, staffed: Collection[int], *, depth: int | None = None
) -> list[Card]:
    """Return each way to fill a card's first `depth` places, the least changed first.

    The rest stay in order. With no depth, that is every order of a small department, and three
    places of a large one.
    """
    listed = [station for station in dict.fromkeys((*card, *natural)) if station in staffed]
    if len(listed) > _MOST_STATIONS_IN_FULL:
        depth = depth or _FRONT_PLACES
        nearest = [station for station in natural if station in staffed]
        front = list(dict.fromkeys((*listed[:depth], *nearest)))[:_FRONT_STATIONS]
        listed = [station for station in listed if station in front]
    return [
        (*front, *(station for station in card if station not in front))
        for front in permutations(listed, min(depth or len(listed), len(listed)))
    ]


def sweep_cards(
    evaluator: PlanEvaluator,
    plan: CandidatePlan,
    districts: Sequence[int],
    natural: Sequence[Card],
    *,
    evidence: bool,
    depth: int | None = None,
    monitor: Monitor,
) -> CandidatePlan:
    """Return the plan with the best card for each of the districts in turn (Algorithm 2)."""
    staffed, recorded = set(plan.homes), RecordedRun(evaluator, plan)
    for done, district in enumerate(districts):
        monitor.step("Trying running orders", done, len(districts))
        cards = cards_to_try(plan.cards[district], natural[district], staffed, depth=depth)
        scored = recorded.card_gains(district, cards, racing=evidence)
        gains = proven_gains(scored) if evidence else scored.gain
        if gains.max() > ROUNDING * len(evaluator.calls):
            plan = NewCard(district, cards[np.argmax(gains)]).made_to(plan)
            recorded = RecordedRun(evaluator, plan)
    return plan


def _rewards(
    reward: Callable[[CandidatePlan], float], plans: Sequence[CandidatePlan]
) -> list[float]:
    return [reward(plan) for plan in plans]


def _without_number(work: Callable[[Job], Output], numbered: tuple[int, Job]) -> Output:
    return work(numbered[1])
