"""Comparing move-up policies: trained on the earlier half of the calls, tried on the later."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ersim._support.formatting import clock, count, listing
from ersim._support.progress import Monitor
from ersim.errors import CancelledError, InputError
from ersim.evaluation.diagnostics import diagnose
from ersim.model.city import City
from ersim.model.clock import DAY_S
from ersim.model.scenario import TODAY, Scenario
from ersim.policies.move_up.policy import TrainingData
from ersim.policies.move_up.registry import METHODS, STATIC, PolicyName
from ersim.policies.move_up.runner import MoveUpRun
from ersim.policies.move_up.static import Static
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED
from ersim.solvers.allocation.roster import mean_delay_s
from ersim.studies.move_up.base_scenario import Groundwork, lay_groundwork
from ersim.studies.move_up.equivalent_units import MORE_UNITS, best_static, resized, worth_in_units
from ersim.studies.move_up.options import MoveUpQuestion
from ersim.studies.move_up.reference_outcomes import counted_rows
from ersim.studies.move_up.result import LATE, Judge, MoveUpStudy, PolicyFigures
from ersim.studies.move_up.training import Kept, TrainedPolicies, obstacles, recalled, train
from ersim.studies.move_up.trials import Trial, run_policies, set_trial

# The estimates are formulas, not timings, so that the calls tried do not depend on the computer.
_USUAL_RUN_S, _LONGEST_RUN_S = 90.0, 180.0
_FEWEST_CALLS = 1000
_CORES = 2
_USUAL_LARGER_FLEETS = 2


@dataclass(frozen=True, eq=False)
class MoveUpPlan:
    """A study that is ready to run, and can say how long that will take."""

    question: MoveUpQuestion
    current: Groundwork
    names: tuple[PolicyName, ...]
    left_out: Mapping[PolicyName, str]
    """Why each cannot work."""
    kept: Mapping[PolicyName, Kept]
    days: float

    def effort_s(self, name: PolicyName) -> tuple[float, float]:
        """To train and to run, on one core."""
        options = self.question.options.of(name)
        return METHODS[name].estimate_s(self.current.brief, options, self.days)

    @property
    def untrained(self) -> list[PolicyName]:
        """Those that no kept policy can stand for."""
        kept = self.kept if recalled(STATIC, self.question, self.kept) else {}
        names = dict.fromkeys([STATIC, *self.names])
        return [name for name in names if not recalled(name, self.question, kept)]

    @property
    def training_s(self) -> float:
        return sum(self.effort_s(name)[0] for name in self.untrained) / _CORES

    @property
    def running_s(self) -> float:
        return on_two_cores_s([self.effort_s(name)[1] for name in self.names])

    @property
    def estimate_s(self) -> float:
        """Roughly, on two cores."""
        prices = self.question.worth and self.names != (STATIC,)
        pricing_s = prices * _USUAL_LARGER_FLEETS * self.effort_s(STATIC)[0] / _CORES
        return self.training_s + self.running_s + pricing_s

    def train(self, executor: Executor | None, monitor: Monitor) -> TrainedPolicies:
        return train(self.current, self.question, self.names, self.kept, executor, monitor)

    def run(self, executor: Executor | None = None, monitor: Monitor | None = None) -> MoveUpStudy:
        """Progress carries `Curve`s. After a cancel, it has the policies that were tried."""
        monitor, question = monitor or Monitor(), self.question
        squad = self.train(executor, monitor)
        judge, runs = self.try_out(squad, executor, monitor)
        figures = {name: judge.figures(run) for name, run in runs.items()}
        notes: list[str] = []
        if question.worth:
            with suppress(CancelledError):
                notes += self._price(squad, judge, figures, executor, monitor)
        for name, each in squad.policies.items():
            said = [*each.account.notes, *["It was trained before."] * each.reused]
            notes += [f"{METHODS[name].title}: {' '.join(said)}"] if said else []
        current = set_trial(squad.current, question, self.days).run(Static(), Monitor())
        untried = listing(METHODS[name].title for name in self.names if name not in runs)
        stopped = "The study was stopped early." + f" Not tried: {untried}." * bool(untried)
        warnings = [stopped] * monitor.cancelled + [
            f"{METHODS[name].title} is left out. {why}" for name, why in self.left_out.items()
        ]
        return MoveUpStudy(
            question=question,
            squad=squad,
            days=self.days,
            current=judge.summary(current.outcomes),
            static=figures[STATIC],
            floor_late_share=judge.floor_late_share,
            policies={name: figures[name] for name in self.names if name in figures},
            outcomes={name: run.outcomes for name, run in runs.items()},
            setting=tuple(self._about(judge)),
            notes=tuple(notes),
            warnings=(
                *warnings,
                *_skipped_delay(squad.static.brief),
                *diagnose(runs[STATIC].outcomes),
            ),
        )

    def try_out(
        self,
        squad: TrainedPolicies,
        executor: Executor | None,
        monitor: Monitor,
        *,
        rate: float = 1,
    ) -> tuple[Judge, dict[PolicyName, MoveUpRun]]:
        """The static plan's run comes first, even after a cancel."""
        trial = self._trial(squad.static, rate)
        static = trial.run(Static(), Monitor())
        moving = {name: each.policy for name, each in squad.policies.items() if name != STATIC}
        effort = {name: self.effort_s(name)[1] or 1 for name in moving}
        runs = {STATIC: static, **run_policies(trial, moving, effort, executor, monitor)}
        return Judge(static.outcomes, squad.static.brief), runs

    def _trial(self, plan: Groundwork, rate: float = 1) -> Trial:
        trial = set_trial(plan, self.question, self.days, rate)
        if not len(counted_rows(trial.prepared, urgent_only=self.question.urgent_only)):
            raise InputError(
                "None of the later calls is urgent. Count all calls, or try more days."
            )
        return trial

    def _price(
        self,
        squad: TrainedPolicies,
        judge: Judge,
        figures: dict[PolicyName, PolicyFigures],
        executor: Executor | None,
        monitor: Monitor,
    ) -> list[str]:
        """Give `figures` their worth, and say if any is beyond what more units can buy."""
        changes = {name: each.against_static[LATE] for name, each in figures.items()}
        best = max(
            -min(each.change, each.low or 0) for each in changes.values() if each.change <= 0
        )
        plan, static = squad.static, figures[STATIC].summary.late_share
        size, gains = int(plan.brief.movable.sum()), dict[int, float]()
        for more in MORE_UNITS:
            if best <= max(gains.values(), default=0):
                break
            monitor.step(f"Trying {count(more, 'more unit')} without move-up")
            try:
                plan = best_static(resized(plan, size + more, monitor), executor, monitor.silent())
            except InputError:  # the stations are full
                break
            run = self._trial(plan).run(Static(), monitor.silent())
            gains[more] = static - judge.summary(run.outcomes).late_share
        beyond = []
        for name, change in changes.items():
            worth = worth_in_units(change, gains)
            figures[name] = figures[name].replace(worth_units=worth)
            if worth is None and change.change < 0:
                tried = count(max(gains, default=0), "more unit")
                beyond.append(f"{METHODS[name].title} gains more than {tried} would.")
        return beyond

    def _about(self, judge: Judge) -> list[str]:
        question, held_out = self.question, len(self.current.later.city.calls)
        calls = count(len(judge.rows), "urgent call" if question.urgent_only else "call")
        notes = [f"Trained on the earlier half of the log, and tried on {calls} of the later."]
        if self.days < _days_of(self.current):
            notes[0] += f" Those are its first {self.days:g} days, of {held_out:,} calls in all."
        if question.spikes:
            notes.append("Generated calls add spikes at rush hours, Friday evenings and Saturdays.")
        if question.failures:
            notes.append(f"At any time, {question.failures} of the units are broken down.")
        if question.most_moves is not None:
            notes.append(f"No unit makes more than {count(question.most_moves, 'move')} a day.")
        if question.zero_turnout:
            notes.append("As a control, no crew takes any time to turn out.")
        return notes


