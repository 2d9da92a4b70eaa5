"""`ersim site`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ersim.cli.flags import Cluster, Json, ScenarioName, Seed, Workers, option, repeatable
from ersim.cli.import_flags import Axes, Column, Crs, Encoding, Layer, import_options
from ersim.cli.keeping import check_name_is_free, keep_scenario
from ersim.cli.terminal import print_json, print_tables, say, warn, watching
from ersim.errors import InputError

if TYPE_CHECKING:
    from ersim.importing.options import ImportOptions
    from ersim.studies.siting.result import SitingStudy

_GAINS_LISTED = 5


def site(
    project: Annotated[
        Path | None, typer.Argument(metavar="[PROJECT]", help="The project file.", readable=False)
    ] = None,
    matrix: Annotated[
        Path | None, option("FILE", "In place of a project: rows of demand,site,cost,weight.")
    ] = None,
    model: Annotated[
        Literal["p-median", "max-cover", "set-cover", "p-center", "expected-cover"],
        typer.Option(help="What counts as best."),
    ] = "p-median",
    count: Annotated[
        int | None,
        option("N", "Sites to add to those open now. Default: 1, or 0 if any is free.", min=0),
    ] = None,
    within: Annotated[
        str | None,
        option("X", "The limit of cover: a drive in seconds or mm:ss, or a matrix's own units."),
    ] = None,
    busy_share: Annotated[
        float | None, option("SHARE", "For expected-cover: how much a unit is busy, under 1.")
    ] = None,
    fixed: Annotated[
        list[str] | None, repeatable("SITE", "A site of the matrix that is open.")
    ] = None,
    free: Annotated[list[str] | None, repeatable("STATION", "A station that may move.")] = None,
    free_all: Annotated[bool, typer.Option("--free-all", help="Every station may move.")] = False,
    vehicle: Annotated[
        str | None, option("NAME", "Site for this. Default: the one most often first on scene.")
    ] = None,
    move_units: Annotated[
        bool, typer.Option("--move-units", help="Staff new stations by moving units, not adding.")
    ] = False,
    candidates: Annotated[
        Path | None, option("FILE", "Sites to choose from. Default: generated along the streets.")
    ] = None,
    options: Annotated[int, option("N", "How many different answers.", min=1, max=10)] = 3,
    time_limit: Annotated[
        float, option("SECONDS", "Then the search gives its best so far, and the gap.", min=0)
    ] = 120,
    scenario: ScenarioName = None,
    save_as: Annotated[str | None, option("NAME", "Keep an option as a scenario.")] = None,
    save_option: Annotated[
        int | None, option("N", "The one to keep. Default: the best in simulation.", min=1)
    ] = None,
    gains_out: Annotated[
        Path | None, option("FILE.csv", "List the gain from one more station at each site.")
    ] = None,
    crs: Crs = None,
    column: Column = None,
    layer: Layer = None,
    encoding: Encoding = None,
    axes: Axes = None,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find the best sites for stations, with proof of how near the best they are."""
    reading = import_options(
        ["stations"], crs=crs, column=column, layer=layer, encoding=encoding, axes=axes
    )["stations"]
    asked = {
        "model": model,
        "count": int(not (free or free_all)) if count is None else count,
        "within": None if within is None else _limit(within, is_time=matrix is None),
        "busy_share": busy_share,
        "options": options,
        "time_limit_s": time_limit,
    }
    unused = {
        "--count": count is not None and model == "set-cover",
        "--within": within is not None and model in ("p-median", "p-center"),
        "--busy-share": busy_share is not None and model != "expected-cover",
    }
    warn(f"{model} does not use {flag}." for flag, given in unused.items() if given)
    own = {"free": free or (), "free_all": free_all, "vehicle": vehicle, "move_units": move_units}
    if matrix and not project:
        others = {"candidates": candidates, "scenario": scenario, "gains_out": gains_out}
        _refuse(own | others | {"save_as": save_as, "save_option": save_option}, "needs a project")
        _site_on_matrix(matrix, reading, asked, fixed or [], as_json=as_json)
        return
    if matrix or not project:
        raise InputError("Give either a project or --matrix FILE.")
    _refuse({"fixed": fixed}, "is for a matrix: a project's stations are fixed unless --free")
    _refuse({"save_option": save_as is None and save_option}, "needs --save-as NAME")

    from ersim._support.csv_files import write_csv
    from ersim.cluster.executors import executor_for
    from ersim.project.opening import open_project
    from ersim.studies.siting.candidates import read_candidates
    from ersim.studies.siting.options import SitingQuestion
    from ersim.studies.siting.study import site_stations

    question = SitingQuestion.read(asked | own, source="The siting")
    if gains_out and (gains_out.suffix.lower() != ".csv" or _same_file(gains_out, candidates)):
        raise InputError(f"Cannot write the gains to {gains_out}. Name another file, ending .csv.")
    opened = open_project(project)
    start = opened.choose(scenario)
    check_name_is_free(save_as, opened)
    if candidates:
        sites, notes = read_candidates(candidates, opened.city, reading)
        question = question.replace(candidates=sites)
        warn(note.text for note in notes)
    with watching() as monitor, executor_for(workers, cluster) as executor:
        study = site_stations(
            opened.city,
            question,
            start,
            scenarios=opened.scenarios,
            seed=seed,
            executor=executor,
            monitor=monitor,
        )
    if as_json:
        print_json(study.as_dict())
    else:
        _print_study(study, f"{opened.city.name}, {start.name}")
    say("\n".join(study.ranking.notes), as_json=as_json)
    if gains_out:
        write_csv(study.gains.table(study.crs), gains_out)
    if save_as is not None:
        if (number := save_option or study.chosen + 1) > len(study.options):
            raise InputError(f"There is no option {number}. Choose up to {len(study.options)}.")
        kept = study.options[number - 1].scenario.renamed(save_as)
        keep_scenario(kept, opened, project, as_json=as_json, what=f"option {number}")
    elif not as_json:
        print("To keep an option as a scenario, add --save-as NAME and perhaps --save-option N.")


