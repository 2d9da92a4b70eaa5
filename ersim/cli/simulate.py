"""`ersim simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ersim.cli.flags import Close, Json, ProjectPath, ScenarioName, Seed, StandDown, UnitsTo
from ersim.cli.terminal import print_json, print_tables, say, warn, watching
from ersim.errors import OutputError

if TYPE_CHECKING:
    from ersim.evaluation.scenario_comparison import ScenarioComparison


def simulate(
    project: ProjectPath,
    scenario: ScenarioName = None,
    close: Close = None,
    units_to: UnitsTo = None,
    stand_down: StandDown = False,
    calls_out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the outcome of every call.")
    ] = None,
    save_as: Annotated[
        str | None, typer.Option(metavar="NAME", help="Keep this scenario in the project.")
    ] = None,
    details: Annotated[
        bool, typer.Option("--details", help="Also print districts, call types and units.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Simulate today's plan, or compare a scenario with it."""
    from ersim._support.csv_files import write_csv
    from ersim.evaluation.scenario_comparison import compare_overall, with_groups
    from ersim.model.edits import fate_of_units
    from ersim.project.checks import check_output_path
    from ersim.project.opening import open_project
    from ersim.project.saving import save_project

    opened = open_project(project)
    if calls_out:
        check_output_path(calls_out, project)
        if calls_out.suffix.lower() != ".csv":
            raise OutputError(f"{calls_out} would be a CSV file. End its name in .csv.")
    chosen = opened.choose(scenario, close or (), fate_of_units(units_to, stand_down=stand_down))
    if save_as is not None:
        chosen = chosen.renamed(save_as)
        opened = opened.adding(chosen)
    with watching() as monitor:
        results = compare_overall(opened.city, chosen, seed=seed, monitor=monitor)
        if details or as_json or save_as is not None:
            results = with_groups(results, monitor)
    if calls_out:
        write_csv(results.outcomes.call_table(), calls_out)
    if as_json:
        print_json(results.as_dict())
    else:
        _print_results(results, details=details)
    warn(results.warnings)
    if save_as is not None:
        save_project(opened.with_result("simulation", chosen, seed, results.as_dict()), project)
        say(f"\nSaved the scenario '{chosen.name}' in {project}.", as_json=as_json)


def _print_results(results: "ScenarioComparison", *, details: bool) -> None:
    from ersim._support.formatting import count
    from ersim.evaluation.tables import (
        CLOCK_NOTE,
        call_type_table,
        district_table,
        overall_table,
        unit_table,
    )
    from ersim.model.describing import period_line

    city, scenario = results.outcomes.city, results.outcomes.prepared.scenario
    print(f"{city.name}, {scenario.name}: {count(len(city.calls), 'call')}, {period_line(city)}.")
    for line in results.changes:
        print(line)
    tables = [overall_table(results)]
    if details:
        tables += [district_table(results), call_type_table(results)]
        tables += [unit_table(results)]
    print_tables(*tables)
    print(f"\n{CLOCK_NOTE}")
