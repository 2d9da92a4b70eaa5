"""`ersim experiment yue`: periodic greedy redeployment, swept over its interval."""

from typing import Annotated

import typer

from ersim.cli.flags import Cluster, Json, ProjectPath, ScenarioName, Seed, Workers
from ersim.cli.terminal import print_json, print_tables, warn, watching
from ersim.evaluation.holdout import HoldoutSplit


def yue(
    project: ProjectPath,
    scenario: ScenarioName = None,
    vehicle: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: ambulance, or the most needed.")
    ] = None,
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
    calls: Annotated[int, typer.Option(min=1, help="The most held-out calls to run.")] = 10_000,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Yue et al. (2012): what redeploying at each interval gains, and the moves that it takes."""

    from ersim.cluster.executors import executor_for
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.policies.history import History
    from ersim.policies.move_up.greedy import GreedyOptions
    from ersim.policies.move_up.policy import TrainingData
    from ersim.prepare.cache import Cache
    from ersim.prepare.other_calls import first_calls, with_calls
    from ersim.prepare.world import prepare
    from ersim.project.opening import open_project
    from ersim.reproductions import yue as sweep
    from ersim.solvers.allocation.costs import read_cost
    from ersim.solvers.allocation.roster import roster_of
    from ersim.solvers.allocation.static_plan import static_plan

    values = {"futures": futures, "cost": read_cost(cost)}
    options = GreedyOptions.read(values | ({"caution": None} if every_move else {}), source="Flags")
    intervals_s = [60.0 * minutes for minutes in interval or ()] or sweep.INTERVALS_S
    opened, cache = open_project(project), Cache()
    start = opened.choose(scenario)
    with watching() as monitor, executor_for(workers, cluster) as executor:
        given = prepare(opened.city, start, seed=seed, cache=cache, monitor=monitor)
        vehicle, (earlier, later) = (
            roster_of(given, vehicle).vehicle,
            (HoldoutSplit(given.city.calls).earlier, HoldoutSplit(given.city.calls).later),
        )
        history = History(with_calls(given, earlier))
        _ = history.demand  # refuses a short log before the search
        edits = static_plan(
            given,
            earlier,
            vehicle=vehicle,
            cost=options.cost,
            seed=seed,
            executor=executor,
            monitor=monitor,
        )
        best = start.replace(edits=(*start.edits, *edits))
        static = prepare(opened.city, best, seed=seed, cache=cache, monitor=monitor)
        found = sweep.sweep_intervals(
            TrainingData(history.under(with_calls(static, earlier)), vehicle),
            first_calls(with_calls(static, later), calls),
            options,
            intervals_s,
            executor=executor,
            monitor=monitor,
        )
    if as_json:
        figures = found.model_dump(mode="json", exclude={"options"})
        print_json({"scenario": start.name, "vehicle": vehicle, "seed": seed, **figures})
    else:
        print_tables(sweep.sweep_table(found))
        print(f"\nEvery row starts from the best static plan for the {vehicle} units. {CLOCK_NOTE}")
    warn(["The sweep was stopped early."] if monitor.cancelled else [])
