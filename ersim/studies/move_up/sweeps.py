"""How the policies fare with other fleets, and with more or fewer calls."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

from ersim._support.progress import Monitor
from ersim.errors import CancelledError, InputError
from ersim.model.base import Record
from ersim.model.clock import DAY_S
from ersim.policies.move_up.registry import METHODS, PolicyName
from ersim.reproductions.yue import IntervalSweep, sweep_intervals
from ersim.solvers.allocation.roster import MOST_UNITS
from ersim.studies.move_up.equivalent_units import resized
from ersim.studies.move_up.result import PolicyFigures
from ersim.studies.move_up.study import MoveUpPlan, on_two_cores_s
from ersim.studies.move_up.training import TrainedPolicies
from ersim.studies.move_up.trials import set_trial

Swept = Literal["units", "call_rate"]
_LEAST_RATE, _GREATEST_RATE = 0.05, 20
_MINUTE_S = 60


class SweepPoint(Record):
    value: float
    """The number of units, or the calls as a multiple of the log's."""
    floor_late_share: float
    policies: dict[PolicyName, PolicyFigures]

    def as_dict(self, swept: Swept) -> dict[str, Any]:
        return {
            swept: int(self.value) if swept == "units" else self.value,
            "floor_late_share": self.floor_late_share,
            "policies": {name: each.as_dict() for name, each in self.policies.items()},
        }


class Sweep(Record):
    swept: Swept
    points: tuple[SweepPoint, ...] = ()


def read_values(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"Cannot read '{text}'. Give numbers with commas between.") from None


def check_sweep(plan: MoveUpPlan, swept: Swept, values: Sequence[float]) -> None:
    for value in values:
        if swept == "call_rate" and not _LEAST_RATE <= value <= _GREATEST_RATE:
            raise InputError(
                f"Cannot try {value:g} times the calls. Give a factor from {_LEAST_RATE} to "
                f"{_GREATEST_RATE}, such as 1.2 for 20% more."
            )
        if swept == "units" and not (
            value % 1 == 0 and plan.question.failures < value <= MOST_UNITS
        ):
            raise InputError(
                f"Cannot try a fleet of {value:g}. Give a whole number from "
                f"{plan.question.failures + 1} to {MOST_UNITS:,}."
            )


def sweep_s(plan: MoveUpPlan, swept: Swept, values: Sequence[float]) -> float:
    """Roughly how long it takes on two cores."""
    if swept == "units":
        return len(values) * (replace(plan, kept={}).training_s + plan.running_s)
    return sum(values) * plan.running_s


def sweep(
    plan: MoveUpPlan,
    squad: TrainedPolicies,
    swept: Swept,
    values: Sequence[float],
    executor: Executor | None,
    monitor: Monitor,
) -> Sweep:
    """As in Maxwell et al., policies are trained again for each fleet, but not for each rate.

    Progress carries the `Sweep` so far, which is also what a cancel returns.
    """
    check_sweep(plan, swept, values)
    values = sorted(set(values))
    so_far = _SoFar(monitor, Sweep(swept=swept), len(values))
    with suppress(CancelledError):
        for point in _points(plan, squad, swept, values, executor, so_far):
            so_far.found = so_far.found.replace(points=(*so_far.found.points, point))
            so_far.report("Sweeping")
    return so_far.found


def check_intervals(intervals_s: Sequence[float]) -> None:
    for interval_s in intervals_s:
        if not _MINUTE_S <= interval_s <= DAY_S:
            raise InputError(
                f"Cannot redeploy every {interval_s / _MINUTE_S:g} minutes. Give from 1 to 1440."
            )


def sweep_greedy_s(plan: MoveUpPlan, intervals_s: Sequence[float]) -> float:
    """Roughly how long `sweep_greedy` takes on two cores."""
    brief, options = plan.current.brief, plan.question.options.greedy
    each_s = [
        METHODS["greedy"].estimate_s(brief, options.replace(interval_s=each), plan.days)[1]
        for each in intervals_s
    ]
    return on_two_cores_s(each_s)


def sweep_greedy(
    plan: MoveUpPlan,
    squad: TrainedPolicies,
    intervals_s: Sequence[float],
    executor: Executor | None,
    monitor: Monitor,
) -> IntervalSweep:
    """On the study's days, with no cap on moves, no spikes and no failures."""
    check_intervals(intervals_s)
    steady = plan.question.replace(spikes=False, failures=0)
    later, options = set_trial(squad.static, steady, plan.days).prepared, steady.options.greedy
    return sweep_intervals(
        squad.static.brief, later, options, intervals_s, executor=executor, monitor=monitor
    )


class _SoFar(Monitor):
    """Every report carries the sweep, so that one who only glances at them misses no point."""

    def __init__(self, outer: Monitor, found: Sweep, points: int) -> None:
        super().__init__(within=outer)
        self._outer, self.found, self._points = outer, found, points

    def report(self, stage: str, done: int = 0, total: int = 0, partial: object = None) -> None:
        at = min(len(self.found.points) + 1, self._points)
        self._outer.report(f"{at} of {self._points}. {stage}", done, total, self.found)


def _points(
    plan: MoveUpPlan,
    squad: TrainedPolicies,
    swept: Swept,
    values: Sequence[float],
    executor: Executor | None,
    monitor: Monitor,
) -> Iterator[SweepPoint]:
    for value in values:
        own_plan, own_squad = plan, squad
        if swept == "units" and value != squad.static.brief.movable.sum():
            own_plan = replace(plan, current=resized(squad.static, int(value), monitor), kept={})
            own_squad = own_plan.train(executor, monitor)
        rate = value if swept == "call_rate" else 1
        judge, runs = own_plan.try_out(own_squad, executor, monitor, rate=rate)
        if monitor.cancelled:
            return
        figures = {name: judge.figures(run) for name, run in runs.items()}
        yield SweepPoint(value=value, floor_late_share=judge.floor_late_share, policies=figures)
