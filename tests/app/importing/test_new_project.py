import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest
from pyproj import Transformer
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from ersim.errors import ANY_VALUE, InputError, OptionName
from ersim.importing.options import column_option
from ersim.project.create import build_city
from ersim.project.opening import open_project
from ersim_app.importing.dialog import ImportDialog
from ersim_app.importing.download import DownloadDialog
from ersim_app.importing.remedies import control_name
from tests.app.driving import answer, click, pick, settle, shortcut, wait_until
from tests.app.importing.steps import (
    STATIONS,
    drop,
    log,
    press,
    read_report,
    select,
    type_in,
    written,
)


@pytest.fixture
def stations(tmp_path):
    return written(tmp_path / "b.csv", STATIONS)


@pytest.fixture
def calls(tmp_path):
    return log(tmp_path / "a.csv", range(13, 23))


@pytest.fixture
def target(tmp_path, choose_file):
    return choose_file(tmp_path / "made.gpkg")


def test_files_chosen_from_the_start_screen_become_a_saved_open_project(
    window, calls, stations, choose_file, tmp_path
):
    press(window, window.start_screen.buttons["new"])
    dialog = window.findChild(ImportDialog)
    for kind, path in (("calls", calls), ("stations", stations)):
        assert not dialog.go_button.isEnabled()
        choose_file(path)
        press(window, select(dialog, kind).choose_button)
    view = select(dialog, "calls")
    assert view.summary.text() == "60 calls from 60 rows, 13 Mar 2024 08:00 to 22 Mar 2024 18:35"
    assert "Received\n→ Time received" in view.rows.table.header
    assert view.map.own[:, 1].max() == pytest.approx(44.575)
    QTest.keyClicks(dialog.name, "Oakdale")
    path = choose_file(tmp_path / "oak.gpkg")
    press(window, dialog.go_button)
    assert "Turnout takes 1:00" in read_report(window)
    assert (window.document.path, window.document.modified) == (path, False)
    city = open_project(path).city
    assert (city.name, len(city.calls)) == ("Oakdale", 60)
    assert city.station_names == ["North", "<b>South"]


def test_the_preview_counts_only_the_calls_that_the_roads_reach(window, stations, target, tmp_path):
    far = "".join(
        f"{n},2024-03-14 0{n}:00,2024-03-14 0{n}:30,Fire,44.7,-123.26\n" for n in range(4)
    )
    dialog = drop(window, stations, log(tmp_path / "a.csv", range(13, 23), extra=far))
    assert select(dialog, "calls").summary.text().startswith("64 calls")
    line = {"type": "LineString", "coordinates": [[-123.27, 44.55], [-123.26, 44.58]]}
    roads = json.dumps({"type": "Feature", "properties": {}, "geometry": line})
    drop(window, written(tmp_path / "roads.geojson", roads), on=dialog)
    summary = select(dialog, "calls").summary.text()
    assert summary.startswith("60 calls") and "far outside the roads: 4 rows" in summary
    drop(window, written(tmp_path / "s.toml", 'travel.model = "taxicab"'), on=dialog)
    assert select(dialog, "calls").summary.text().startswith("64 calls")
    dialog.slots.choose("settings", None)
    settle(window)
    press(window, dialog.go_button)
    read_report(window)
    assert len(open_project(target).city.calls) == 60


def test_corrections_show_in_the_preview_and_reach_the_project(window, calls, stations, target):
    dialog = drop(window, stations, calls)
    corrections = dialog.view.corrections
    pick(corrections.columns["received"], "Logged")
    settle(window)
    assert "13 Mar 2024 09:00" in dialog.view.summary.text()
    type_in(window, corrections.options["timezone"], "Mars/Olympus")
    assert "is not a time zone" in dialog.view.problem.text()
    assert not dialog.go_button.isEnabled()
    type_in(window, corrections.options["timezone"], "UTC")
    press(window, dialog.go_button)
    read_report(window)
    assert window.document.city.calls.received_s[0] == pd.Timestamp("2024-03-13 09:00Z").timestamp()


def test_day_or_month_first_blocks_create_until_answered(window, stations, tmp_path):
    dialog = drop(window, log(tmp_path / "a.csv", [4], form="%d/%m/%Y %H:%M"), stations)
    assert dialog.status.text() == "Answer the question about the calls."
    assert not dialog.go_button.isEnabled()
    pick(dialog.view.answers, "Day first")
    press(window, dialog.view.answer_button)
    assert "4 Mar 2024" in dialog.view.summary.text()
    assert dialog.go_button.isEnabled()


