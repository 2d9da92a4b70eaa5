from dataclasses import replace

import geopandas as gpd
import pytest
import shapely
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from ersim.model.city import Note, Origin
from ersim.model.scenario import TODAY
from tests.app.driving import CTRL, LEFT, click_row, pick, settle, shortcut


@pytest.fixture
def compare(window, workspace):
    for station in ("West", "Middle"):
        window.document.add_scenario(TODAY.closing([station]))
    shortcut(window, Qt.Key.Key_C, CTRL | Qt.KeyboardModifier.ShiftModifier)
    settle(window)
    return workspace.results.compare


def means(compare):
    row = compare.table.table.rows[0]
    return [row[1], *row[2::2]]


def test_scenarios_stand_side_by_side(compare):
    assert compare.table.table.header[1:] == [
        "Today",
        "Close West",
        "Change",
        "Close Middle",
        "Change",
    ]
    assert means(compare) == ["0:00", "2:13", "1:07"]


def test_a_district_counts_only_its_own_calls(window, compare):
    pick(compare.area, "Right")
    settle(window)
    assert (means(compare), compare.summary.text()) == (["0:00", "0:00", "3:20"], "10 calls")


def test_an_area_comes_from_a_file(window, compare, choose_file, tmp_path):
    limits = gpd.GeoDataFrame(geometry=[shapely.box(-99, -99, 99, 99)], crs="EPSG:32610")
    limits.to_file(choose_file(tmp_path / "limits.gpkg"))
    pick(compare.area, "An area from a file…")
    settle(window)
    assert (compare.area.currentText(), means(compare)) == ("limits", ["0:00", "3:20", "0:00"])


def test_a_scenario_can_be_left_out_of_the_curves(window, compare):
    pick(compare.form, "Response curves")
    compare.menu.popup(QPoint())
    QTest.mouseClick(
        compare.menu, LEFT, pos=compare.menu.actionGeometry(compare.menu.actions()[1]).center()
    )
    settle(window)
    assert [curve.name() for curve in compare.plot.plotItem.curves] == ["Today", "Close Middle"]


def test_warnings_are_counted_on_their_tab_and_stay_text(window, workspace):
    origin = Origin(notes=(Note(kind="warning", topic="calls", text="<b>May is missing"),))
    window.document.change_city(replace(window.document.city, origin=origin), "Note")
    shortcut(window, Qt.Key.Key_I)
    settle(window)
    tabs = workspace.results.tabs
    assert tabs.tabText(tabs.currentIndex()) == "Assumptions ⚠ 1"
    assert "<b>May is missing" in workspace.results.notes.toPlainText()


def test_a_table_sorts_by_value_and_copies_no_formula(window, workspace):
    units = window.document.city.units
    renamed = (units[0].replace(name="=SUM(A1)"), *units[1:])
    window.document.change_city(replace(window.document.city, units=renamed), "Rename")
    workspace.show_results("Units")
    settle(window)
    table = workspace.results.tables["Units"]
    header = table.horizontalHeader()
    QTest.mouseClick(header.viewport(), LEFT, pos=QPoint(header.sectionPosition(2) + 20, 8))
    click_row(table, 0)
    QTest.keyClick(table, Qt.Key.Key_C, CTRL)
    lines = [line.split("\t") for line in QApplication.clipboard().text().splitlines()]
    assert [(line[0], line[2]) for line in lines[1:]] == [
        ("E3", "0"),
        ("E2", "10"),
        (" =SUM(A1)", "20"),
    ]


def test_district_figures_are_worked_out_when_looked_at_and_follow_edits(window, workspace):
    tabs, table = workspace.results.tabs, workspace.results.tables["Districts"]
    QTest.mouseClick(tabs.tabBar(), LEFT, pos=tabs.tabBar().tabRect(tabs.indexOf(table)).center())
    settle(window)
    assert [row[:3] for row in table.table.rows] == [
        ["Left", "20", "0:00"],
        ["Right", "10", "0:00"],
    ]
    window.document.add_scenario(TODAY.closing(["Middle"]))
    settle(window)
    assert table.table.rows[0][:4] == ["Right", "10", "+200.0 s (+200.0 to +200.0)", "worse"]
