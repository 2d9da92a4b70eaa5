"""`ersim closures`."""

from typing import Annotated

import typer

from ersim.cli.flags import (
    Cluster,
    Json,
    ProjectPath,
    ScenarioName,
    Seed,
    StandDown,
    UnitsTo,
    Workers,
)
from ersim.cli.terminal import print_json, print_tables, warn, watching


def closures(
    project: ProjectPath,
    count: Annotated[int, typer.Option(min=1, help="How many stations close together.")] = 1,
    scenario: ScenarioName = None,
    units_to: UnitsTo = None,
    stand_down: StandDown = False,
    rank_by: Annotated[
        str,
        typer.Option(metavar="MEASURE", help="Such as late_share or first_response_p90_s."),
    ] = "reward",
    repeats: Annotated[
        int, typer.Option(min=1, help="Replay the log this many times, to steady a short one.")
    ] = 1,
    save: Annotated[bool, typer.Option("--save", help="Keep the ranking in the project.")] = False,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Rank the closure of each station, least harmful first."""
    from ersim._support.parallel import executor_for
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.model.edits import fate_of_units
    from ersim.project.opening import open_project
    from ersim.project.saving import save_project
    from ersim.studies.closures import ClosureQuestion, ranking_table, study_closures

    opened = open_project(project)
    start = opened.choose(scenario)
    question = ClosureQuestion.read(
        {
            "count": count,
            "units": fate_of_units(units_to, stand_down=stand_down),
            "rank_by": rank_by,
            "repeats": repeats,
        },
        source="The closure study",
    )
    with watching() as monitor, executor_for(workers, cluster) as executor:
        study = study_closures(
            opened.city, question, start, seed=seed, executor=executor, monitor=monitor
        )
    if as_json:
        print_json(study.as_dict())
    else:
        print(f"{opened.city.name}. {study.finding()}")
        print_tables(ranking_table(study))
        print(f"\n{CLOCK_NOTE}")
    warn(study.warnings)
    if save and not monitor.cancelled:
        save_project(opened.with_result("closures", start, seed, study.as_dict()), project)
    if save and monitor.cancelled:
        warn(["The study was stopped, so it was not saved."])
