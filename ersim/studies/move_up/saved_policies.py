"""Trained move-up policies, which a project keeps as one result for each scenario."""

from collections.abc import Mapping
from contextlib import suppress

from ersim.errors import InputError
from ersim.model.scenario import Scenario
from ersim.policies.move_up.registry import METHODS, STATIC, PolicyName
from ersim.project.contents import Project
from ersim.studies.move_up.training import Kept
from ersim.version import __version__

KIND = "move-up policies"


def kept_policies(project: Project, scenario: Scenario, seed: int) -> dict[PolicyName, Kept]:
    """Those that still hold: nothing has changed that they were trained on, or by."""
    result, kept = project.result(KIND, scenario), {}
    alike = result is not None and (result.seed, result.version) == (seed, __version__)
    if result and alike and not project.is_stale(result, scenario):
        for name in METHODS:
            with suppress(InputError):
                kept[name] = Kept.read(result.figures.get(name, {}), source=KIND)
    return kept


def keeping(
    project: Project, scenario: Scenario, seed: int, trained: Mapping[PolicyName, Kept]
) -> Project:
    """With these too. The others stay if they started from the same static plan."""
    before = kept_policies(project, scenario, seed)
    kept = {**before, **trained} if before.get(STATIC) == trained.get(STATIC) else trained
    figures: dict[str, object] = {name: each.model_dump(mode="json") for name, each in kept.items()}
    return project.with_result(KIND, scenario, seed, figures)