def _same_file(path: Path, other: Path | None) -> bool:
    return other is not None and path.resolve() == other.resolve()


def _refuse(values: Mapping[str, object], why: str) -> None:
    for name in (name for name, value in values.items() if value):
        raise InputError(f"--{name.replace('_', '-')} {why}. Leave it out.")


def _limit(text: str, *, is_time: bool) -> float:
    if is_time and (match := re.fullmatch(r"([0-9]{1,6}):([0-5][0-9])", text.strip())):
        return 60.0 * int(match[1]) + int(match[2])
    try:
        return float(text)
    except ValueError:
        form = "seconds or mm:ss, as 240 or 4:00" if is_time else "a number, in the costs' units"
        raise InputError(f"Cannot read --within {text}. Give {form}.") from None


def _site_on_matrix(
    path: Path, reading: "ImportOptions", asked: dict[str, Any], fixed: list[str], *, as_json: bool
) -> None:
    from ersim.studies.siting import tabulating
    from ersim.studies.siting.matrix import read_matrix
    from ersim.studies.siting.options import Asking
    from ersim.studies.siting.study import site_on_matrix

    asking = Asking.read(asked, source="The siting")
    with watching() as monitor:
        matrix = read_matrix(path, reading, monitor)
        warn(matrix.warnings)
        ranking = site_on_matrix(matrix, asking, fixed, monitor)
    if as_json:
        print_json(ranking.as_dict())
    else:
        print(tabulating.matrix_finding(ranking))
        print_tables(tabulating.matrix_options(ranking), skip_empty=True)
    warn(ranking.notes)


def _print_study(study: "SitingStudy", heading: str) -> None:
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.studies.siting import tabulating

    print(f"{heading}. {tabulating.model_finding(study)}")
    print(tabulating.simulated_finding(study, study.chosen))
    for number, each in enumerate(study.options, start=1):
        print(f"\nOption {number}", *each.changes or ["Change nothing."], sep="\n  ")
    gains = tabulating.gains(study.gains)
    best = replace(gains, cells=gains.cells[:_GAINS_LISTED])
    print_tables(tabulating.options(study), tabulating.growth(study), best, skip_empty=True)
    print(f"\n{CLOCK_NOTE}")
