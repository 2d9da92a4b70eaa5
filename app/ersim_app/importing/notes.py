"""What an import found: lists of notes, and the rows that it set aside."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from PySide6.QtWidgets import QTextBrowser

from ersim.errors import OutputError
from ersim.model.city import Note
from ersim.progress import Monitor
from ersim.reports.tables import write_csv
from ersim_app.importing.flags import in_window_words
from ersim_app.theme import current_theme

if TYPE_CHECKING:
    from ersim_app.window import MainWindow

_TITLES = {"warning": "Warnings", "fitted": "Fitted from your calls", "assumed": "Assumed"}


class NoteList(QTextBrowser):
    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.setAccessibleName("Warnings and assumptions")
        self.document().setDocumentMargin(8)
        self.document().setIndentWidth(16)

    def show_notes(self, notes: Sequence[Note], set_aside: Mapping[str, int]) -> None:
        theme = current_theme()
        sections = {"Rows set aside": [f"{rows:,}: {why}" for why, rows in set_aside.items()]}
        for kind, title in _TITLES.items():
            sections[title] = [in_window_words(note.text) for note in notes if note.kind == kind]
        self.setHtml(
            "".join(
                f'<b style="color: {theme.worse if title == "Warnings" else theme.text}">{title}'
                '</b><ul style="margin-top: 2px; margin-bottom: 6px">'
                f"{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"
                for title, texts in sections.items()
                if texts
            )
        )


def check_not_in_use(path: Path, used: Iterable[Path]) -> None:
    if path.exists() and any(each.exists() and path.samefile(each) for each in used):
        raise OutputError(f"{path} is one of the files being imported. Choose another name.")


def export_set_aside(window: "MainWindow", rows: pd.DataFrame, used: Sequence[Path]) -> None:
    kinds = {".csv": "CSV"}
    path = window.dialogs.file_to_save("Save the rows set aside", "Rows set aside", kinds)

    def write(_monitor: Monitor) -> None:
        assert path is not None
        check_not_in_use(path, used)
        write_csv(rows, path)

    if path:
        window.tasks.start(
            "Saving the rows", write, lambda _: window.say(f"Saved {path}"), key=f"export {path}"
        )
