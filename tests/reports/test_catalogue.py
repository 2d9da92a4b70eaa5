from dataclasses import replace
from itertools import count
from pathlib import Path

import openpyxl
import pyogrio
import pytest

from ersim._support.progress import Monitor
from ersim.errors import CancelledError, InputError, OutputError
from ersim.model.scenario import TODAY
from tests.cities import make_city
from tests.reports.towns import csv_rows, growing, pages, sheets, three_stations, written

ODD = ("=SUM(A1)", "<b>x", "Пожарная Ünï Ελλάς")
CLOSE_ALDER = TODAY.closing(["Alder"])
REPORTS = [("closure", CLOSE_ALDER), ("growth", growing()), ("cover", TODAY)]


def cancelling(after_steps):
    steps = count(1)
    monitor = Monitor(lambda _: next(steps) >= after_steps and monitor.cancel())
    return monitor


def odd_city():
    city = three_stations(ODD)
    named = [each.replace(name=name) for each, name in zip(city.districts, ODD, strict=False)]
    return replace(city, districts=tuple(named), name="<i>Town & co")


@pytest.mark.parametrize(
    ("kind", "scenario"),
    [("closure", TODAY.closing(ODD[:1])), ("growth", growing("=1+1 <u>")), ("cover", TODAY)],
)
@pytest.mark.usefixtures("few_runs")
def test_odd_names_stay_text_in_every_format(tmp_path, kind, scenario):
    city, table = odd_city(), "reliability" if kind == "cover" else "districts"
    text = " ".join(pages(written(kind, city, tmp_path / "a.pdf", scenario)))
    assert all(name in text for name in (*ODD, city.name, scenario.name))
    book = openpyxl.load_workbook(written(kind, city, tmp_path / "a.xlsx", scenario))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {*ODD, scenario.name} <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}
    rows = csv_rows(written(kind, city, tmp_path / "a.csv", scenario, table=table))
    assert {"'=SUM(A1)", "<b>x", ODD[2]} <= {cell for row in rows for cell in row}


@pytest.mark.parametrize("ending", [".gpkg", ".geojson"])
def test_a_layer_has_the_names_and_the_change(tmp_path, ending):
    closed = TODAY.closing(ODD[:1])
    path = written("results", odd_city(), tmp_path / f"a{ending}", closed, table="districts")
    layer = pyogrio.read_dataframe(path)
    # One western call in three loses 80 s.
    assert dict(zip(layer["district"], layer["change_s"], strict=True)) == {ODD[0]: 26.7, ODD[1]: 0}


def test_a_geopackage_has_every_layer(tmp_path):
    city = three_stations(roads=[[(0, 0), (1000, 0)], [(1000, 0), (3000, 0)]])
    path = written("results", city, tmp_path / "a.gpkg", CLOSE_ALDER)
    assert set(pyogrio.list_layers(path)[:, 0]) == {"areas", "districts", "streets"}
    assert pyogrio.read_dataframe(path, layer="streets")["drive_s"].tolist() == [50, 100]


def test_no_area_gives_a_lone_call_away(tmp_path):
    calls = [(hour * 3600, "fire", 4100 * (hour == 0), 0) for hour in range(200)]
    city = make_city(calls, {"A": (0, 0)}, [("E", "A", "engine")])
    layer = pyogrio.read_dataframe(written("results", city, tmp_path / "a.geojson"))
    assert layer["calls"].tolist() == [199]
    grown = pyogrio.read_dataframe(
        written("results", city, tmp_path / "a.gpkg", growing(calls_per_year=9000))
    )
    assert len(grown) > 1 and grown["change_s"].count() == 1


def test_a_layer_goes_into_a_spreadsheet_with_a_point_for_each_shape(tmp_path):
    header, *rows = csv_rows(
        written("results", three_stations(), tmp_path / "a.csv", table="areas")
    )
    assert header[0] == "calls" and header[-2:] == ["longitude", "latitude"]
    assert sum(int(row[0]) for row in rows) == 40


