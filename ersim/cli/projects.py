"""`ersim demo` and `ersim info`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ersim.cli.flags import Json, Overwrite, ProjectPath, Seed
from ersim.cli.terminal import print_json, print_notes, watching

if TYPE_CHECKING:
    from ersim.project.contents import Project


def demo(
    project: ProjectPath,
    size: Annotated[Literal["town", "city", "metro"], typer.Option(help="How large.")] = "town",
    seed: Seed = 0,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Make a project of an invented city."""
    from ersim.demo import generate_city
    from ersim.project.checks import check_new_path
    from ersim.project.contents import Project
    from ersim.project.saving import save_project

    check_new_path(project, overwrite=overwrite)
    with watching() as monitor:
        city = generate_city(size, seed=seed, monitor=monitor)
        saved = save_project(Project(city), project, monitor)
    print_project(saved, as_json=as_json)


def info(project: ProjectPath, as_json: Json = False) -> None:
    """List what a project holds, and what was assumed."""
    from ersim.project.opening import open_project

    print_project(open_project(project), as_json=as_json)


def print_project(project: "Project", *, as_json: bool, **more: object) -> None:
    """Print what a project holds, and its notes. `more` adds keys to the JSON."""
    from ersim.model.description import contents_line, period_line

    city = project.city
    if as_json:
        print_json(project.overview() | more)
    else:
        print(f"{city.name}: {contents_line(city)}, {period_line(city)}.")
        for scenario in project.scenarios:
            print(f"Scenario '{scenario.name}':", *(edit.describe() for edit in scenario.edits))
    print_notes(city.origin.notes, as_json=as_json)
