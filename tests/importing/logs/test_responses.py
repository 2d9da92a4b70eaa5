"""Lengths of time in place of times, and several units in one row."""

import numpy as np
import pandas as pd
import pytest

from ersim.errors import AmbiguousInputError
from ersim.importing.inputs import Sources, read_inputs
from ersim.importing.options import ImportOptions
from ersim.model.calls import RESPONSE_TIMES
from tests.importing.exports import located, log_of, look, read, said, waits

AT_8 = "2024-05-16 08:00:00"


def one_call(tmp_path, cells, **columns):
    row = {"call": 1, "time": AT_8} | cells
    options = ImportOptions(columns=columns)
    return read(tmp_path, calls=located(row, [row.values()]), options=options)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (
            {"Call Processing": "0:01:10", "Turnout Time": "0:01:20", "Travel Time": "0:02:30"},
            {"dispatched": 70, "en_route": 150, "arrived": 300},
        ),
        (
            {"Dispatched": "08:01:00", "TurnoutMin": "1,5", "TravelMin": "4", "Committed": "30"},
            {"dispatched": 60, "en_route": 150, "arrived": 390, "cleared": 1860},
        ),
        (
            {"Mobilised": "2024-05-16 08:01", "AttendanceTimeSeconds": 319},
            {"dispatched": 60, "arrived": 379},
        ),
        ({"Response Time": "5:30", "On Scene Time": "00:20:00"}, {"arrived": 330, "cleared": 1530}),
        ({"response": "PT5M30S"}, {"arrived": 330}),
        ({"response": "5 min 30 sec"}, {"arrived": 330}),
        ({"Response Time": 330 / 86_400}, {"arrived": 330}),
        ({"Délai d'arrivée (s)": 330}, {"arrived": 330}),
        ({"Hilfsfrist": "00:05:30"}, {"arrived": 330}),
        ({"Arrived": "08:05", "Response Time": 999}, {"arrived": 300}),
        (
            {"Response (s)": 300, "Scene (min)": 10, "Hospital": "General"},
            {"arrived": 300, "left_scene": 900},
        ),
        ({"Departure": "08:02", "Arrival": "08:05"}, {"en_route": 120, "arrived": 300}),
        ({"Departure": "08:25", "Arrival": "08:05"}, {"arrived": 300, "cleared": 1500}),
    ],
    ids=lambda each: "+".join(each),
)
def test_lengths_of_time_become_times(tmp_path, cells, expected):
    assert waits(one_call(tmp_path, cells).calls) == [expected]


def test_columns_are_summed_each_in_its_own_measure(tmp_path):
    inputs = one_call(tmp_path, {"a_sec": 90, "b_min": 4}, response_time="a_sec+b_min")
    assert waits(inputs.calls) == [{"arrived": 330}]


def test_a_length_whose_start_is_missing_gets_a_warning(tmp_path):
    inputs = one_call(tmp_path, {"Travel Time": 200})
    assert waits(inputs.calls) == [{"arrived": 200}]
    assert "may count from setting out" in said(inputs, "warning")


def test_a_stated_column_of_unlikely_lengths_is_not_used(tmp_path):
    inputs = one_call(tmp_path, {"n": 250_000}, response_time="n")
    assert inputs.calls.responses.empty
    assert "'n' was not used" in said(inputs, "warning")


def test_the_four_lengths_of_the_misread_log(shared):
    first = waits(log_of(shared / "misreads/logs/durations.csv", crs="EPSG:27700"))[0]
    assert first == {"dispatched": 70, "en_route": 150, "arrived": 300, "cleared": 1200}


def test_small_numbers_are_no_time_of_day(shared):
    calls = log_of(shared / "misreads/logs/duration_as_clock.csv", columns={"arrived": "T3"})
    assert waits(calls) == [{"arrived": 640}] * 12


