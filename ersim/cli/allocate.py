"""`ersim allocate`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ersim.cli.flags import (
    Capacity,
    Cluster,
    Json,
    ProjectPath,
    SaveAs,
    ScenarioName,
    Seed,
    Workers,
    option,
    read_capacities,
)
from ersim.cli.keeping import check_name_is_free, keep_scenario
from ersim.cli.terminal import print_json, print_numbered, print_tables, warn, watching

if TYPE_CHECKING:
    from ersim.studies.allocation.result import AllocationStudy


def _weeks(purpose: str) -> Any:
    return option("N", f"Weeks of generated calls {purpose}.", min=1)


def allocate(
    project: ProjectPath,
    units: Annotated[
        int | None, typer.Option(min=1, metavar="K", help="How many. Default: as many as now.")
    ] = None,
    vehicle: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: ambulance, or the most needed.")
    ] = None,
    scenario: ScenarioName = None,
    cost: Annotated[
        str,
        typer.Option(
            metavar="NAME|PENALTIES",
            help="late, yue-1, yue-2 or yue-3; or penalties, as in 8:00=1,12:00=3,unanswered=10.",
        ),
    ] = "late",
    capacity: Capacity = None,
    target_share: Annotated[
        float, typer.Option(help="Find how many units reach this share of calls within the goal.")
    ] = 0.9,
    method: Annotated[
        Literal["swap", "greedy", "lazy-greedy"], typer.Option(help="How to search.")
    ] = "swap",
    samples: Annotated[
        int, typer.Option(min=1, metavar="M", help="Searches, each on its own generated calls.")
    ] = 3,
    train_weeks: Annotated[int | None, _weeks("for each search")] = None,
    validation_weeks: Annotated[int | None, _weeks("to choose on")] = None,
    test_weeks: Annotated[int | None, _weeks("to test on")] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Then report on the best so far.")
    ] = None,
    save_as: SaveAs = None,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find how many units of a vehicle are needed, and at which stations."""
    from ersim.cluster.executors import executor_for
    from ersim.project.opening import open_project
    from ersim.solvers.allocation.question import AllocationQuestion, read_cost
    from ersim.studies.allocation import study

    values = {
        "units": units,
        "vehicle": vehicle,
        "cost": read_cost(cost),
        "method": method,
        "capacity": read_capacities(capacity),
        "target_share": target_share,
        "time_limit_s": time_limit,
        "sampling": {
            "samples": samples,
            "train_weeks": train_weeks,
            "validation_weeks": validation_weeks,
            "test_weeks": test_weeks,
        },
    }
    question = AllocationQuestion.read(values, source="The allocation")
    opened = open_project(project)
    start = opened.choose(scenario)
    check_name_is_free(save_as, opened)
    with watching() as monitor, executor_for(workers, cluster) as executor:
        found = study.allocate(
            opened.city, question, start, seed=seed, executor=executor, monitor=monitor
        )
    if save_as is not None:
        found = found.replace(scenario=found.scenario.renamed(save_as))
    if as_json:
        print_json(found.as_dict())
    else:
        _print_study(found, f"{opened.city.name}, {start.name}")
    if save_as is not None:
        keep_scenario(found.scenario, opened, project, as_json=as_json)
    elif found.changes and not as_json:
        print("To keep this plan as a scenario, add --save-as NAME.")
    warn(found.warnings)


def _print_study(study: "AllocationStudy", heading: str) -> None:
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.studies.allocation import tabulating

    print(f"{heading}. {tabulating.finding(study)} {tabulating.drawbacks(study)}".rstrip())
    print_numbered(study.changes)
    print_tables(
        tabulating.comparison(study), tabulating.stations(study), tabulating.fleet_sizes(study)
    )
    remarks = tabulating.units_needed(study), tabulating.proof(study), *study.notes
    print("", *remarks, CLOCK_NOTE, sep="\n")