def plan_move_up(
    city: City,
    question: MoveUpQuestion,
    scenario: Scenario = TODAY,
    *,
    kept: Mapping[PolicyName, Kept] | None = None,
    strict: bool = True,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> MoveUpPlan:
    """`kept` holds policies trained on this city and scenario, under this seed.

    A policy that cannot work is left out, unless it was asked for by name and `strict` is set.
    """
    current = lay_groundwork(city, question, scenario, seed, cache or Cache(), monitor or Monitor())
    errors = obstacles(current.brief, question)
    if errors and strict and question.policies:
        raise next(iter(errors.values()))
    names = [name for name in question.policies or METHODS if name not in errors] or [STATIC]
    left_out = {name: str(error) for name, error in errors.items()}
    whole = _days_of(current)
    days = min(question.days or _days_that_fit(current, question, names, whole), whole)
    set_trial(current, question, min(days, 1))  # so that a fault shows before the training
    return MoveUpPlan(question, current, tuple(names), left_out, kept or {}, days)


def on_two_cores_s(runs_s: list[float]) -> float:
    return max(*runs_s, sum(runs_s) / _CORES)


def _skipped_delay(brief: TrainingData) -> list[str]:
    if not (delay_s := mean_delay_s(brief.history.earlier, brief.vehicle)):
        return []
    return [
        f"The model delays each {brief.vehicle} that leaves a station by {clock(delay_s)} on "
        "average (delay_s), and none that is on the road. So merely keeping units moving looks "
        "like a gain. Check any gain with the zero-turnout control, which takes that delay away."
    ]


def _days_of(plan: Groundwork) -> int:
    return max(math.ceil(np.ptp(plan.later.city.calls.received_s) / DAY_S), 1)


def _days_that_fit(
    plan: Groundwork, question: MoveUpQuestion, names: list[PolicyName], whole: float
) -> float:
    slowest_s = max(
        METHODS[name].estimate_s(plan.brief, question.options.of(name), whole)[1] for name in names
    )
    received_s = plan.later.city.calls.received_s
    fewest = (received_s[:_FEWEST_CALLS][-1] - received_s[0]) / DAY_S
    usual, most = (whole * s / max(slowest_s, s) for s in (_USUAL_RUN_S, _LONGEST_RUN_S))
    return math.ceil(max(usual, min(fewest, most), 1))
