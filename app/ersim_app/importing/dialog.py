"""What the import dialogs share: a list of files, a view of one, and a button that imports."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QWidget

from ersim._support.formatting import listing
from ersim.project.file_kinds import data_files
from ersim_app.importing.file_view import FileView
from ersim_app.importing.progress_line import ProgressLine
from ersim_app.importing.slots import Slots
from ersim_app.theme import icon, marked_icon
from ersim_app.widgets import button, column, label, row

if TYPE_CHECKING:
    from ersim_app.window import MainWindow

_MARKS = {
    "reading": ("timer-sand", "muted", "reading"),
    "question": ("help-circle", "worse", "has a question"),
    "refused": ("close-circle", "worse", "cannot be used"),
    "warned": ("alert-outline", "worse", "has warnings"),
    "ready": ("check-circle", "better", "ready"),
}


class ImportDialog(QDialog):
    def __init__(self, window: "MainWindow", slots: Slots, *, title: str, verb: str) -> None:
        super().__init__(window)
        self.main, self.slots = window, slots
        slots.setParent(self)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setAcceptDrops(True)
        self.resize(QSize(1240, 690).boundedTo(window.size()))
        self.list = QListWidget()
        self.list.setIconSize(QSize(20, 20))
        self.list.setAccessibleName("Files")
        self.list.setFixedWidth(210)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for _ in slots.all:
            item = QListWidgetItem(self.list)
            item.setSizeHint(QSize(0, 2 * self.fontMetrics().height() + 18))
        self.list.setCurrentRow(0)
        self.view = FileView(window, slots)
        self.progress = ProgressLine(window, "importing")
        self.status = label(role="muted", wrap=False)
        self.go_button = button(verb, self.go, role="primary")
        self.cancel_button = button("Cancel", self.reject)
        self.files = QWidget()
        self.files.setLayout(row(self.list, self.view, spacing=12))
        self.footer = row(None, self.status, self.go_button, self.cancel_button, spacing=8)
        layout = column(self.files, self.progress, self.footer, margin=12, spacing=10)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.list.currentRowChanged.connect(self.refresh)
        self.progress.changed.connect(self.refresh)
        slots.changed.connect(self.refresh)
        slots.sorted.connect(self._report_drop)
        self.finished.connect(slots.stop)

    def go(self) -> None:
        raise NotImplementedError

    def begin(self, paths: Sequence[Path]) -> None:
        self.refresh()
        self.open()
        if paths:
            self._take(paths)

    def select(self, kind: str) -> None:
        self.list.setCurrentRow(list(self.slots.all).index(kind))

    def refresh(self) -> None:
        slots = list(self.slots.all.values())
        for place, slot in enumerate(slots):
            item = self.list.item(place)
            if slot.path is None:
                item.setIcon(icon("circle-outline"))
                item.setText(f"{slot.title}\n{'Needed' if slot.required else 'Optional'}")
            else:
                name, colour, words = _MARKS[slot.state]
                item.setIcon(marked_icon(name, colour))
                item.setText(f"{slot.title}: {words}\n{slot.path.name}")
        self.view.show_slot(slots[self.list.currentRow()])
        running, obstacle = self.progress.running, self.slots.obstacle
        self.status.setText(obstacle or "Importing sends nothing off this computer.")
        self.go_button.setEnabled(not running and not obstacle)
        self.cancel_button.setText("Stop" if running else "Cancel")
        self.files.setEnabled(not running)

    def reject(self) -> None:
        if self.progress.running:
            self.progress.cancel()
        else:
            super().reject()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Return in a field confirms that field, and must not press a button as well."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        local = any(url.isLocalFile() for url in event.mimeData().urls())
        event.setAccepted(local and not self.progress.running)

    def dropEvent(self, event: QDropEvent) -> None:
        event.accept()
        urls = event.mimeData().urls()
        self._take([Path(url.toLocalFile()) for url in urls if url.isLocalFile()])

    def _take(self, paths: Sequence[Path]) -> None:
        paths = data_files(paths)
        is_free = len(paths) == 1 and self.view.slot.path is None
        self.slots.sort(paths, otherwise=self.view.slot.kind if is_free else None)

    def _report_drop(self, filled: list[str], left: list[Path]) -> None:
        if filled:
            self.select(next(kind for kind in self.slots.all if kind in filled))
        names = listing(path.name for path in left)
        remedy = "To use such a file, select its slot and choose it there."
        self.progress.say(f"No slot was found for {names}. {remedy}" if left else "")
