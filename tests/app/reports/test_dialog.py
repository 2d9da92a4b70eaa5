import threading

import pyogrio
import pytest
from PySide6.QtCore import Qt

from ersim.evaluation.scope import CallFilter
from ersim.model.scenario import TODAY
from ersim_app.reports import dialog as dialog_module
from ersim_app.table_view import TableView
from tests.app.driving import CTRL, ODD_NAME, answer, click, pick, settle, shortcut, wait_until
from tests.reports.towns import csv_rows, growing, pages, sheets

SHIFT = Qt.KeyboardModifier.ShiftModifier


@pytest.fixture
def dialog(window, workspace):
    shortcut(window, Qt.Key.Key_R, CTRL | SHIFT)
    settle(window)
    return workspace.exports.reports_dialog


def save(window, dialog, path, choose_file):
    choose_file(path)
    click(dialog.save_button)
    settle(window)
    return path


@pytest.mark.parametrize(
    "title", ["Running orders", "Closure brief", "Growth brief", "Standards of Cover"]
)
def test_each_report_is_previewed_and_saved_as_it_was_seen(
    window, dialog, choose_file, tmp_path, title
):
    window.document.add_scenario(growing())
    pick(dialog.options.kind, title)
    settle(window)
    saved = pages(save(window, dialog, tmp_path / "a.pdf", choose_file))
    assert saved[0].startswith(title) and "Meadow" in saved[0]
    assert dialog.preview.page_count.text() == f"of {len(saved)}"
    first = dialog.preview.sheet.pixmap().toImage()
    click(dialog.preview.next)
    settle(window)
    assert dialog.preview.sheet.pixmap().toImage() != first


def test_the_options_reach_the_file(window, dialog, choose_file, tmp_path):
    pick(dialog.options.csv_table, "By station, wide")
    rows = csv_rows(save(window, dialog, tmp_path / "a.csv", choose_file))
    assert rows[1] == ["Left", "West", "Middle", ODD_NAME]
    pick(dialog.options.kind, "Standards of Cover")
    pick(dialog.options.standard, "NFPA 1720")
    goals = sheets(save(window, dialog, tmp_path / "a.xlsx", choose_file))["Goals"]
    assert goals[0]["Goal"].startswith("Urban")


def test_the_windows_filter_reaches_the_briefs_alone(window, dialog, choose_file, tmp_path):
    window.document.filter_calls(CallFilter(area="Left"))
    settle(window)
    assert dialog.preview.pdf  # the running orders, which would refuse a filter
    pick(dialog.options.kind, "Closure brief")
    settle(window)
    first = pages(save(window, dialog, tmp_path / "a.pdf", choose_file))[0]
    assert "The figures count only calls in Left" in first


def test_a_standard_is_copied_edited_and_refreshed(window, dialog, choose_file, tmp_path):
    pick(dialog.options.kind, "Standards of Cover")
    path = choose_file(tmp_path / "ours.toml")
    click(dialog.options.copy_button)
    assert "Edit it in a text editor" in answer(window)
    settle(window)
    path.write_text(path.read_text(encoding="utf-8").replace("within_s = 64", "<b>"), "utf-8")
    click(dialog.refresh_button)
    settle(window)
    assert "ours.toml is not a valid settings file" in dialog.preview.sheet.text()


def test_a_report_that_cannot_be_made_says_why_in_place_of_its_pages(window, dialog):
    pick(dialog.options.kind, "Growth brief")
    settle(window)
    assert "'Today' has no growth" in dialog.preview.sheet.text()
    assert dialog.preview.pdf == b""


def test_progress_shows_and_cancel_stops_the_preview(window, dialog, monkeypatch):
    def endless(_kind, request, _path):
        while not threading.Event().wait(0.002):
            request.monitor.step("Drawing the pages", 1, 4)

    monkeypatch.setattr(dialog_module, "write_report", endless)
    click(dialog.refresh_button)
    try:
        wait_until(lambda: dialog.status.text() == "Drawing the pages")
        click(dialog.cancel_button)
        settle(window)
        assert "was cancelled" in dialog.preview.sheet.text()
        assert not dialog.cancel_button.isVisible()
    finally:
        dialog.close()


def test_a_file_that_cannot_be_written_is_explained(window, dialog, choose_file, tmp_path):
    save(window, dialog, tmp_path / "none" / "a.pdf", choose_file)
    assert "its folder does not exist" in answer(window)


def test_layers_never_replace_a_project(window, dialog, choose_file, project_file):
    contents = project_file.read_bytes()
    save(window, dialog, project_file, choose_file)
    assert "is an ersim project" in answer(window)
    assert project_file.read_bytes() == contents


def test_an_edited_table_becomes_a_scenario_that_can_be_undone(
    window, dialog, choose_file, tmp_path
):
    pick(dialog.options.csv_table, "By station, wide")
    path = save(window, dialog, tmp_path / "Chief.csv", choose_file)
    click(dialog.import_button)
    settle(window)
    assert "has the same running orders" in answer(window)
    path.write_text(path.read_text().replace("Left,West,Middle", "Left,Middle,West"))
    click(dialog.import_button)
    settle(window)
    assert "'Chief' sets the running order of 1 district: Left" in answer(window)
    assert window.document.scenario.edits[0].running_order == ("Middle", "West", ODD_NAME)
    assert dialog.options.scenario.currentText() == "Chief"
    window.document.undo()
    assert window.document.scenarios == (TODAY,)


def test_any_table_is_saved_from_its_own_menu(window, workspace, choose_file, tmp_path):
    (view,) = (v for v in workspace.findChildren(TableView) if v.accessibleName() == "Units")
    for name in ("a.xlsx", "a.csv"):
        choose_file(tmp_path / name)
        view.save_action.trigger()
        settle(window)
    runs = {row["Station"]: row["Runs"] for row in sheets(tmp_path / "a.xlsx")["Table"]}
    assert runs == {"West": 20, "Middle": 10, ODD_NAME: 0}
    assert csv_rows(tmp_path / "a.csv")[0] == ["Unit", "Station", "Runs", "Utilisation (share)"]


def test_the_menu_saves_the_table_on_show(window, workspace, choose_file, tmp_path):
    choose_file(tmp_path / "a.csv")
    window.menus.actions["table"].trigger()
    settle(window)
    assert csv_rows(tmp_path / "a.csv")[1][0] == "First response, mean"


def test_the_layer_on_the_map_is_saved_for_a_gis(window, workspace, choose_file, tmp_path):
    window.document.add_scenario(TODAY.closing(["West"]))
    workspace.map.layers.set_shown("by-district", True)
    settle(window)
    for name in ("a.geojson", "a.gpkg"):
        choose_file(tmp_path / name)
        window.menus.actions["map-layers"].trigger()
        settle(window)
    assert pyogrio.read_dataframe(tmp_path / "a.geojson")["change_s"].tolist() == [200, 0]
    assert len(pyogrio.list_layers(tmp_path / "a.gpkg")) == 3


def test_a_look_at_the_growth_brief_leaves_the_other_reports_their_scenario(window, dialog):
    window.document.add_scenario(growing())
    pick(dialog.options.scenario, TODAY.name)
    pick(dialog.options.kind, "Growth brief")
    assert dialog.options.request().scenario == growing()
    pick(dialog.options.kind, "Standards of Cover")
    assert dialog.options.request().scenario == TODAY