def test_a_missing_crs_is_suggested_once_another_file_shows_the_area(window, calls, stations):
    table = pd.read_csv(calls)
    to_feet = Transformer.from_crs(4326, 2269, always_xy=True).transform
    table["X"], table["Y"] = to_feet(table.pop("Longitude"), table.pop("Latitude"))
    table.to_csv(calls, index=False)
    dialog = drop(window, calls)
    assert "no coordinate system" in dialog.view.problem.text()
    assert not dialog.view.answers.isVisible()
    drop(window, stations, on=dialog)
    view = select(dialog, "calls")
    assert "Oregon North (ft)" in view.answers.currentText()
    press(window, view.answer_button)
    assert view.map.own[0] == pytest.approx([-123.2635, 44.55], abs=1e-4)


def test_rows_set_aside_are_counted_and_saved_but_never_over_an_input(
    window, tmp_path, choose_file
):
    bad = "1,,,Fire,44.55,-123.26\n2,2024-03-14 01:00,2024-03-14 02:00,Fire,0,0\n"
    calls = log(tmp_path / "a.csv", range(13, 23), extra=bad)
    view, before = drop(window, calls).view, calls.read_bytes()
    assert "Rows set aside\n1: " in view.notes.toPlainText()
    path = choose_file(tmp_path / "aside.csv")
    press(window, view.export_button)
    assert list(pd.read_csv(path)["row"]) == [62, 63]
    choose_file(calls)
    press(window, view.export_button)
    assert "being imported" in answer(window)
    assert calls.read_bytes() == before


def test_a_failure_leaves_the_dialog_and_the_open_project(workspace, calls, tmp_path, target):
    window = workspace.main
    far = written(tmp_path / "stations.csv", "Name,Latitude,Longitude\nFar,40.7,-74.0\n")
    dialog = drop(window, calls, far)
    press(window, dialog.go_button)
    assert "different places" in dialog.progress.fault.text()
    assert dialog.slots.paths == {"calls": calls, "stations": far}
    assert dialog.go_button.isEnabled()
    assert window.workspace is workspace and not target.exists()


def test_escape_stops_creating_and_keeps_the_dialog(window, calls, stations, target, monkeypatch):
    def held_up(sources, *, name, monitor):
        while not monitor.cancelled:
            threading.Event().wait(0.01)
        return build_city(sources, name=name, monitor=monitor)

    monkeypatch.setattr("ersim_app.importing.dialog.build_city", held_up)
    dialog = drop(window, calls, stations)
    click(dialog.go_button)
    QTest.keyClick(dialog, Qt.Key.Key_Escape)
    settle(window)
    assert dialog.isVisible() and dialog.go_button.isEnabled()
    assert not window.has_project and not target.exists()


def test_next_months_calls_are_read_alike_without_duplicates_and_undo(
    window, stations, tmp_path, target
):
    form = "%d/%m/%Y %H:%M"
    dialog = drop(window, log(tmp_path / "a.csv", range(1, 5), form=form), stations)
    pick(dialog.view.answers, "Day first")
    press(window, dialog.view.answer_button)
    pick(dialog.view.corrections.columns["received"], "Logged")
    settle(window)
    press(window, dialog.go_button)
    read_report(window)
    drop(window, log(tmp_path / "next.csv", range(3, 8), form=form))
    answer(window, "Add to this project")
    settle(window)
    dialog = window.findChild(ImportDialog)
    assert "3 Mar 2024 09:00" in dialog.view.summary.text()
    press(window, dialog.go_button)
    assert read_report(window).startswith("Added 18 calls and skipped 12 duplicates.")
    assert len(window.document.city.calls) == 42
    shortcut(window, Qt.Key.Key_Z)
    assert len(window.document.city.calls) == 24


class Overpass(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.asked.append(self.rfile.read(int(self.headers["Content-Length"])))
        if len(self.server.asked) == 1:
            self.rfile.read()  # silent, until the client is gone
            return
        ends = [{"type": "node", "id": n, "lon": -123.265, "lat": 44.52 + n / 30} for n in (1, 2)]
        way = {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "primary"}}
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"elements": [way, *ends]}).encode())

    def log_message(self, *_):
        pass