@pytest.mark.parametrize(
    ("cells", "units", "vehicles", "arrivals_s"),
    [
        (
            {"Unit": "E1", "Arrived": "08:05", "Unit 2": "M2", "Arrived 2": "08:07", "Unit 3": ""},
            ["E1", "M2"],
            ["", ""],
            [300, 420],
        ),
        (
            {"Primary Unit": "E1", "Backup Unit": "E2", "Arrived": "08:05"},
            ["E1", "E2"],
            ["", ""],
            [300, None],
        ),
        (
            {"Engine": "E1", "Engine On Scene": "08:05", "Medic": "M2", "Medic On Scene": "08:04"},
            ["E1", "M2"],
            ["engine", "ambulance"],
            [300, 240],
        ),
        (
            {
                "UnitIdCity": "7",
                "UnitIdCounty": "9",
                "CityArrival": "08:05",
                "CountyArrival": "08:09",
            },
            ["7", "9"],
            ["", ""],
            [300, 540],
        ),
        ({"Unit": "E1", "Arrived": "08:05", "Engine": "Y", "Medic": "N"}, ["E1"], [""], [300]),
    ],
)
def test_units_side_by_side(tmp_path, cells, units, vehicles, arrivals_s):
    calls = one_call(tmp_path, cells).calls
    assert list(calls.responses["unit"]) == units
    assert list(calls.responses["unit_type"]) == vehicles
    assert [each.get("arrived") for each in waits(calls)] == arrivals_s


def test_a_shared_time_does_not_invent_a_unit(tmp_path):
    cells = {"Unit1": "E1", "Unit2": "", "Cleared": "08:30"}
    assert waits(one_call(tmp_path, cells).calls) == [{"cleared": 1800}]


def test_a_later_unit_can_be_stated(tmp_path):
    inputs = one_call(tmp_path, {"unit": "E1", "a": "M2", "b": "08:06"}, unit_2="a", arrived_2="b")
    assert waits(inputs.calls) == [{}, {"arrived": 360}]


def test_fire_and_ambulance_columns_in_headings_that_run_together(shared):
    path = shared / "misreads/logs/run_together.csv"
    calls, log = log_of(path), pd.read_csv(path, dtype={"VEHICLENUMBERFIRE": str})
    assert list(calls.table["type"]) == list(log["PROBLEM"])
    names = log[["VEHICLENUMBERFIRE", "VEHICLENUMBERAMR"]].to_numpy().ravel()
    arrivals_ms = log[["TIMEFIRSTFIREARRIVED", "TIMEFIRSTAMRARRIVED"]].to_numpy().ravel()
    assert list(calls.responses["unit"]) == list(names)
    np.testing.assert_array_equal(calls.responses["arrived_s"] * 1000, arrivals_ms)


def test_london_keeps_each_pumps_time_and_station(shared):
    folder = shared / "data/london"
    calls = read_inputs(Sources(calls=folder / "calls.csv", stations=folder / "stations.csv")).calls
    log = pd.read_csv(folder / "calls.csv", dtype={"IncidentNumber": str}, index_col=0)
    sent = calls.responses.merge(calls.table, on="key")
    assert set(sent["unit_type"]) == {"engine"}
    assert sent[[name for name in RESPONSE_TIMES if name != "arrived_s"]].isna().all(axis=None)
    for place, pump in enumerate(("First", "Second")):
        own = sent[sent.groupby("key").cumcount() == place].set_index("call")
        given = log.dropna(subset=f"{pump}PumpArriving_AttendanceTime").filter(like=pump)
        own = own.loc[given.index]
        assert list(own["arrived_s"] - own["received_s"]) == list(given.iloc[:, 0])
        assert (own["station"].astype(str) == given.iloc[:, 1]).mean() > 0.95


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("DeployedFromLocation", ["Home Station", "Other Station", ""]),
        ("In Quarters", ["Y", "N", ""]),
        ("Away from station", ["false", "true", ""]),
    ],
)
def test_whether_a_unit_was_away_is_kept(tmp_path, heading, cells):
    rows = [[n, AT_8, "E1", cell] for n, cell in enumerate(cells)]
    calls = read(tmp_path, calls=located(["call", "time", "unit", heading], rows)).calls
    np.testing.assert_array_equal(calls.responses["away"], [0, 1, np.nan])


