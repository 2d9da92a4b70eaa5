"""The public functions. They import the library when called, so that `import ersim` is quick."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any


def simulate(
    project: str | PathLike[str],
    *,
    scenario: str | None = None,
    close: str | Iterable[str] = (),
    seed: int = 0,
) -> dict[str, Any]:
    """Simulate a project file, and return what `ersim simulate --json` prints.

    `scenario` names a saved scenario to start from; `close` names stations to close, whose units
    move to the nearest station. Raises `ErsimError` for anything that the caller can put right.
    """
    from ersim.evaluation.scenario_comparison import compare_scenario
    from ersim.project.opening import open_project

    opened = open_project(Path(project))
    chosen = opened.choose(scenario, [close] if isinstance(close, str) else close)
    return compare_scenario(opened.city, chosen, seed=seed).as_dict()


def rank_closures(
    project: str | PathLike[str], *, scenario: str | None = None, count: int = 1, seed: int = 0
) -> dict[str, Any]:
    """Rank every way to close `count` stations, and return what `ersim closures --json` prints."""
    from ersim.project.opening import open_project
    from ersim.studies.closures import STUDY

    options = STUDY.options_type.given({"scenario": scenario, "count": count, "seed": seed})
    return STUDY.run(open_project(Path(project)), options).as_dict()
