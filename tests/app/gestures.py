"""Drawing and dragging, with mouse and key events."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from ersim_app.editing.forms import FormDialog
from tests.app.driving import CTRL, LEFT, click, settle

RIGHT = Qt.MouseButton.RightButton
SHIFT = Qt.KeyboardModifier.ShiftModifier
NO_KEYS = Qt.KeyboardModifier.NoModifier


def take_tool(window, key):
    """From the toolbar. Returns the map."""
    click(window.menus.toolbar.widgetForAction(window.menus.actions[key]))
    settle(window)
    return window.workspace.map


def draw(view, points, *, finish=True, keys=NO_KEYS):
    for point in points:
        QTest.mouseMove(view.viewport(), view.to_pixel(*point))
        QTest.mouseClick(view.viewport(), LEFT, keys, view.to_pixel(*point))
    if finish:
        QTest.mouseClick(view.viewport(), RIGHT, pos=view.to_pixel(*points[-1]))


def drag(widget, start, end):
    QTest.mousePress(widget, LEFT, pos=start)
    for at in ((start + end) / 2, end):
        QTest.mouseMove(widget, at)
    QTest.mouseRelease(widget, LEFT, pos=end)


def drag_map(view, start, end):
    drag(view.viewport(), view.to_pixel(*start), view.to_pixel(*end))


def drag_row(rows, start, end):
    drag(rows.viewport(), *(rows.visualItemRect(rows.item(row)).center() for row in (start, end)))


def type_in(field, text):
    assert field.isVisible() and field.isEnabled()
    field.setFocus()
    QTest.keyClick(field, Qt.Key.Key_A, CTRL)
    QTest.keyClick(field, Qt.Key.Key_Backspace)
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)


def open_form(window):
    (form,) = (each for each in window.findChildren(FormDialog) if each.isVisible())
    return form


def confirm(window):
    click(open_form(window).confirm_button)
