import geopandas as gpd
import openpyxl
import pytest

from ersim._support.progress import Monitor
from ersim.errors import CancelledError, OutputError
from ersim.model.scenario import TODAY
from ersim.reports.contents import ENDINGS
from ersim.reports.running_orders import write_running_orders
from tests.reports.towns import csv_rows, three_stations

NO_ALDER = TODAY.closing(["Alder"])


def exported(path, city=None, scenario=TODAY, **options):
    write_running_orders(city or three_stations(), scenario, path, **options)
    return path


def test_the_long_csv_has_the_hand_worked_times(tmp_path):
    assert csv_rows(exported(tmp_path / "a.csv")) == [
        ["district", "rank", "station", "drive_time_s", "distance_m", "units"],
        ["West", "1", "Alder", "30.0", "300", "E1"],
        ["West", "2", "Birch", "70.0", "700", "E2, M2"],
        ["West", "3", "Cedar", "270.0", "2700", "E3"],
        ["East", "1", "Cedar", "60.0", "600", "E3"],
        ["East", "2", "Birch", "180.0", "1800", "E2, M2"],
        ["East", "3", "Alder", "280.0", "2800", "E1"],
    ]


def test_the_wide_csv_keeps_an_order_that_was_set(tmp_path):
    city = three_stations(west_order=["Cedar", "Alder"])
    assert csv_rows(exported(tmp_path / "a.csv", city, layout="wide")) == [
        ["district", "station_1", "station_2", "station_3"],
        ["West", "Cedar", "Alder", ""],
        ["East", "Cedar", "Birch", "Alder"],
    ]


def test_units_are_ranked_within_each_kind_of_vehicle(tmp_path):
    assert csv_rows(exported(tmp_path / "a.csv", layout="wide", by="unit"))[1:] == [
        ["West", "engine", "E1", "E2", "E3"],
        ["West", "ambulance", "M2", "E3", ""],
        ["East", "engine", "E3", "E2", "E1"],
        ["East", "ambulance", "E3", "M2", ""],
    ]


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("by", ["station", "unit"])
def test_a_closed_station_is_in_no_row(tmp_path, layout, by):
    city = three_stations(west_order=["Alder", "Birch"])
    text = exported(tmp_path / "a.csv", city, NO_ALDER, layout=layout, by=by).read_text()
    assert "Alder" not in text
    assert "West" in text


def test_the_workbook_holds_the_cards_the_changes_and_the_simulated_effect(tmp_path):
    book = openpyxl.load_workbook(exported(tmp_path / "a.xlsx", scenario=NO_ALDER, seed=7))
    rows = {sheet.title: list(sheet.values) for sheet in book}
    assert rows["By station"][1] == ("West", 1, "Birch", 70, 700, "E1, E2, M2")
    assert ("West", "fire", "engine", "E1", "Birch", 1) in rows["Units sent"]
    assert rows["Changes"][1] == ("West", "West", 1, "Alder", 30, "Birch", 70, 40)
    mean = dict(zip(*rows["Response"][:2], strict=True))
    before_s, after_s = (10 + 90 + 30 + 60) / 4, (90 + 90 + 30 + 60) / 4
    assert (mean["old_value"], mean["value"], mean["change"]) == (before_s, after_s, 20)
    assert {("Seed", "7"), ("Scenario", "Close Alder")} <= set(rows["About"])


def test_names_stay_text_in_spreadsheets(tmp_path):
    city = three_stations(["=SUM(A1)", "03", "http://x.invalid"])
    sheet = openpyxl.load_workbook(exported(tmp_path / "a.xlsx", city))["By station"]
    cells = [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["C"][1:4]]
    assert cells == [(name, "s", None) for name in city.station_names]
    assert csv_rows(exported(tmp_path / "a.csv", city))[1][2] == "'=SUM(A1)"


@pytest.mark.parametrize("ending", [".gpkg", ".geojson"])
def test_the_layer_has_each_district_in_place_with_its_order(tmp_path, ending):
    city = three_stations()
    layer = gpd.read_file(exported(tmp_path / f"a{ending}", city, NO_ALDER)).to_crs(city.crs)
    assert layer["running_order"].tolist() == ["Birch; Cedar", "Cedar; Birch"]
    assert layer["drive_1_s"].tolist() == [70, 60]
    assert layer.geometry[0].bounds == pytest.approx(city.districts[0].shape.bounds, abs=0.05)


@pytest.mark.parametrize(
    ("ending", "stage"),
    [(".pdf", "Drawing the pages"), (".xlsx", "Writing the workbook"), (".csv", "Comparing")],
)
def test_a_cancelled_export_leaves_the_earlier_file_alone(tmp_path, ending, stage):
    path = tmp_path / f"a{ending}"
    path.write_text("earlier")
    monitor = Monitor(lambda step: monitor.cancel() if step.stage.startswith(stage) else None)
    with pytest.raises(CancelledError):
        exported(path, scenario=NO_ALDER, monitor=monitor)
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "earlier")]


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_locked_file_gets_a_clear_message(tmp_path, monkeypatch, ending):
    def locked(*_):
        raise PermissionError(13, "used by another process")

    monkeypatch.setattr("pathlib.Path.replace", locked)
    with pytest.raises(OutputError, match="open in another program"):
        exported(tmp_path / f"a{ending}")
    assert not list(tmp_path.iterdir())


def test_an_unknown_ending_is_refused_with_the_known_ones(tmp_path):
    with pytest.raises(OutputError, match=r"\.pdf.*\.xlsx"):
        exported(tmp_path / "a.docx")
