import shutil
import subprocess
import sys
import time

import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication

from ersim.model.edits import CloseStation
from ersim.project.opening import open_project
from ersim_app.theme import current_theme
from tests.app.driving import LEFT, add_edit, answer, messages, settle, shortcut, wait_until
from tests.project.faults import edit_in_qgis

WEST = CloseStation(station="West")


@pytest.fixture
def edited(window, project_file):
    window.project_io.open(project_file)
    settle(window)
    add_edit(window.document, WEST)
    settle(window)
    return window


def autosave(window):
    assert window.project_io.autosave.timer.isActive()
    window.project_io.autosave.timer.start(0)
    wait_until(lambda: drafts(window) and window.tasks.idle)


def drafts(window):
    return list(window.preferences.recovery_folder.glob("*/*.gpkg"))


def test_the_window_comes_up_without_the_heavy_library():
    code = "import sys, ersim_app.main; print({'pandas', 'numba', 'pyqtgraph'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_closing_asks_first_and_cancel_stays(edited):
    edited.close()
    assert "Save the changes" in answer(edited, "Cancel")
    assert edited.isVisible() and edited.document.modified


@pytest.mark.parametrize(("button", "kept"), [("Save", 1), ("Don't save", 0)])
def test_closing_does_as_answered(edited, project_file, button, kept):
    autosave(edited)
    edited.close()
    answer(edited, button)
    wait_until(lambda: not edited.isVisible())
    assert (len(open_project(project_file).scenarios), drafts(edited)) == (kept, [])


def test_a_save_that_fails_keeps_the_window_and_the_work(edited, project_file):
    edit_in_qgis(project_file, "UPDATE stations SET capacity = 9")
    edited.close()
    answer(edited, "Save")
    settle(edited)
    assert "Another program has changed" in answer(edited)
    assert edited.isVisible() and edited.document.modified


def test_a_refused_save_offers_another_place_and_then_goes_on(edited, project_file, choose_file):
    edit_in_qgis(project_file, "UPDATE stations SET capacity = 9")
    other = choose_file(project_file.with_name("other.gpkg"))
    edited.close()
    answer(edited, "Save")
    settle(edited)
    answer(edited, "Save as…")
    wait_until(lambda: not edited.isVisible())
    assert open_project(other).scenarios[0].edits == (WEST,)
    assert open_project(project_file).scenarios == ()


def test_closing_asks_while_a_file_is_being_written(window, workspace, choose_file, tmp_path):
    def write(_path, monitor):
        while not monitor.cancelled:
            time.sleep(0.002)

    choose_file(tmp_path / "slow.txt")
    workspace.exports.save("Slow", {".txt": "Text"}, write)
    shortcut(window, Qt.Key.Key_W)
    assert window.has_project
    answer(window, "Give it up")
    assert not window.has_project


def test_a_damaged_file_leaves_the_open_project(window, workspace, tmp_path):
    (tmp_path / "bad.gpkg").write_text("nothing")
    window.project_io.open(tmp_path / "bad.gpkg")
    settle(window)
    assert "bad.gpkg is not an ersim project" in answer(window)
    assert window.workspace is workspace


def test_work_left_by_a_crash_is_offered_again(edited, open_window, project_file):
    autosave(edited)
    # A crash leaves the draft without a living lock.
    left = edited.preferences.recovery_folder / "crashed"
    left.mkdir()
    shutil.copy(drafts(edited)[0], left)
    edited.project_io.let_go()
    with open_window() as later:
        later.project_io.begin(None)
        answer(later, "Recover")
        settle(later)
        assert later.document.scenarios[1].edits == (WEST,)
        assert later.document.modified and later.document.path is None
    assert open_project(project_file).scenarios == ()


def test_the_autosave_of_a_running_window_is_not_offered(edited, open_window):
    autosave(edited)
    with open_window() as second:
        second.project_io.begin(None)
        assert messages(second) == []


def test_a_dropped_project_opens(window, project_file):
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(project_file)])
    for kind in (QDragEnterEvent, QDropEvent):
        rest = (Qt.DropAction.CopyAction, dropped, LEFT, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(window, kind(QPointF(300, 300), *rest))
    settle(window)
    assert window.document.path == project_file


def test_theme_and_layout_are_remembered(open_window, project_file):
    with open_window() as first:
        first.project_io.open(project_file)
        settle(first)
        shortcut(first, Qt.Key.Key_3)
        first.menus.actions["theme-dark"].trigger()
    with open_window() as second:
        second.project_io.open(project_file)
        settle(second)
        assert second.workspace.results.isHidden() and current_theme().dark


def test_the_workspace_fits_a_small_screen(window, workspace):
    add_edit(window.document, WEST)
    settle(window)
    least = window.minimumSizeHint()
    assert least.width() <= 1366 and least.height() <= 700


def test_a_second_window_cannot_save_over_the_first_and_keeps_its_work(
    edited, open_window, project_file, choose_file
):
    with open_window() as second:
        second.project_io.open(project_file)
        settle(second)
        add_edit(second.document, middle := CloseStation(station="Middle"))
        for each in (edited, second):
            each.project_io.save()
            settle(each)
        assert "a second copy of ersim" in answer(second)
        other = choose_file(project_file.with_name("other.gpkg"))
        second.project_io.save_as()
        settle(second)
    kept = [open_project(path).scenarios[0].edits for path in (project_file, other)]
    assert kept == [(WEST,), (middle,)]


def test_a_style_saved_in_qgis_meanwhile_is_no_obstacle(edited, project_file):
    edit_in_qgis(project_file, "CREATE TABLE layer_styles AS SELECT '<qgis/>' AS styleQML")
    edited.project_io.save()
    settle(edited)
    assert open_project(project_file).scenarios[0].edits == (WEST,)
    assert b"<qgis/>" in project_file.read_bytes()


def test_an_autosave_that_cannot_be_written_is_told_once(edited):
    edited.preferences.recovery_folder.write_text("in the way")
    edited.project_io.autosave.hurry()
    wait_until(lambda: messages(edited))
    assert "save the project yourself" in answer(edited)
    add_edit(edited.document, CloseStation(station="Middle"))
    edited.project_io.autosave.hurry()
    wait_until(lambda: not edited.project_io.autosave.timer.isActive())
    assert messages(edited) == []
