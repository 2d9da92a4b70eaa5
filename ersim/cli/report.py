"""`ersim report`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ersim.cli.flags import Close, Json, ProjectPath, ScenarioName, Seed, StandDown, UnitsTo
from ersim.cli.terminal import print_json, warn, watching
from ersim.errors import OutputError, ProjectFileError
from ersim.wording import count


def report(
    project: ProjectPath,
    kind: Annotated[Literal["running-orders"], typer.Argument(help="Which report to write.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Its ending picks the format: .pdf, .xlsx, .csv, .gpkg or .geojson.",
        ),
    ],
    scenario: ScenarioName = None,
    close: Close = None,
    units_to: UnitsTo = None,
    stand_down: StandDown = False,
    against: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="List the changes from this scenario, not from today."),
    ] = None,
    paper: Annotated[
        Literal["letter", "a4"], typer.Option(case_sensitive=False, help="For a PDF.")
    ] = "letter",
    layout: Annotated[
        Literal["long", "wide"], typer.Option(help="For CSV: a row or a column for each rank.")
    ] = "long",
    by: Annotated[
        Literal["station", "unit"], typer.Option(help="For CSV: what to put in order.")
    ] = "station",
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a report for today's plan or a scenario."""
    from ersim.model.edits import fate_of_units
    from ersim.project.checks import check_output_path
    from ersim.project.opening import open_project
    from ersim.reports.running_orders import write_running_orders

    opened = open_project(project)
    check_output_path(output, project)
    _spare_other_projects(output)
    chosen = opened.choose(scenario, close or (), fate_of_units(units_to, stand_down=stand_down))
    with watching() as monitor:
        orders = write_running_orders(
            opened.city,
            chosen,
            output,
            against=opened.choose(against),
            paper=paper,
            layout=layout,
            by=by,
            seed=seed,
            monitor=monitor,
        )
    values = orders.as_dict()
    if as_json:
        print_json({"report": kind, "file": str(output)} | values)
    else:
        changed = f", {len(values['changed_districts']):,} changed" if orders.against else ""
        print(f"Wrote {output}: {count(len(orders.cards), 'card')}{changed} ({chosen.name}).")
    warn(orders.warnings)


def _spare_other_projects(output: Path) -> None:
    """A layer and a project are both GeoPackages, so one slip of a name could cost a project."""
    from ersim.project.checks import check_project_file

    try:
        check_project_file(output)
    except ProjectFileError:
        return
    raise OutputError(f"{output} is an ersim project. Choose another name for the report.")
