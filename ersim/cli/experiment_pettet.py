"""`ersim experiment pettet`."""

from pathlib import Path
from typing import Annotated

import typer

from ersim.cli.flags import Cluster, Json, Seed, Workers
from ersim.cli.terminal import print_json, print_tables, watching


def pettet(
    project: Annotated[
        Path | None,
        typer.Argument(
            metavar="[PROJECT]", help="A project file, in place of the demo city.", readable=False
        ),
    ] = None,
    calls: Annotated[
        int, typer.Option(min=1, help="Held-out calls for an ambulance to run.")
    ] = 2000,
    failures: Annotated[int, typer.Option(min=0, help="Ambulances that fail at once.")] = 3,
    regions: Annotated[
        int | None, typer.Option(help="Usually one for every five ambulances.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(help="The most chains of calls in a search.")
    ] = None,
    iterations: Annotated[int | None, typer.Option(help="Of the tree on each chain.")] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """The hierarchical planner of Pettet et al. (2021): steady demand, spikes and failures."""
    from ersim.cluster.executors import executor_for
    from ersim.demo import generate_city
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.policies.move_up.hierarchical.method import errors_table, search_note
    from ersim.policies.move_up.hierarchical.options import HierarchicalOptions
    from ersim.project.opening import open_project
    from ersim.reproductions.pettet import pettet_experiments, testbed_table

    given = {"regions": regions, "samples": samples, "iterations": iterations}
    options = HierarchicalOptions.read(
        {key: value for key, value in given.items() if value is not None}, source="The experiment"
    )
    with watching() as monitor, executor_for(workers, cluster) as executor:
        city = open_project(project).city if project else generate_city("city", monitor=monitor)
        found = pettet_experiments(
            city,
            options,
            calls=calls,
            failures=failures,
            seed=seed,
            executor=executor,
            monitor=monitor,
        )
    if as_json:
        print_json({"city": city.name, "seed": seed} | found.as_dict())
        return
    generated = "The spikes' calls and the failures" if project else "Its calls"
    print(f"{city.name}. {generated} are generated, and the city is not the paper's.")
    print(search_note(options))
    tables = [testbed_table(testbed, failures) for testbed in found.testbeds]
    print_tables(*tables, errors_table(found.hierarchy))
    print(f"\n{CLOCK_NOTE}")
