"""The baseline: every unit keeps to the station that the best static plan gives it."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

from ersim._support.progress import Monitor
from ersim._support.table import Cell, Table
from ersim.demand import Spike
from ersim.model.base import Name, Record
from ersim.model.edits import Edit
from ersim.policies.move_up.method import MoveUpMethod, PolicyDescription
from ersim.policies.move_up.policy import Decide, DecisionPoint, Move, TrainingData, Triggers
from ersim.prepare.world import Prepared
from ersim.solvers.allocation.static_plan import static_plan, training_share

# Of the search, for each pair of a unit and a station.
_SEARCH_S = 0.02


class StaticOptions(Record):
    """There is nothing to set: the baseline is never weakened."""


class StaticPlan(Record):
    edits: tuple[Edit, ...]
    """What turns the scenario into the plan."""
    stations_before: dict[Name, Name]
    """By unit."""


@dataclass(frozen=True)
class Static:
    """It moves a unit only when asked, and then to its own station."""

    triggers = Triggers()

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        def go_home(_moment: DecisionPoint) -> list[Move]:
            return list(enumerate(run.world.fleet.home.tolist()))

        return go_home


def _estimate_s(brief: TrainingData, _options: StaticOptions, _days: float) -> tuple[float, float]:
    city = brief.history.earlier.city
    return _SEARCH_S * brief.movable.sum() * len(city.stations) * training_share(city.calls), 0.0


def _learn(
    brief: TrainingData, _options: StaticOptions, executor: Executor | None, monitor: Monitor
) -> StaticPlan:
    """Unlike the others, it is briefed on the scenario as it stands."""
    earlier = brief.history.earlier
    edits = static_plan(
        earlier,
        earlier.city.calls,
        vehicle=brief.vehicle,
        urgent_only=brief.urgent_only,
        seed=earlier.seed,
        executor=executor,
        monitor=monitor,
    )
    monitor.step("Finding the best static plan")  # a half-found baseline would flatter the rest
    before = {unit.name: unit.station for unit in earlier.city.units}
    return StaticPlan(edits=tuple(edits), stations_before=before)


def _describe(brief: TrainingData, _options: StaticOptions, plan: StaticPlan) -> PolicyDescription:
    rows = [
        [Cell(unit.name), Cell(plan.stations_before[unit.name]), Cell(unit.station)]
        for unit in brief.history.earlier.city.units
        if unit.station != plan.stations_before[unit.name]
    ]
    if not rows:
        return PolicyDescription(notes=("The search found no better stations for the units.",))
    table = Table("Units that the best static plan moves", ["Unit", "From", "To"], rows)
    return PolicyDescription(tables=(table,))


METHOD = MoveUpMethod(
    title="Best static plan",
    learnt_type=StaticPlan,
    check=lambda _brief, _options: None,
    estimate_s=_estimate_s,
    learn=_learn,
    build=lambda _brief, _options, _plan: Static(),
    describe=_describe,
)
