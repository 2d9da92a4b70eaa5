"""`ersim grow`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ersim._support.formatting import did_you_mean
from ersim.cli.flags import Cluster, Json, ProjectPath, ScenarioName, Seed, Workers
from ersim.cli.keeping import keep_scenario
from ersim.cli.terminal import print_json, print_notes, print_tables, warn, watching
from ersim.errors import InputError

if TYPE_CHECKING:
    from ersim.model.city import City
    from ersim.model.edits import Edit
    from ersim.studies.growth.study import GrowthStudy


def grow(
    project: ProjectPath,
    name: Annotated[str, typer.Option(help="The name to save the scenario under.")],
    area: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The outline of the land.", readable=False)
    ] = None,
    calls_per_year: Annotated[
        float | None, typer.Option(min=0, help="In the area, once it is built.")
    ] = None,
    like: Annotated[
        str | None,
        typer.Option(metavar="DISTRICT", help="Copy its mix of calls, and by default its density."),
    ] = None,
    years: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="The years that the growth takes.")
    ] = None,
    citywide: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Growth everywhere: 0.02 for 2% a year.")
    ] = None,
    street_kph: Annotated[
        float | None, typer.Option(help="Assume a grid of streets of this speed on bare land.")
    ] = None,
    goal_share: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of calls that should be on time.")
    ] = 0.9,
    new_station: Annotated[
        bool, typer.Option("--new-station", help="Also try a new station in the area.")
    ] = False,
    scenario: ScenarioName = None,
    crs: Annotated[
        str | None, typer.Option(help="For an outline that states none and is not in degrees.")
    ] = None,
    layer: Annotated[str | None, typer.Option(help="For a file with several layers.")] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Add growth as a saved scenario, and show what it does to response times."""
    from ersim.cluster.executors import executor_for
    from ersim.importing.options import ImportOptions
    from ersim.importing.study_inputs import read_area
    from ersim.model.growth import AddGrowth, GrowCitywide
    from ersim.project.opening import open_project
    from ersim.studies.growth.new_station import NewStation
    from ersim.studies.growth.study import study_growth

    of_area = (calls_per_year, like, street_kph)
    if area is None and (citywide is None or any(each is not None for each in of_area)):
        raise InputError("Give the outline of the land with --area, or --citywide without one.")
    if area is not None and calls_per_year is None and like is None:
        raise InputError("Say how many calls the area will have, with --calls-per-year or --like.")
    if citywide is not None and years is None:
        raise InputError("Say for how long the city grows, as in --years 2027-2036.")
    opened = open_project(project)
    city, start = opened.city, opened.choose(scenario).renamed(name)
    shared = {"build_out": _build_out(years), "seed": seed}
    edits: list[Edit] = [*start.edits]
    if area is not None:
        shape, notes = read_area(area, city, ImportOptions(crs=crs, layer=layer))
        print_notes(notes, as_json=as_json)
        values = shared | {
            "name": start.name,
            "shape": shape,
            "calls": {"basis": "same-density"}
            if calls_per_year is None
            else {"basis": "stated", "calls_per_year": calls_per_year},
            "like": _neighbourhood(like, city),
            "streets": None if street_kph is None else {"speed_kph": street_kph},
        }
        edits.append(AddGrowth.read(values, source=area.name))
    if citywide is not None:
        edits.append(GrowCitywide.read(shared | {"share_per_year": citywide}, source="--citywide"))
    chosen = start.replace(edits=edits)
    opened = opened.adding(chosen)
    with watching() as monitor, executor_for(workers, cluster) as executor:
        station = NewStation() if new_station else None
        study = study_growth(
            city,
            chosen,
            goal_share=goal_share,
            station=station,
            seed=seed,
            executor=executor,
            monitor=monitor,
        )
    if as_json:
        print_json(study.as_dict())
    else:
        _print_study(study, city)
    warn(study.warnings)
    studied = opened.with_result("growth", chosen, seed, study.as_dict())
    keep_scenario(chosen, studied, project, as_json=as_json)


def _build_out(years: str | None) -> dict[str, int] | None:
    if years is None:
        return None
    if not (match := re.fullmatch(r"(\d{4})(?:\s*[-–]\s*(\d{4}))?", years.strip())):
        raise InputError(f"Cannot read the years '{years}'. Write them as 2027-2036.")
    return {"first_year": int(match[1]), "last_year": int(match[2] or match[1])}


def _neighbourhood(name: str | None, city: "City") -> dict[str, Any] | None:
    if name is None:
        return None
    shapes = {district.name: district.shape for district in city.districts}
    if name not in shapes:
        raise InputError(f"There is no district '{name}'. {did_you_mean(name, shapes)}")
    return {"name": name, "shape": shapes[name]}


def _print_study(study: "GrowthStudy", city: "City") -> None:
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.importing.crs import DEGREES, transform
    from ersim.model.city import positions
    from ersim.studies.growth.result import growth_tables

    print(f"{city.name}, {study.name}. {study.finding()}")
    print_tables(*growth_tables(study))
    if study.new_station:
        ((east, north),) = transform(positions([study.new_station.station]), city.crs, DEGREES)
        print(f"The site is at latitude {north:.5f}, longitude {east:.5f}.")
    print("", *study.assumptions, CLOCK_NOTE, sep="\n")
