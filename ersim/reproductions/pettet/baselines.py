"""The static plans that the paper's experiment is measured against."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ersim._support.progress import Monitor
from ersim.evaluation.outcomes import run
from ersim.model.edits import Edit
from ersim.policies.move_up.hierarchical.high_level import starting_placement
from ersim.policies.move_up.hierarchical.regions import Regions
from ersim.policies.move_up.hierarchical.vehicle_calls import calls_needing, vehicle_index
from ersim.policies.move_up.policy import TrainingData
from ersim.prepare.other_calls import with_calls
from ersim.solvers.allocation.costs import Cost
from ersim.solvers.allocation.roster import roster_of
from ersim.solvers.allocation.static_plan import static_plan

_STEPS = 12
_LONGEST_STEP_SHARE = 0.995


def paper_plan(brief: TrainingData, regions: Regions) -> list[Edit]:
    roster = roster_of(brief.history.earlier, brief.vehicle)
    return roster.edits(tuple(starting_placement(brief, regions).tolist()))


def quickest_plan(brief: TrainingData, executor: Executor | None, monitor: Monitor) -> list[Edit]:
    """The best static plan by the paper's measure, the ambulance's own mean response.

    It is searched for on the ambulances' needs alone, with a cost that rises in even steps.
    """
    earlier, vehicle = brief.history.earlier, brief.vehicle
    city, world = earlier.city, earlier.world
    needing = world.calls[calls_needing(world, vehicle_index(brief))]
    calls = city.calls.select(np.isin(np.arange(len(city.calls)), needing["log_row"]))
    kinds = {
        name: kind.replace(needs=[need for need in kind.needs if need == vehicle] or kind.needs)
        for name, kind in city.settings.call_types.items()
    }
    alone = replace(earlier, city=replace(city, settings=city.settings.replace(call_types=kinds)))
    alone = with_calls(alone, calls)
    response_s = run(alone).calls["first_response_s"]
    ends_s = np.quantile(response_s, [0, _LONGEST_STEP_SHARE])
    steps_s = np.linspace(ends_s[0], ends_s[1] + 1, _STEPS + 1)[1:]
    cost = Cost(thresholds_s=steps_s.tolist(), penalties=np.arange(1.0, _STEPS + 1).tolist())
    return static_plan(
        alone,
        calls,
        vehicle=vehicle,
        cost=cost,
        seed=earlier.seed,
        executor=executor,
        monitor=monitor,
    )
