"""`ersim import-orders`: makes a scenario of an edited table of running orders."""

from pathlib import Path
from typing import Annotated

import typer

from ersim.cli.flags import Close, Json, ProjectPath, ScenarioName, StandDown, UnitsTo
from ersim.cli.terminal import print_json, say, warn, watching


def import_orders(
    project: ProjectPath,
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="Running orders by station.", readable=False),
    ],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="Names the new scenario.")],
    scenario: ScenarioName = None,
    close: Close = None,
    units_to: UnitsTo = None,
    stand_down: StandDown = False,
    layer: Annotated[str | None, typer.Option(metavar="SHEET", help="The sheet to read.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a CSV that is misread, such as cp932.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Save an edited table of running orders as a scenario."""
    from ersim.importing.options import ImportOptions
    from ersim.model.edits import fate_of_units
    from ersim.project.opening import open_project
    from ersim.project.saving import save_project
    from ersim.reports.running_orders.edited import read_edited_orders

    opened, options = open_project(project), ImportOptions(layer=layer, encoding=encoding)
    start = opened.choose(scenario, close or (), fate_of_units(units_to, stand_down=stand_down))
    with watching() as monitor:
        edited = read_edited_orders(
            file, opened.city, start, name, options=options, monitor=monitor
        )
        save_project(opened.adding(edited.scenario), project, monitor)
    saved, changed = edited.scenario.name, edited.changed_districts
    if as_json:
        print_json({"scenario": saved, "changed_districts": changed, "warnings": edited.warnings})
    lines = [edit.describe() for edit in edited.edits]
    say("\n".join([*lines, f"Saved the scenario '{saved}' in {project}."]), as_json=as_json)
    warn(edited.warnings)
