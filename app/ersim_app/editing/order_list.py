"""A list whose rows are put in order by dragging, or from the keyboard."""

from collections.abc import Iterable

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from ersim_app.theme import icon

_NAME, _TEXT = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1
_STEPS = {Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1}
_MOVING = Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.ControlModifier


class OrderList(QListWidget):
    """The row follows the pointer as it is dragged, and the ranks change with it."""

    reordered = Signal()

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._before_drag: list[str] | None = None

    @property
    def names(self) -> list[str]:
        return [self.item(row).data(_NAME) for row in range(self.count())]

    def show_rows(self, rows: Iterable[tuple[str, str]]) -> None:
        """Each is a name and its text. The current name stays current."""
        current = self.currentItem().data(_NAME) if self.currentItem() else None
        scrolled, grip = self.verticalScrollBar().value(), icon("drag-horizontal-variant")
        self.clear()
        for name, text in rows:
            item = QListWidgetItem(grip, "", self)
            item.setData(_NAME, name)
            item.setData(_TEXT, text)
            if name == current:
                self.setCurrentItem(item)
        self._number()
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scrolled)

    def step(self, by: int) -> None:
        if self._move_to(self.currentRow() + by):
            self.reordered.emit()

    def remove_current(self) -> None:
        if self.count() > 1 and self.currentRow() >= 0:
            self.takeItem(self.currentRow())
            self._number()
            self.reordered.emit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        on_row = self.indexAt(event.position().toPoint()).isValid()
        self._before_drag = self.names if on_row else None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._before_drag is not None and event.buttons() and self.count():
            first = self.visualItemRect(self.item(0))
            row = int((event.position().y() - first.top()) // first.height())
            self._move_to(min(max(row, 0), self.count() - 1))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        before, self._before_drag = self._before_drag, None
        if before is None or before == self.names:
            super().mouseReleaseEvent(event)
        else:
            self.reordered.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if (key := Qt.Key(event.key())) in _STEPS and event.modifiers() & _MOVING:
            self.step(_STEPS[key])
        elif key == Qt.Key.Key_Delete:
            self.remove_current()
        else:
            super().keyPressEvent(event)

    def _move_to(self, row: int) -> bool:
        if self.currentRow() in (-1, row) or not 0 <= row < self.count():
            return False
        self.insertItem(row, self.takeItem(self.currentRow()))
        self.setCurrentRow(row)
        self._number()
        return True

    def _number(self) -> None:
        for row in range(self.count()):
            self.item(row).setText(f"{row + 1}.  {self.item(row).data(_TEXT)}")
