"""`ersim import-orders`."""

from pathlib import Path
from typing import Annotated

import typer

from ersim.cli.flags import Close, Json, ProjectPath, ScenarioName, StandDown, UnitsTo
from ersim.cli.terminal import print_json, say, warn, watching
from ersim.errors import InputError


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
    from ersim.importing.running_orders import read_running_orders
    from ersim.model.edits import fate_of_units
    from ersim.prepare.cache import Cache
    from ersim.prepare.edits import apply_edits
    from ersim.prepare.tables import Tables
    from ersim.project.opening import open_project
    from ersim.project.saving import save_project

    opened, cache = open_project(project), Cache()
    start = opened.choose(scenario, close or (), fate_of_units(units_to, stand_down=stand_down))
    with watching() as monitor:
        city = apply_edits(opened.city, start, cache, monitor)
        tables = Tables(city, cache, monitor)
        edits = read_running_orders(
            file, tables, ImportOptions(layer=layer, encoding=encoding), monitor
        )
        if not edits:
            raise InputError(
                f"{file} has the same running orders as '{start.name}', so nothing was saved. "
                "Change the ranks or the stations in a table by station: moving rows, or editing "
                "the units, changes no order."
            )
        made = start.replace(edits=(*start.edits, *edits)).renamed(name)
        save_project(opened.adding(made), project, monitor)
    warnings = []
    if city.settings.rules.dispatch == "nearest":
        warnings.append(
            "The simulation sends the nearest free unit, so these orders change the cards but not "
            'the simulated times. Set rules.dispatch to "running-order" to try them.'
        )
    if as_json:
        changed = [edit.district for edit in edits]
        print_json({"scenario": made.name, "changed_districts": changed, "warnings": warnings})
    lines = [
        *(edit.describe() for edit in edits),
        f"Saved the scenario '{made.name}' in {project}.",
    ]
    say("\n".join(lines), as_json=as_json)
    warn(warnings)