def test_the_station_set_out_from_is_preferred_to_the_home(tmp_path):
    calls = one_call(tmp_path, {"Home Station": "1", "Responded From Station": "2"}).calls
    assert list(calls.responses["station"]) == ["Station 2"]


def test_neris_layouts(shared):
    folder = shared / "misreads/logs"
    sent = log_of(folder / "neris_ids_mixed.json").responses
    assert list(sent["unit"]) == ["FD16000001S001U000", "E9"] * 60
    sent = log_of(folder / "neris_framework.csv").responses
    assert (set(sent["unit"]), set(sent["hospital"])) == ({"M2"}, {"General"})
    types = log_of(folder / "neris_primary_second.json").table["type"]
    assert set(types) == {"FIRE||STRUCTURE_FIRE||ROOM_AND_CONTENTS_FIRE"}


def test_a_unit_with_no_name_in_one_row_is_known_by_its_id(tmp_path):
    rows = [[1, AT_8, "E1", "U7"], [2, AT_8, "", "U7"], [3, AT_8, "", "U8"], [4, AT_8, "E2", ""]]
    log = located(["call", "time", "reported_unit_id", "unit_neris_id"], rows)
    assert list(read(tmp_path, calls=log).calls.responses["unit"]) == ["E1", "E1", "U8", "E2"]


def test_of_two_arrivals_the_earlier_is_taken_or_else_the_user_is_asked(tmp_path):
    header = ["call", "time", "Latest Arrival", "Police Arrival"]
    rows = [[1, AT_8, "08:09", "08:05"], [2, AT_8, "08:08", "08:04"]]
    calls = read(tmp_path, calls=located(header, rows)).calls
    assert waits(calls) == [{"arrived": 300}, {"arrived": 240}]
    rows[1][2] = "08:02"
    with pytest.raises(AmbiguousInputError, match=r'--column "calls\.arrived=Police Arrival"'):
        read(tmp_path, calls=located(header, rows))


@pytest.mark.parametrize(
    ("cell", "units"),
    [
        ("E1/M2", ["E1", "M2"]),
        ("Engine 1 and Medic 2", ["Engine 1", "Medic 2"]),
        ("['E1', 'M2', 'E1']", ["E1", "M2"]),
        ("E-1\nbc2a", ["E-1", "bc2a"]),
        ('["E1"]', ["E1"]),
        ("9,101", ["9101"]),
        ("101,102", ["101", "102"]),
        ("Florian Ulm 1/44-1", ["Florian Ulm 1/44-1"]),
    ],
)
def test_ways_to_list_units_in_one_cell(tmp_path, cell, units):
    assert list(one_call(tmp_path, {"Unit": cell}).calls.responses["unit"]) == units


@pytest.mark.parametrize("separator", ["; ", ",", "\n"])
def test_lists_of_times_and_stations_go_with_the_list_of_units(tmp_path, separator):
    lists = [[["E1", "M2", "L3"], ["08:05", "", "08:09"], "121"], [["E1"], ["08:04"], "2"]]
    rows = [[n, AT_8, "Fire, large", *map(separator.join, each)] for n, each in enumerate(lists)]
    log = located(["call", "time", "type", "Units", "Arrival Times", "Station"], rows)
    calls = read(tmp_path, calls=log).calls
    assert list(calls.table["type"]) == ["Fire, large"] * 2
    assert list(calls.responses["unit"]) == ["E1", "M2", "L3", "E1"]
    assert [each.get("arrived") for each in waits(calls)] == [300, None, 540, 240]
    assert [name[-1] for name in calls.responses["station"]] == list("1212")
    assert look(tmp_path / "calls.csv").rows == 2
