"""What an import found: lists of notes, and the rows that it set aside."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ersim._support.csv_files import write_csv
from ersim._support.progress import Monitor
from ersim.errors import OutputError
from ersim.model.city import Note
from ersim_app.importing.flags import in_window_words
from ersim_app.note_sections import WARNINGS, NoteSections

if TYPE_CHECKING:
    from ersim_app.window import MainWindow

_TITLES = {"warning": WARNINGS, "fitted": "Fitted from your calls", "assumed": "Assumed"}


class NoteList(NoteSections):
    def __init__(self) -> None:
        super().__init__("Warnings and assumptions")

    def show_notes(self, notes: Sequence[Note], set_aside: Mapping[str, int]) -> None:
        sections = {"Rows set aside": [f"{rows:,}: {why}" for why, rows in set_aside.items()]}
        for kind, title in _TITLES.items():
            sections[title] = [in_window_words(note.text) for note in notes if note.kind == kind]
        self.show_sections(sections)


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
