"""`ersim validate`."""

from typing import Annotated

import typer

from ersim.cli.flags import Json, ProjectPath, Seed
from ersim.cli.terminal import print_json, print_tables, watching


def validate(
    project: ProjectPath,
    details: Annotated[
        bool, typer.Option("--details", help="Also print districts and each unit's workload.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Fit on the earlier half of the log, simulate the later half, and compare."""
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.fitting import validation
    from ersim.fitting.tabulating import validation_tables
    from ersim.project.opening import open_project

    city = open_project(project).city
    with watching() as monitor:
        found = validation.validate(city, seed=seed, monitor=monitor)
    if as_json:
        print_json(found.as_dict())
        return
    print(f"{city.name}. {found.verdict[0]}", *found.verdict[1:], sep="\n  - ")
    print_tables(*validation_tables(found, details=details))
    if found.groups:
        print(f"\n{CLOCK_NOTE}")
