"""What an import did, and what the model now rests on."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QDialog

from ersim.model.describing import contents_line, period_line
from ersim.project.create import Built
from ersim_app.importing.flags import without_remedies
from ersim_app.importing.notes import NoteList, export_set_aside
from ersim_app.widgets import button, column, label, row

if TYPE_CHECKING:
    from ersim_app.window import MainWindow


class ImportReport(QDialog):
    def __init__(
        self, window: "MainWindow", built: Built, headline: str, used: Sequence[Path]
    ) -> None:
        super().__init__(window)
        self._window = window
        self.setWindowTitle("What was fitted and assumed")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(QSize(800, 600).boundedTo(window.size()))
        self.headline, self.notes = label(headline, role="heading"), NoteList()
        reasons = built.rejected["reason"].value_counts()
        notes = [note.replace(text=without_remedies(note.text)) for note in built.city.origin.notes]
        self.notes.show_notes(notes, {str(k): n for k, n in reasons.items()})
        self.export_button = button(
            "Save the rows set aside…", lambda: export_set_aside(window, built.rejected, used)
        )
        self.close_button = button("Go to the map", self.accept, role="primary")
        buttons = row(
            *(self.export_button, None),
            button("See the model", lambda: self._go_on("model")),
            button("Can I trust it?", lambda: self._go_on("validate")),
            self.close_button,
        )
        contents = label(f"{contents_line(built.city)}; {period_line(built.city)}.")
        self.setLayout(column(self.headline, contents, self.notes, buttons, margin=14, spacing=8))
        self.export_button.setVisible(bool(len(built.rejected)))
        self.close_button.setDefault(True)

    def _go_on(self, action: str) -> None:
        self.accept()
        self._window.menus.actions[action].trigger()
