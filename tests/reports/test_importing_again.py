import json

import openpyxl
import pytest

from ersim.cli.import_orders import import_orders
from ersim.errors import InputError
from ersim.importing.options import ImportOptions
from ersim.importing.running_orders import read_running_orders
from ersim.model.scenario import TODAY
from ersim.prepare.cache import Cache
from ersim.prepare.edits import apply_edits
from ersim.prepare.tables import Tables
from ersim.project.contents import Project
from ersim.project.opening import open_project
from ersim.project.saving import save_project
from ersim.reports.running_orders import write_running_orders
from tests.reports.towns import csv_rows, three_stations

NAMES = ["=SUM(A1)", "'s-Gravenhage", "-Côte, Nord"]


def read(path, city, **options):
    edits = read_running_orders(path, Tables(city, Cache()), ImportOptions(**options))
    return {edit.district: list(edit.running_order) for edit in edits}


def edited_workbook(path, city, cells):
    write_running_orders(city, TODAY, path)
    book = openpyxl.load_workbook(path)
    for (sheet, cell), value in cells.items():
        book[sheet][cell] = value
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("name", "layout"), [("a.csv", "long"), ("a.csv", "wide"), ("a.xlsx", "long")]
)
def test_exported_orders_come_back_whatever_the_names(tmp_path, name, layout):
    city = three_stations(NAMES, west_order=NAMES[::-1])
    write_running_orders(city, TODAY, tmp_path / name, layout=layout)
    assert read(tmp_path / name, city) == {}
    assert read(tmp_path / name, three_stations(NAMES)) == {"West": NAMES[::-1]}


def test_edits_on_the_long_sheet_and_the_wide_one_are_both_found(tmp_path):
    cells = {("By station", "B4"): 1.5, ("By station, wide", "B3"): None}
    path = edited_workbook(tmp_path / "a.xlsx", three_stations(), cells)
    assert read(path, three_stations()) == {
        "West": ["Alder", "Cedar", "Birch"],
        "East": ["Birch", "Alder"],
    }


def test_sheets_that_disagree_need_a_choice(tmp_path):
    cells = {("By station", "B4"): 0, ("By station, wide", "B2"): None}
    path = edited_workbook(tmp_path / "a.xlsx", three_stations(), cells)
    with pytest.raises(InputError, match="'West' different new orders"):
        read(path, three_stations())
    assert read(path, three_stations(), layer="By station") == {"West": ["Cedar", "Alder", "Birch"]}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("West,2,Ceder", "row 3: there is no station 'Ceder'. Did you mean 'Cedar'"),
        ("Wset,2,Cedar", "row 3: there is no district 'Wset'"),
        ("West,2,Alder", "row 3: 'Alder' is closed"),
        ("West,2,Birch", "row 3: 'West' lists 'Birch' twice"),
        ("West,1,Cedar", "row 3: 'West' has both 'Birch' and 'Cedar' at rank 1"),
        ("West,,Cedar", "row 3: the rank is ''"),
        ("West,2,", "row 3: there is no station ''"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    (tmp_path / "a.csv").write_text(f"district,rank,station\nWest,1,Birch\n{row}\n")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv", apply_edits(three_stations(), TODAY.closing(["Alder"]), Cache()))


def test_accents_match_however_they_are_encoded(tmp_path):
    (tmp_path / "a.csv").write_text("district,station_1\nWest,Co\u0302te\n", encoding="utf-8")
    assert read(tmp_path / "a.csv", three_stations(["A", "Côte", "C"])) == {"West": ["Côte"]}


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_table_by_unit_is_refused(tmp_path, layout):
    write_running_orders(three_stations(), TODAY, tmp_path / "a.csv", by="unit", layout=layout)
    with pytest.raises(InputError, match=r"by unit, which cannot be imported.*table by station"):
        read(tmp_path / "a.csv", three_stations())


def test_the_command_saves_a_scenario_whose_cards_are_those_imported(tmp_path, capsys):
    project, table = tmp_path / "p.gpkg", tmp_path / "a.csv"
    save_project(Project(three_stations()), project)
    table.write_text("District;Station 1;Station 2\nwest;cedar;Birch\n")
    import_orders(project, table, "Mine", close=["Alder"], as_json=True)
    assert json.loads(capsys.readouterr().out)["changed_districts"] == ["West"]
    opened = open_project(project)
    write_running_orders(opened.city, opened.choose("Mine"), table, layout="wide")
    assert csv_rows(table)[1:] == [["West", "Cedar", "Birch"], ["East", "Cedar", "Birch"]]
    with pytest.raises(InputError, match="same running orders as 'Mine'"):
        import_orders(project, table, "Again", scenario="Mine")