def test_roads_are_downloaded_only_on_a_click_which_can_be_stopped(window, calls, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    dialog = drop(window, calls)
    view = select(dialog, "roads")
    with ThreadingHTTPServer(("127.0.0.1", 0), Overpass) as server:
        server.asked, server.daemon_threads = [], False
        url = f"http://127.0.0.1:{server.server_port}/api"
        window.preferences.remember("roads/server", url)
        serving = threading.Thread(target=server.serve_forever, args=(0.01,))
        serving.start()
        try:
            press(window, dialog.download_button)
            asking = dialog.findChild(DownloadDialog)
            assert asking.server.text() == url and server.asked == []
            assert f"{url} for" in asking.sent.text() and "44.5 to 44.6" in asking.sent.text()
            click(asking.go_button)
            wait_until(lambda: server.asked or window.tasks.idle)
            press(window, asking.cancel_button)
            assert view.slot.path is None
            press(window, asking.go_button)
        finally:
            server.shutdown()
            serving.join()
    assert view.summary.text().startswith("1 road from")


@pytest.mark.parametrize(
    ("part", "in_terminal", "in_window"),
    [
        (OptionName("date_order", "day-first"), "--date-order day-first", "“Dates: Day first”"),
        (OptionName("axes", "yx", "calls"), "--axes calls=yx", "“Axes: Latitude or north first”"),
        (
            column_option("calls", "received"),
            "--column calls.received=NAME",
            "“Time received” under Columns",
        ),
        (
            column_option("responses", "station"),
            "--column responses.station=NAME",
            "“Unit's station” under Columns",
        ),
        (
            column_option("roads", "one_way", ""),
            "--column roads.one_way=",
            "“One-way” under Columns",
        ),
        (
            column_option("roads", "colour", None),
            "--column roads.colour",
            "the lists under Columns",
        ),
        (OptionName("columns"), "--column", "the lists under Columns"),
        (OptionName("crs", "EPSG:2227"), "--crs EPSG:2227", "“Coordinates” EPSG:2227"),
        (OptionName("layer", ANY_VALUE, "stations"), "--layer stations=NAME", "“Sheet or layer”"),
        (OptionName("margin_km"), "--margin-km", "“Margin”"),
        ("my --crs.csv", "my --crs.csv", "my --crs.csv"),
    ],
)
def test_remedies_name_the_dialogs_controls(part, in_terminal, in_window):
    error = InputError("Give ", part, ".")
    assert str(error) == f"Give {in_terminal}."
    assert error.worded(control_name) == f"Give {in_window}."


def test_a_folder_dropped_on_an_open_project_starts_another_which_asks_before_replacing_it(
    workspace, tmp_path, target
):
    window, folder = workspace.main, tmp_path / "files"
    folder.mkdir()
    log(folder / "a.csv", range(13, 23))
    written(folder / "b.csv", STATIONS)
    workspace.document.add_scenario(workspace.document.scenario.renamed("Unsaved"))
    press(window, drop(window, folder).go_button)
    assert answer(window, "Cancel") == "Save the changes to Testville?"
    assert window.workspace is workspace
    assert window.preferences.recent == [target] and len(open_project(target).city.calls) == 60


def test_a_typed_correction_counts_once_its_field_is_left(window, calls):
    dialog = drop(window, calls)
    wait_until(dialog.isActiveWindow)
    zone = dialog.view.corrections.options["timezone"]
    zone.setFocus()
    zone.lineEdit().selectAll()
    QTest.keyClicks(zone, "Mars/Olympus")
    QTest.keyClick(zone, Qt.Key.Key_Tab)
    settle(window)
    assert "'Mars/Olympus' is not a time zone" in dialog.view.problem.text()


@pytest.mark.parametrize(
    ("choice", "goal_s"),
    [("6:24, NFPA 1710, fire (1:04 + 1:20 + 4:00)", 384), ("Our own time…", 450)],
)
def test_the_departments_goal_is_asked_for_and_stated(
    window, calls, stations, target, choice, goal_s
):
    dialog = drop(window, calls, stations)
    pick(dialog.goal.choice, choice)
    if dialog.goal.own.isVisible():
        press(window, dialog.go_button)
        assert not target.exists()
        QTest.keyClicks(dialog.goal.own, "7:30")
    press(window, dialog.go_button)
    assert "A call is late if" not in read_report(window)
    city = open_project(target).city
    assert city.settings.rules.goal_s == city.origin.stated_settings["rules"]["goal_s"] == goal_s
    assert window.workspace.results.headlines["late_share"].verdict.text() == "late, by your goal"


def test_two_positions_are_a_question_and_a_second_unit_has_its_own_lists(
    window, stations, tmp_path
):
    rows = (
        f"2024-03-13 08:0{n},E1,M2,{44.55 + n / 200},-123.27,44.6,{-123.2 - n / 200}"
        for n in range(9)
    )
    header = "time,unit 1,unit 2,lat_a,lon_a,lat_b,lon_b"
    dialog = drop(window, written(tmp_path / "calls.csv", "\n".join([header, *rows])), stations)
    view = select(dialog, "calls")
    assert "“Longitude or easting: lon_a”" in view.problem.text()
    pick(view.answers, "lon_b and lat_b")
    press(window, view.answer_button)
    assert view.map.own[:, 1] == pytest.approx(44.6)
    assert view.corrections.columns["unit_2"].currentText() == "unit 2 (guess)"
