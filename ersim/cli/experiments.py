"""`ersim experiment`: published studies, rerun on a demo city or a project."""

from typing import Annotated

import typer

from ersim.cli.experiment_dayapule import dayapule
from ersim.cli.experiment_maxwell import maxwell
from ersim.cli.experiment_pettet import pettet
from ersim.cli.experiment_yue import yue
from ersim.cli.flags import Cluster, Json, Seed, Workers
from ersim.cli.terminal import print_json, print_tables, warn, watching

app = typer.Typer(help="Rerun a published study.", rich_markup_mode=None)
for experiment in (dayapule, maxwell, pettet, yue):
    app.command()(experiment)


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
