"""`ersim experiment`: published studies, rerun on a demo city or a project."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ersim.cli.flags import Cluster, Json, ProjectPath, ScenarioName, Seed, Workers, option
from ersim.cli.terminal import print_json, print_tables, say, warn, watching

app = typer.Typer(help="Rerun a published study.", rich_markup_mode=None)

MovingVehicle = Annotated[
    str | None, option("NAME", "Which units move. Default: ambulance, or the most needed.")
]
HeldOutCalls = Annotated[int, typer.Option(min=1, help="The most held-out calls to run.")]


@app.command()
def dayapule(
    calls: Annotated[int, typer.Option(min=1, help="Later calls to decide in each run.")] = 2400,
    figures: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the two figures to a .png, .pdf or .svg file."),
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """The tables and figures of Dayapule et al. (2018), and LSPI's table, on the town."""
    from ersim.cluster.executors import executor_for
    from ersim.demo import generate_city
    from ersim.reproductions.bjarnason.lspi import lspi_experiment
    from ersim.reproductions.dayapule import exhibits
    from ersim.reproductions.dayapule.experiment import dayapule_experiments

    if figures is not None:
        exhibits.check_figure_path(figures)
    with watching() as monitor, executor_for(workers, cluster) as executor:
        city = generate_city("town", seed=seed, monitor=monitor)
        lspi = lspi_experiment(city, seed=seed, monitor=monitor)
        found = dayapule_experiments(
            city, calls=calls, seed=seed, executor=executor, monitor=monitor
        )
    if as_json:
        rows = {name: [row.model_dump() for row in listed] for name, listed in found.items()}
        print_json({"city": city.name, "seed": seed, **rows, "bjarnason_table_2": lspi.as_dict()})
    else:
        print(f"{city.name}. Its calls are generated, so the figures are not the papers'.")
        last = replace(lspi.table(), title=f"Bjarnason's Table 2: {lspi.table().title}")
        print_tables(*exhibits.tables(found), last)
        print(
            "\nF is the number of futures and h the look-ahead. Ranges and ± are 95% intervals, "
            "from resampling whole days."
        )
    if figures is not None:
        caption = f"{city.name}: generated calls. Bands are 95% intervals."
        exhibits.draw_figures(found, figures, caption=caption)
        say(f"Drew the figures in {figures}.", as_json=as_json)
    warn(["The experiments were stopped early."] if monitor.cancelled else [])


@app.command()
def maxwell(
    project: ProjectPath,
    scenario: ScenarioName = None,
    vehicle: MovingVehicle = None,
    effort: Annotated[float, typer.Option(help="Scales the sampled calls to train on.")] = 1,
    calls: HeldOutCalls = 10_000,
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


@app.command()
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


@app.command()
def yue(
    project: ProjectPath,
    scenario: ScenarioName = None,
    vehicle: MovingVehicle = None,
    interval: Annotated[
        list[int] | None,
        typer.Option(
            min=1, max=1440, metavar="MINUTES", help="May be repeated. Default: 30, 45, 60 and 75."
        ),
    ] = None,
    futures: Annotated[int, typer.Option(help="Sampled for each redeployment.")] = 100,
    cost: Annotated[
        str, typer.Option(metavar="NAME|PENALTIES", help="As for 'ersim allocate'.")
    ] = "late",
    every_move: Annotated[
        bool,
        typer.Option("--every-move", help="As the paper does: check no move on fresh futures."),
    ] = False,
    calls: HeldOutCalls = 10_000,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Yue et al. (2012): what redeploying at each interval gains, and the moves that it takes."""
    from ersim.cluster.executors import executor_for
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.policies.move_up.greedy import GreedyOptions
    from ersim.project.opening import open_project
    from ersim.reproductions.yue import INTERVALS_S, sweep_table, yue_experiment
    from ersim.solvers.allocation.costs import read_cost

    values = {"futures": futures, "cost": read_cost(cost)}
    options = GreedyOptions.read(values | ({"caution": None} if every_move else {}), source="Flags")
    opened = open_project(project)
    start = opened.choose(scenario)
    with watching() as monitor, executor_for(workers, cluster) as executor:
        vehicle, found = yue_experiment(
            opened.city,
            start,
            options,
            [60.0 * minutes for minutes in interval or ()] or INTERVALS_S,
            vehicle=vehicle,
            most_calls=calls,
            seed=seed,
            executor=executor,
            monitor=monitor,
        )
    if as_json:
        figures = found.model_dump(mode="json", exclude={"options"})
        print_json({"scenario": start.name, "vehicle": vehicle, "seed": seed, **figures})
    else:
        print_tables(sweep_table(found))
        print(f"\nEvery row starts from the best static plan for the {vehicle} units. {CLOCK_NOTE}")
    warn(["The sweep was stopped early."] if monitor.cancelled else [])


@app.command()
def sofer(
    restarts: Annotated[int, typer.Option(min=1, help="How many random plans to search from.")] = 5,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """The five rewards and two growth projections of Bjarnason et al. (2009), on the town."""
    from ersim.cluster.executors import executor_for
    from ersim.demo import generate_city
    from ersim.reproductions.bjarnason.rewards import experiments_table, sofer_experiments

    with watching() as monitor, executor_for(workers, cluster) as executor:
        city = generate_city("town", seed=seed, monitor=monitor)
        rows = list(
            sofer_experiments(
                city, restarts=restarts, seed=seed, executor=executor, monitor=monitor
            )
        )
    if as_json:
        print_json({"city": city.name, "seed": seed, "plans": [row.as_dict() for row in rows]})
    else:
        print(f"{city.name}. Its calls are generated, so the figures are not the paper's.")
        print_tables(experiments_table(rows))
    warn(["The experiments were stopped early."] if monitor.cancelled else [])
