"""The move-up study: what would repositioning idle units gain, and what would it cost the crews?"""

from collections.abc import Sequence
from dataclasses import replace

from ersim.model.trust import Purpose
from ersim.policies.move_up.registry import METHODS
from ersim.solvers.allocation.roster import needed_vehicles
from ersim.studies.base import Context, Exercise, Study, placing
from ersim.studies.move_up.comparison import how_long, prepare_comparison
from ersim.studies.move_up.options import MoveUpOptions
from ersim.studies.move_up.result import move_up_result
from ersim.studies.move_up.sweeps import Swept, check_sweep, sweep, sweep_s
from ersim.studies.move_up.training import policies_to_save
from ersim.studies.result import Result

_LITTLE_EFFORT = (
    "expected_cover.busy_share=0.3",
    "compliance.busy_share=0.3",
    "greedy.futures=2",
    "adp.effort=0.01",
    "adp.iterations=1",
    "adp.samples=1",
    "hierarchical.samples=2",
    "hierarchical.regions=2",
)


def _exercise(policy: str, *settings: str) -> Exercise:
    quick = {"set": [*_LITTLE_EFFORT, *settings], "days": 1, "no_worth": True}
    return Exercise("queue", {"policy": policy, **quick})


class MoveUpStudy(Study[MoveUpOptions]):
    """Compares move-up policies with the best static plan. Progress carries training `Chart`s."""

    name = "move-up"
    title = "Move up idle units"
    intro = "Trains each policy on your earlier calls, and tries it on the later ones."
    verb = "Compare"
    icon = "swap-horizontal"
    options_type = MoveUpOptions
    exercises = (*map(_exercise, METHODS), _exercise("adp", "adp.variant=policy-iteration"))

    def rests_on(self, context: Context, options: MoveUpOptions) -> Sequence[Purpose]:
        return placing(options.vehicle or needed_vehicles(context.city)[0])

    def answer(self, context: Context, options: MoveUpOptions) -> Result:
        project, start = context.project, context.scenario
        executor, monitor = context.executor, context.monitor
        prepared = prepare_comparison(project, options, start, context.cache, monitor)
        asked: dict[Swept, tuple[float, ...]] = {
            "units": options.sweep_units,
            "call_rate": options.sweep_rate,
        }
        to_sweep = [(swept, values) for swept, values in asked.items() if values]
        for swept, values in to_sweep:
            check_sweep(prepared, swept, values)
        estimate_s = prepared.estimate_s + sum(sweep_s(prepared, *each) for each in to_sweep)
        monitor.tell(f"This will take {how_long(estimate_s)} on two cores.")
        comparison = prepared.run(executor, monitor)
        trained = comparison.trained
        sweeps = [sweep(prepared, trained, *each, executor, monitor) for each in to_sweep]
        result = move_up_result(comparison, start, sweeps)
        return replace(result, learnt=policies_to_save(project, start, trained))


STUDY = MoveUpStudy()
