"""`ersim dispatch`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, get_args

import typer

from ersim._support.formatting import did_you_mean
from ersim.cli.flags import Cluster, Json, ProjectPath, ScenarioName, Seed, Workers
from ersim.cli.keeping import check_name_is_free, keep_scenario
from ersim.cli.terminal import print_json, print_tables, warn, watching
from ersim.errors import InputError

if TYPE_CHECKING:
    from ersim.model.city import City
    from ersim.model.scenario import Scenario
    from ersim.studies.dispatch.options import DispatchQuestion
    from ersim.studies.dispatch.result import DispatchStudy

_DEPARTURES_SHOWN = 5
_MILP_FUTURES = 5


def dispatch(
    project: ProjectPath,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="nearest, lspi, consensus, hop, straight-line, running-orders or "
            "nearest-or-random. May be repeated. Without it: the first four.",
        ),
    ] = None,
    scenario: ScenarioName = None,
    calls: Annotated[
        int | None,
        typer.Option(min=1, help="Later calls to decide: usually those that fit a minute or two."),
    ] = None,
    futures: Annotated[
        int | None, typer.Option(min=1, help="Futures for each decision: 20, or 5 with milp.")
    ] = None,
    look_ahead: Annotated[
        int, typer.Option(min=1, help="Calls in each future, counting the one at hand.")
    ] = 4,
    theta: Annotated[
        float, typer.Option(min=0, max=1, help="The weight of full against first response.")
    ] = 0.5,
    time_limit: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="For each decision. After it, the nearest units go."),
    ] = 10.0,
    candidates: Annotated[
        int | None,
        typer.Option(min=1, help="Free units to weigh for a need: all, or 3 with over 10 units."),
    ] = None,
    solver: Annotated[
        Literal["search", "milp"], typer.Option(help="Both are exact. The search is far faster.")
    ] = "search",
    hold_back: Annotated[
        bool,
        typer.Option("--hold-back", help="Allow leaving a need to mutual aid with a unit free."),
    ] = False,
    save_as: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Keep LSPI's running orders as a scenario."),
    ] = None,
    rddl: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Export the project as RDDL, and compare nothing."),
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare ways of choosing which units to send."""
    from ersim.cluster.executors import executor_for
    from ersim.project.opening import open_project
    from ersim.studies.dispatch.options import DispatchQuestion
    from ersim.studies.dispatch.study import compare_dispatch

    hindsight = {
        "look_ahead": look_ahead,
        "theta": theta,
        "time_limit_s": time_limit,
        "candidates": candidates,
        "solver": solver,
    }
    if futures or solver == "milp":
        hindsight["futures"] = futures or _MILP_FUTURES
    values = {"hindsight": hindsight, "may_hold_back": hold_back, "calls": calls}
    named = {"policies": _known(policy)} if policy else {}
    question = DispatchQuestion.read(values | named, source="The dispatch study")
    opened = open_project(project)
    start = opened.choose(scenario)
    if rddl is not None:
        if policy or save_as is not None:
            raise InputError("--rddl only exports. Leave out --policy and --save-as.")
        _export(opened.city, rddl, question, start, seed=seed, as_json=as_json)
        return
    if save_as is not None and "lspi" not in question.policies:
        raise InputError("--save-as keeps the running orders from LSPI. Add --policy lspi.")
    check_name_is_free(save_as, opened)
    with watching() as monitor, executor_for(workers, cluster) as executor:
        study = compare_dispatch(
            opened.city, question, start, seed=seed, executor=executor, monitor=monitor
        )
    if as_json:
        print_json(study.as_dict())
    else:
        _print_study(study, f"{opened.city.name}, {start.name}")
    warn(study.warnings)
    if save_as is not None and study.lspi_orders is None:
        warn(["Nothing was saved: running orders need districts with calls in them."])
    elif save_as is not None and study.lspi_orders is not None:
        keep_scenario(study.lspi_orders.renamed(save_as), opened, project, as_json=as_json)


def _export(
    city: "City",
    folder: Path,
    question: "DispatchQuestion",
    start: "Scenario",
    *,
    seed: int,
    as_json: bool,
) -> None:
    from ersim.reproductions.rddl import RddlOptions, write_rddl

    values = {"theta": question.hindsight.theta, "may_hold_back": question.may_hold_back}
    calls = {"calls": question.calls} if question.calls else {}
    options = RddlOptions.read(values | calls, source="The export")
    with watching() as monitor:
        export = write_rddl(city, folder, options, start, seed=seed, monitor=monitor)
    if as_json:
        print_json(export.as_dict())
    else:
        print(*(f"Wrote {path}" for path in export.files), "", *export.lines(), sep="\n")


def _known(policies: list[str]) -> tuple[str, ...]:
    from ersim.studies.dispatch.options import PolicyName

    for name in policies:
        if name not in (known := get_args(PolicyName)):
            raise InputError(f"There is no policy '{name}'. {did_you_mean(name, known)}")
    return tuple(dict.fromkeys(policies))


def _print_study(study: "DispatchStudy", heading: str) -> None:
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.studies.dispatch import tabulating

    print(f"{heading}. {study.finding()}")
    tables = [each(study) for each in (tabulating.figures, tabulating.against_nearest)]
    tables += [tabulating.decisions(study)] + [
        tabulating.departures(study, name, most=_DEPARTURES_SHOWN)
        for name in study.question.policies
        if name in study.results
    ]
    print_tables(*tables, skip_empty=True)
    cost = (
        f"Cost is {1 - study.question.hindsight.theta:g} × first response + "
        f"{study.question.hindsight.theta:g} × full response. The verdict is by reward."
    )
    print("", *study.notes, cost, CLOCK_NOTE, sep="\n")
