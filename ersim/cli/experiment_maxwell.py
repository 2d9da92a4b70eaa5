"""`ersim experiment maxwell`: the studies of approximate dynamic programming."""

from typing import Annotated

import typer

from ersim.cli.flags import Cluster, Json, ProjectPath, ScenarioName, Seed, Workers, option
from ersim.cli.terminal import print_json, print_tables, warn, watching


def maxwell(
    project: ProjectPath,
    scenario: ScenarioName = None,
    vehicle: Annotated[
        str | None, option("NAME", "Which units move. Default: ambulance, or the most needed.")
    ] = None,
    effort: Annotated[float, typer.Option(help="Scales the sampled calls to train on.")] = 1,
    calls: Annotated[int, typer.Option(min=1, help="The most held-out calls to run.")] = 10_000,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Maxwell et al. (2010): iterations, basis functions, random search, extra moves, turnout."""
    from ersim.cluster.executors import executor_for
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.project.opening import open_project
    from ersim.reproductions.maxwell.experiment import (
        maxwell_experiments,
        result_notes,
        result_table,
    )

    opened = open_project(project)
    start = opened.choose(scenario)
    with watching() as monitor, executor_for(workers, cluster) as executor:
        found = maxwell_experiments(
            opened.city,
            start,
            vehicle=vehicle,
            effort=effort,
            most_calls=calls,
            seed=seed,
            executor=executor,
            monitor=monitor,
        )
    if as_json:
        print_json({"scenario": start.name, "seed": seed, **found.model_dump(mode="json")})
    else:
        print_tables(result_table(found))
        print("", *result_notes(found), CLOCK_NOTE, sep="\n")
    warn(["The studies were stopped early."] if monitor.cancelled else [])
