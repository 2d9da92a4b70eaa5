"""What a move-up study found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ersim._support.formatting import percent
from ersim.evaluation.comparison import Baseline, Difference, bootstrap_for
from ersim.evaluation.measures import Summary, summarize
from ersim.evaluation.outcomes import Outcomes
from ersim.model.base import Record
from ersim.model.edits import AddStation
from ersim.model.scenario import Scenario
from ersim.policies.move_up.policy import TrainingData
from ersim.policies.move_up.registry import METHODS, STATIC, PolicyName
from ersim.policies.move_up.runner import MoveUpRun
from ersim.studies.move_up.crews import CrewCost, crew_cost
from ersim.studies.move_up.options import MoveUpQuestion
from ersim.studies.move_up.reference_outcomes import counted_rows, floor_outcomes, vehicle_outcomes
from ersim.studies.move_up.training import TrainedPolicies

LATE, MEAN = "late_share", "first_response_mean_s"


class Estimate(Record):
    """With its 95% interval, where it has one."""

    value: float
    low: float | None = None
    high: float | None = None


class PolicyFigures(Record):
    summary: Summary
    against_static: dict[str, Difference]
    """By the keys of `MEASURES`."""
    vehicle_response_s: float | None
    """The mean time to the first unit of the vehicle that moves, whoever else came sooner."""
    vehicle_response_change_s: Difference | None
    gap_closed_share: Estimate | None
    """Of the late calls between the static plan and the floor."""
    crews: CrewCost
    decision_ms: float
    """The mean."""
    worth_units: Estimate | None = None
    """How many more units the static plan needs to be late as seldom."""

    def as_dict(self) -> dict[str, Any]:
        values = self.model_dump(mode="json")
        return values.pop("summary") | values.pop("crews") | values  # type: ignore[no-any-return]


class Judge:
    """Sets runs on the same calls beside the static plan's."""

    def __init__(self, static: Outcomes, brief: TrainingData) -> None:
        prepared, self._brief = static.prepared, brief
        self.rows = counted_rows(prepared, urgent_only=brief.urgent_only)
        self._days = bootstrap_for(prepared.city, prepared.seed)
        self._static = Baseline(static.calls, self._days, self.rows)
        own, rows = vehicle_outcomes(static, brief.vehicle)
        rows = np.intersect1d(rows, self.rows)
        self._vehicle = Baseline(own, self._days, rows) if len(rows) else None
        self._late = static.calls["late"][self.rows].astype(float)
        self._above_floor = self._late - floor_outcomes(static, brief.vehicle)["late"][self.rows]
        self.floor_late_share = float((self._late - self._above_floor).mean())

    def summary(self, outcomes: Outcomes) -> Summary:
        return summarize(outcomes.calls[self.rows])

    def figures(self, run: MoveUpRun) -> PolicyFigures:
        compared = self._static.compare(run.outcomes.calls)
        own = vehicle_outcomes(run.outcomes, self._brief.vehicle)[0]
        vehicle = self._vehicle.compare(own) if self._vehicle else None
        return PolicyFigures(
            summary=compared.after,
            against_static=compared.differences,
            vehicle_response_s=vehicle.after.first_response_s.mean if vehicle else None,
            vehicle_response_change_s=vehicle.differences[MEAN] if vehicle else None,
            gap_closed_share=self._gap_closed(run.outcomes),
            crews=crew_cost(run.outcomes, self._brief.movable),
            decision_ms=1000 * run.decision_s.mean() if len(run.decision_s) else 0.0,
        )

    def _gap_closed(self, outcomes: Outcomes) -> Estimate | None:
        saved = self._late - outcomes.calls["late"][self.rows]
        if self._above_floor.sum() <= 0:
            return None
        gaps = self._days.means(self._above_floor, self.rows)
        shares = self._days.means(saved, self.rows) / np.where(gaps > 0, gaps, np.nan)
        low, high = self._days.interval(shares, self.rows) or (None, None)
        return Estimate(value=saved.sum() / self._above_floor.sum(), low=low, high=high)


@dataclass(frozen=True, eq=False)
class MoveUpStudy:
    question: MoveUpQuestion
    squad: TrainedPolicies
    days: float
    current: Summary
    """With the units where the scenario has them."""
    static: PolicyFigures
    floor_late_share: float
    policies: dict[PolicyName, PolicyFigures]
    outcomes: dict[PolicyName, Outcomes]
    setting: tuple[str, ...]
    """Which calls the figures are for, and what was done to them."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def vehicle(self) -> str:
        return self.squad.static.brief.vehicle

    def static_scenario(self, start: Scenario) -> Scenario | None:
        """`start` with the best static plan, if that differs. The control is no part of it."""
        plan = self.squad.static
        moves = plan.scenario.edits[len(self.squad.current.scenario.edits) :]
        held = {unit.station for unit in plan.later.city.units}
        posts = (AddStation(station=post) for post in self.question.posts if post.name in held)
        name = f"{start.name}, best static plan" if start.edits else METHODS[STATIC].title
        return Scenario(name=name, edits=(*start.edits, *posts, *moves)) if moves else None

    def finding(self) -> str:
        static = self.static.summary.late_share
        beats_floor = static < self.floor_late_share
        facts = (
            f"{percent(self.current.late_share)} of {'urgent ' * self.question.urgent_only}calls "
            "are late as the units stand, and "
            f"{percent(static)} with the best static plan. With a unit always free in every "
            f"station, {percent(self.floor_late_share)} would be"
        )
        facts += ", since units sent from the road start sooner." if beats_floor else "."
        moving = {name: each for name, each in self.policies.items() if name != STATIC}
        better = [name for name in moving if moving[name].against_static[LATE].verdict == "better"]
        if not better:
            return facts + " No move-up policy clearly beats the static plan." * bool(moving)
        name = min(better, key=lambda each: moving[each].summary.late_share)
        best = moving[name]
        return (
            f"{facts} {METHODS[name].title} does best: {percent(best.summary.late_share)} late, "
            f"for {best.crews.moves_per_unit_day:.1f} moves a unit a day."
        )

    def as_dict(self) -> dict[str, Any]:
        return {
            "vehicle": self.vehicle,
            "seed": self.squad.static.later.seed,
            "days": self.days,
            "floor_late_share": self.floor_late_share,
            "current": self.current.model_dump(),
            "static": self.static.as_dict(),
            "policies": {name: each.as_dict() for name, each in self.policies.items()},
            "notes": [*self.setting, *self.notes],
            "warnings": list(self.warnings),
        }
