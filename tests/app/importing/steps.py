"""Small generated exports, and the steps of importing them by hand."""

from datetime import datetime, timedelta

from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from ersim_app.importing.dialog import ImportDialog
from ersim_app.importing.summary import ImportSummary
from tests.app.driving import LEFT, click, click_row, settle

STATIONS = "Name,Latitude,Longitude\nNorth,44.58,-123.26\n<b>South,44.55,-123.27\n"


def log(path, days, *, form="%Y-%m-%d %H:%M", extra=""):
    """Six calls on each of these days of March 2024. `Logged` is an hour after `Received`."""
    lines = ["Incident,Received,Logged,Type,Latitude,Longitude"]
    for day in days:
        for call in range(6):
            time = datetime(2024, 3, day, 8 + 2 * call, 7 * call)
            times = f"{time:{form}},{time + timedelta(hours=1):{form}}"
            place = f"{44.55 + call / 200},{-123.27 + day / 2000}"
            lines.append(f"{100 * day + call},{times},{('Fire', 'Medical')[call % 2]},{place}")
    return written(path, "\n".join(lines) + "\n" + extra)


def written(path, text):
    path.write_text(text)
    return path


def drop(window, *paths, on=None):
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(path) for path in paths])
    rest = (Qt.DropAction.CopyAction, dropped, LEFT, Qt.KeyboardModifier.NoModifier)
    for kind in (QDragEnterEvent, QDropEvent):
        QApplication.sendEvent(on or window, kind(QPointF(300, 300), *rest))
    settle(window)
    return window.findChild(ImportDialog)


def select(dialog, kind):
    click_row(dialog.list, list(dialog.slots.all).index(kind))
    return dialog.view


def press(window, widget):
    click(widget)
    settle(window)


def type_in(window, choice, text):
    choice.setFocus()
    QTest.keyClick(choice, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    QTest.keyClicks(choice, text)
    QTest.keyClick(choice, Qt.Key.Key_Return)
    settle(window)


def read_report(window):
    report = window.findChild(ImportSummary)
    said = f"{report.headline.text()}\n{report.notes.toPlainText()}"
    press(window, report.close_button)
    return said
