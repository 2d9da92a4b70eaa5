"""The command `ersim experiment dayapule`: its flags and its printing."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ersim.cli.flags import Cluster, Json, Seed, Workers
from ersim.cli.terminal import print_json, print_tables, say, warn, watching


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
