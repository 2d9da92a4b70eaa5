import sys
import threading

import pytest
from PySide6.QtCore import QTimer
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QWidget

from ersim.model.edits import CloseStation
from ersim.project.opening import open_project
from ersim_app.exception_hook import ExceptionHook
from tests.app.driving import add_edit, answer, messages, settle, wait_until

WEST = CloseStation(station="West")
ADDRESS = "12 Elm Street"


def fail():
    raise ValueError(ADDRESS)


class BadlyPainted(QWidget):
    def paintEvent(self, _event):
        with QPainter(self):
            fail()


def in_a_slot(window):
    QTimer.singleShot(0, window, fail)


def on_a_thread(_window):
    (thread := threading.Thread(target=fail)).start()
    thread.join()


def in_painting(window):
    BadlyPainted(window).show()


def after_a_task(window):
    window.tasks.start("Work", lambda _: None, lambda _: fail())


@pytest.fixture
def guarded(window, workspace, monkeypatch):
    for module in (sys, threading):
        monkeypatch.setattr(module, "excepthook", module.excepthook)
    add_edit(window.document, WEST)
    window.project_io.autosave.timer.start(10**9)
    settle(window)
    return window


@pytest.mark.qt_no_exception_capture
@pytest.mark.parametrize("fault", [in_a_slot, on_a_thread, in_painting, after_a_task])
def test_an_unexpected_error_is_logged_and_told_once_and_the_work_is_autosaved(guarded, fault):
    ExceptionHook(guarded).install()
    log, folder = guarded.preferences.log_file, guarded.preferences.recovery_folder
    fault(guarded)
    wait_until(lambda: messages(guarded))
    assert str(log) in answer(guarded)
    fault(guarded)
    wait_until(lambda: str(log) in guarded.statusBar().currentMessage())
    assert messages(guarded) == []
    assert log.read_text().count("in fail") == 1 and ADDRESS not in log.read_text()
    wait_until(lambda: list(folder.glob("*/unsaved.gpkg")))
    assert open_project(next(folder.glob("*/unsaved.gpkg"))).scenarios[0].edits == (WEST,)
    for widget in guarded.findChildren(BadlyPainted):
        widget.hide()
