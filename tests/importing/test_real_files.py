"""Published files, against the counts that their descriptions give and against plain pandas."""

import numpy as np
import pandas as pd
import pytest

from ersim.errors import InputError
from ersim.importing.crs import transform
from ersim.importing.inputs import Sources, read_inputs
from ersim.importing.options import ImportOptions
from ersim.model.city import positions
from tests.importing.exports import look, said, write

KINDS = ("calls", "stations", "roads", "units", "hospitals", "districts", "settings")


def read_folder(folder, **options):
    paths = {kind: path for kind in KINDS for path in folder.glob(f"{kind}.*")}
    return read_inputs(Sources(**paths, options=dict.fromkeys(paths, ImportOptions(**options))))


def test_san_francisco(shared):
    inputs = read_folder(shared / "data/san-francisco")
    calls = inputs.calls
    counts = len(calls.responses), len(calls), len(inputs.stations), len(inputs.hospitals)
    assert counts == (10_410, 5292, 42, 13)
    table = calls.table.set_index("key")
    first_s = calls.responses.groupby("key")["arrived_s"].min() - table["received_s"]
    urgent_s = first_s[table["priority"] == "3"]
    assert list(urgent_s.quantile([0.5, 0.9])) == pytest.approx([338, 542], abs=1)


def test_edmonton_keeps_every_call_though_it_has_only_main_roads(shared):
    inputs = read_folder(shared / "data/edmonton")
    assert (len(inputs.calls), len(inputs.stations), len(inputs.units)) == (17_368, 17, 16)


def test_manhattan_keeps_the_borough_and_accounts_for_the_rest(shared):
    inputs = read_folder(shared / "data/manhattan")
    log = pd.read_csv(shared / "data/manhattan/calls.csv", dtype=str).dropna(subset="Latitude")
    kept = log["IM_INCIDENT_KEY"].isin(inputs.calls.table["call"]).groupby(log["BOROUGH_DESC"])
    assert kept.mean()["1 - Manhattan"] > 0.95
    assert kept.mean()["3 - Staten Island"] < 0.05
    set_aside = inputs.rejected["file"].value_counts()
    assert len(inputs.calls) + set_aside["calls.csv"] == 2335
    assert len(inputs.stations) + set_aside["stations.csv"] == 218


@pytest.mark.parametrize(
    "case", ["cross-staffing", "hospital", "one-way", "queue", "running-order"]
)
def test_the_exact_cases_keep_their_exact_positions(shared, case):
    folder = shared / "cases" / case
    inputs = read_folder(folder, crs="EPSG:32610")
    for name, xy in (("calls", inputs.calls.xy), ("stations", positions(inputs.stations))):
        np.testing.assert_array_equal(xy, pd.read_csv(folder / f"{name}.csv")[["x", "y"]])


def test_london_as_two_files(shared, tmp_path):
    calls, units = (
        shared / f"data/call-logs/london-{name}.csv" for name in ("incidents", "mobilisations")
    )
    stations = write(tmp_path / "a.csv", [["name", "lon", "lat"], ["Battersea", -0.17, 51.47]])
    inputs = read_inputs(Sources(calls=calls, responses=units, stations=stations))
    sent = inputs.calls.responses.query("unit != ''").set_index("unit")
    attendance_s = pd.read_csv(units, index_col="Resource_Code")["AttendanceTimeSeconds"]
    assert (sent["arrived_s"] - sent["dispatched_s"]).to_dict() == attendance_s.to_dict()
    grid = pd.read_csv(calls)[["Easting_rounded", "Northing_rounded"]]
    assert np.abs(transform(inputs.calls.xy, inputs.crs, "EPSG:27700") - grid).max(axis=None) < 60


@pytest.mark.parametrize(
    ("name", "kind", "accepted", "set_aside"),
    [
        ("call-logs/pittsburgh.csv", "calls", 8124, {"no position": 803, "no time": 18}),
        ("call-logs/london-incidents.csv", "calls", 20, {}),
        ("station-layers/montreal.csv", "stations", 67, {"closed": 1}),
        ("station-layers/calgary-ems.xlsx", "stations", 28, {}),
        ("station-layers/seattle.zip", "stations", 36, {}),
        ("station-layers/edmonton-titled.csv", "stations", 17, {}),
        ("cambridge/stations.geojson", "stations", 8, {}),
        ("cambridge/engine-districts.geojson", "districts", 8, {}),
        ("cambridge/ladder-districts.geojson", "districts", 4, {}),
    ],
)
def test_single_files_load(shared, name, kind, accepted, set_aside):
    found = look(shared / "data" / name, kind)
    assert (found.accepted, found.rejected_by_reason) == (accepted, set_aside)
    assert "no name" not in said(found)


def test_austin_loads_with_a_warning(shared):
    assert "every time is midnight" in said(look(shared / "data/call-logs/austin.csv"), "warning")


@pytest.mark.parametrize(
    ("name", "cause"),
    [("avon", "masked"), ("virginia-beach", "0,0"), ("london-mobilisations", "--responses")],
)
def test_logs_without_positions_are_refused_with_their_cause(shared, name, cause):
    with pytest.raises(InputError, match=cause):
        look(shared / f"data/call-logs/{name}.csv")
