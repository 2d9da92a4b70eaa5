"""Planning a study of the scenario on show, with the trained policies that the project keeps."""

from collections.abc import Callable

from ersim._support.progress import Monitor
from ersim.studies.move_up.options import MoveUpQuestion
from ersim.studies.move_up.saved_policies import KIND, keeping, kept_policies
from ersim.studies.move_up.study import MoveUpPlan, plan_move_up
from ersim.studies.move_up.training import TrainedPolicies
from ersim_app.document import Document
from ersim_app.studies.basis import Basis


def planner(document: Document, question: MoveUpQuestion) -> Callable[[Monitor], MoveUpPlan]:
    """Call this on the GUI thread, and what it returns in a task."""
    project, start, seed, cache = document.project, document.scenario, document.seed, document.cache

    def plan(monitor: Monitor) -> MoveUpPlan:
        return plan_move_up(
            project.city,
            question,
            start,
            kept=kept_policies(project, start, seed),
            strict=False,
            seed=seed,
            cache=cache,
            monitor=monitor,
        )

    return plan


def keep_trained(document: Document, basis: Basis, squad: TrainedPolicies) -> None:
    """Unless none is new, or the project no longer has what they were trained on."""
    scenario = basis.in_project(document)
    if scenario and any(each.kept and not each.reused for each in squad.policies.values()):
        result = keeping(document.project, scenario, document.seed, squad.kept).result(
            KIND, scenario
        )
        assert result is not None
        document.store(result)
