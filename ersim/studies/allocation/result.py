"""What an allocation found. Every figure is from the later half of the log unless it says so."""

from typing import Any

from ersim.evaluation.comparison import Difference, HardestHit
from ersim.evaluation.measures import Summary
from ersim.model.base import Record
from ersim.model.scenario import Scenario
from ersim.solvers.allocation.bounds import Bounds, SampledGap
from ersim.solvers.allocation.question import AllocationQuestion


class HeldOut(Record):
    current: Summary
    optimized: Summary


class StationUnits(Record):
    """How many units of the vehicle."""

    name: str
    current: int
    optimized: int


class CostACall(Record):
    current: float
    optimized: float
    difference: Difference


class Sampled(Record):
    """Costs a call on generated logs."""

    training_costs: tuple[float, ...]
    """Of what each search found, on its own sample."""
    validation_cost: float
    test_cost: float
    gap: SampledGap | None


class FleetSize(Record):
    units: int
    late_share: float
    late_share_range: tuple[float, float] | None
    sampled_late_share: float
    """On the validation log, which decides whether it meets the target."""
    first_response_mean_s: float
    short_share: float
    changes: tuple[str, ...]
    scenario: Scenario


class Curve(Record):
    calls: int
    sizes: tuple[FleetSize, ...]
    floor_late_share: float
    """With a unit always free in every open station."""
    units_needed: int | None
    """The smallest fleet found that meets the target."""


class AllocationStudy(Record):
    question: AllocationQuestion
    """With nothing left unset but the time limit."""
    seed: int
    start: str
    """The name of the scenario that is the current plan."""
    vehicle: str
    units: int
    current_units: int
    scenario: Scenario
    """The scenario started from, with the changes."""
    changes: tuple[str, ...]
    """In plain words."""
    stations: tuple[StationUnits, ...]
    held_out: HeldOut
    against_current: dict[str, Difference]
    """By the keys of `MEASURES`."""
    cost: CostACall
    hardest_hit: HardestHit | None
    bounds: Bounds | None
    rules_to_change: tuple[str, ...]
    """For a bound to hold."""
    sampled: Sampled
    curve: Curve
    stopped: bool
    """By a cancel or the time limit."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def gap_share(self) -> float | None:
        return None if self.bounds is None else self.bounds.gap_share

    @property
    def recommended(self) -> bool:
        return bool(self.changes) and self.cost.difference.verdict == "better"

    def as_dict(self) -> dict[str, Any]:
        """The JSON of `ersim allocate`."""
        figures = self.model_dump(
            mode="json", exclude={"curve": {"sizes": {"__all__": {"scenario"}}}}
        )
        return figures | {
            "scenario": self.scenario.name,
            "gap_share": self.gap_share,
            "recommended": self.recommended,
        }
