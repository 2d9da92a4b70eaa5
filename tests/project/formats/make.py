"""Writes a generated project of today's format, and the results that it must always give.

Run it once, when the format version rises: python -m tests.project.formats.make
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

import ersim
from ersim.model import edits, growth
from ersim.model.city import District, Station, Unit
from ersim.model.scenario import TODAY, Scenario
from ersim.project.checks import FORMAT_VERSION
from ersim.project.contents import Project
from ersim.project.saving import save_project
from tests.cities import make_city
from tests.reference.random_cities import SIDE_M, street_grid

FOLDER = Path(__file__).parent
KEPT = ("calls", "reward", "short_share", "late_share")


def figures(path, scenario):
    summary = ersim.open_project(path).run("simulate", scenario=scenario, repeats=1).as_dict()
    return {key: summary[key] for key in KEPT} | summary["first_response_s"]


def generated_city():
    random = np.random.default_rng(0)
    times_s = random.exponential(1500, 300).cumsum().round()
    city = make_city(
        [
            (at_s, random.choice(["medical", "fire"]), *random.uniform(0, SIDE_M, 2))
            for at_s in times_s
        ],
        {"A": (500, 500), "B": Station(name="B", x=3000, y=1000, capacity=4), "C": (2000, 3500)},
        [
            ("E1", "A", "engine+ambulance"),
            ("E2", "B", "engine"),
            Unit(name="M3", station="C", vehicles=["ambulance"], hours="07:00-19:00", pooled=True),
        ],
        hospitals={"General": (2000, 2000)},
        districts=[
            District(name="West", shape=shapely.box(0, 0, 2000, SIDE_M), running_order=["A", "C"])
        ],
        roads=street_grid(random),
        timezone="America/Los_Angeles",
        rules={"dispatch": "running-order", "free_again": "on-clearing"},
        call_types={
            "medical": {
                "on_scene_s": {"distribution": "weibull", "mean": 700, "sd": 300},
                "transport_share": 0.5,
                "at_hospital_s": 600,
            }
        },
    )
    return replace(
        city, name="Format sample (generated)", origin=city.origin.replace(generated=True)
    )


def every_kind_of_edit(city):
    years = growth.BuildOut(first_year=2025, last_year=2028)
    calls = growth.StatedCalls(calls_per_year=5000)
    middle = city.roads.lines[0].interpolate(0.5, normalized=True).coords[0]
    return {
        "Stations": [
            edits.CloseStation(station="C"),
            edits.ReopenStation(station="C"),
            edits.AddStation(station=Station(name="D", x=3500, y=3500)),
            edits.MoveStation(station="B", x=2800, y=900),
            edits.MoveUnit(unit="M3", station="D"),
            edits.ChangeUnits(units=[Unit(name="E4", station="D", vehicles=["engine"])]),
            edits.CloseStation(station="A", units=edits.fate_of_units("B")),
        ],
        "Cards": [
            edits.ChangeDistricts(
                districts=[District(name="East", shape=shapely.box(2000, 0, SIDE_M, SIDE_M))]
            ),
            edits.SetRunningOrder(district="East", running_order=["C", "B"]),
            edits.ChangeSettings(changes={"rules": {"no_unit_free": "queue"}}),
        ],
        "Roads": [edits.CloseRoad(at=[middle]), edits.AddRoad(points=[(100, 100), (3900, 3900)])],
        "Growth": [
            growth.AddGrowth(
                name="Farm", shape=shapely.box(4200, 0, 5000, 900), calls=calls, build_out=years
            ),
            growth.GrowCitywide(share_per_year=0.05, build_out=years),
            growth.SetYear(year=2027),
        ],
    }


def main():
    path, city = FOLDER / f"version-{FORMAT_VERSION}.gpkg", generated_city()
    if path.exists():
        raise SystemExit(
            f"{path.name} stands for files that users have saved, and is never remade."
        )
    scenarios = [Scenario(name=name, edits=own) for name, own in every_kind_of_edit(city).items()]
    project = Project(city, tuple(scenarios))
    save_project(project, path)
    opened = ersim.open_project(path)
    opened.run("closures", repeats=1)
    opened.run("grow", scenario="Growth")
    opened.run("site", options=1)
    opened.save()
    expected = {each.name: figures(path, each.name) for each in (TODAY, *scenarios)}
    path.with_suffix(".json").write_text(json.dumps(expected, indent=2) + "\n")


if __name__ == "__main__":
    main()