def test_slow_tables_are_written_only_when_named(tmp_path):
    city = three_stations()
    assert "Closures" not in sheets(written("results", city, tmp_path / "a.xlsx"))
    book = sheets(written("results", city, tmp_path / "a.xlsx", table="closures"))
    assert list(book) == ["Closures", "About"] and len(book["Closures"]) == 3


@pytest.mark.parametrize(
    ("name", "table", "error", "message"),
    [
        ("a.csv", "unit", InputError, "no table 'unit'. Choose from figures, districts"),
        ("a.gpkg", "units", InputError, "no layer 'units'. Choose from areas"),
        ("a.pdf", None, OutputError, "End its name in one of .xlsx"),
    ],
)
def test_what_cannot_be_written_is_refused(tmp_path, name, table, error, message):
    with pytest.raises(error, match=message):
        written("results", three_stations(), tmp_path / name, table=table)


@pytest.mark.parametrize("ending", [".pdf", ".xlsx"])
@pytest.mark.parametrize(("kind", "scenario"), [*REPORTS, ("closure", TODAY)])
@pytest.mark.usefixtures("few_runs")
def test_a_cancel_early_or_late_leaves_the_earlier_file(tmp_path, kind, scenario, ending):
    city, path, steps = three_stations(), tmp_path / f"a{ending}", []
    written(kind, city, path, scenario, monitor=Monitor(steps.append))
    path.write_text("earlier")
    for stop_at in (1, len(steps) // 3, len(steps) - 2):
        with pytest.raises(CancelledError):
            written(kind, city, path, scenario, monitor=cancelling(stop_at))
        assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


@pytest.mark.parametrize("ending", [".pdf", ".xlsx", ".csv", ".gpkg"])
@pytest.mark.parametrize(("kind", "scenario"), REPORTS)
def test_a_locked_file_gets_a_clear_message(tmp_path, monkeypatch, kind, scenario, ending):
    def refuse(*_):  # as Windows does while another program has the file open
        raise PermissionError(13, "Access is denied")

    path = tmp_path / f"a{ending}"
    path.write_text("earlier")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(OutputError, match="open in another program"):
        written(kind, three_stations(), path, scenario)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


def test_a_workbook_names_each_unit_and_keeps_the_intervals(tmp_path):
    book = sheets(written("closure", three_stations(), tmp_path / "a.xlsx", CLOSE_ALDER))
    west = book["Districts"][0]
    assert (west["District"], west["Late after (share)"]) == ("West", 0)
    assert west["Change (s)"] == pytest.approx(80 / 3)
    assert west["Change, low (s)"] <= west["Change (s)"] <= west["Change, high (s)"]
    assert west["Change, as shown"] == "+26.7 s (+26.7 to +26.7)"


def test_a_layer_describes_its_units(tmp_path):
    path = written("results", three_stations(), tmp_path / "a.gpkg", CLOSE_ALDER)
    about = pyogrio.read_info(path, layer="districts")["layer_metadata"]["DESCRIPTION"]
    assert "calls is a count" in about and "change_s is in seconds" in about


@pytest.mark.parametrize("kind", ["closure", "growth", "cover"])
def test_two_calls_with_no_districts_roads_or_fitting_unit_still_make_a_report(tmp_path, kind):
    calls = [(0, "medical", 50, 0), (100_000, "medical", 50, 0)]
    city = make_city(calls, {"A": (0, 0), "B": (900, 0)}, [("E", "A", "engine")])
    scenario = growing(calls_per_year=3) if kind == "growth" else TODAY
    text = " ".join(pages(written(kind, city, tmp_path / "a.pdf", scenario)))
    assert "The project has no districts" in text and "No unit has this vehicle" in text
    assert "About" in sheets(written(kind, city, tmp_path / "a.xlsx", scenario))
    assert pyogrio.read_dataframe(written(kind, city, tmp_path / "a.gpkg", scenario)).empty
