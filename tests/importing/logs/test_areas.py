"""A call's box, ward or neighbourhood, from the log to the project file and the filter."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ersim.errors import InputError
from ersim.evaluation.scope import in_area
from ersim.importing.next_export import append_calls
from ersim.importing.options import ImportOptions
from ersim.model.calls import Calls
from ersim.project.contents import Project
from ersim.project.opening import open_project
from ersim.project.saving import save_project
from tests.cities import make_city
from tests.importing.exports import PLACES, located, log_of, read, write

HEADER = ["call", "time", "Ward", "Beat", "Q", "unit", "In Quarters"]
ROWS = [
    [1, "2024-05-16 08:00", "05", "5", "Old Town", "E1", "N"],
    [2, "2024-05-16 09:00", "7", "12", "Docks", "E1", "Y"],
    [3, "2024-05-16 10:00", "", "5", "Old Town", "E1", ""],
]


@pytest.fixture
def city(tmp_path):
    log = [[*HEADER, "lon", "lat"], *([*row, *at] for row, at in zip(ROWS, PLACES, strict=True))]
    inputs = read(tmp_path, calls=log, options=ImportOptions(columns={"neighbourhood": "Q"}))
    stations = {station.name: station for station in inputs.stations}
    return replace(make_city(inputs.calls, stations, [], timezone=inputs.timezone), crs=inputs.crs)


def inside(city, name):
    return list(np.flatnonzero(in_area(SimpleNamespace(city=city), name)))


def test_areas_and_being_away_are_saved_with_the_calls(city, tmp_path):
    save_project(Project(city), tmp_path / "a.gpkg")
    calls = open_project(tmp_path / "a.gpkg").city.calls
    kept = calls.table[["ward", "box", "neighbourhood"]].to_numpy().tolist()
    assert kept == [row[2:5] for row in ROWS]
    np.testing.assert_array_equal(calls.responses["away"], [1, 0, np.nan])


def test_the_next_export_keeps_areas_and_fills_those_that_were_missing(city, tmp_path):
    rows = [[3, "2024-05-16 10:00", "9"], [4, "2024-05-16 11:00", "7"]]
    table = append_calls(city, write(tmp_path / "b.csv", located(HEADER[:3], rows))).calls.table
    assert list(table["ward"]) == ["05", "7", "9", "7"]
    assert list(table["box"]) == ["5", "12", "5", ""]


@pytest.mark.parametrize(
    ("name", "rows"), [("old town", [0, 2]), ("Ward=5", [0]), ("box 5", [0, 2]), ("12", [1])]
)
def test_calls_are_counted_by_area(city, name, rows):
    assert inside(city, name) == rows


@pytest.mark.parametrize(("name", "remedy"), [("5", "'box 5' and 'ward 05'"), ("Dock", "'Docks'")])
def test_a_doubtful_area_is_refused(city, name, remedy):
    with pytest.raises(InputError, match=remedy):
        inside(city, name)


def test_growths_calls_count_in_the_area_of_the_nearest_logged_call(city):
    table = city.calls.table
    added = table[["received_s", "x", "y"]].iloc[[1]].assign(key=9, received_s=2e9)
    grown = replace(city, calls=Calls(pd.concat([table, added], ignore_index=True)))
    assert inside(grown, "Docks") == [1, 3]


def test_pittsburghs_areas(shared):
    path = shared / "data/call-logs/pittsburgh.csv"
    log = pd.read_csv(path, dtype=str).dropna(subset=["latitude", "alarm_time"])
    counts = log_of(path).table["neighbourhood"].value_counts().drop("", errors="ignore")
    assert counts.to_dict() == log["neighborhood"].value_counts().to_dict()
