"""Opens the import dialogs. The library loads on a worker first, so this imports none of it."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from PySide6.QtWidgets import QWidget

from ersim_app.dialogs import Dialogs
from ersim_app.library import CompileWatch, load_library
from ersim_app.preferences import Preferences
from ersim_app.tasks import TaskManager

if TYPE_CHECKING:
    from ersim.project.contents import Project
    from ersim_app.document import Document

T = TypeVar("T")

_MODULES = (
    "ersim.project.create",
    "ersim.project.saving",
    "ersim._support.csv_files",
    "ersim_app.importing.dialog",
)


@dataclass(frozen=True, kw_only=True)
class ImportServices:
    """The parts of the application that the import dialogs use."""

    parent: QWidget
    tasks: TaskManager
    dialogs: Dialogs
    preferences: Preferences
    compiling: CompileWatch
    say: Callable[[str], object]
    """Shows a line in the status bar."""
    trigger: Callable[[str], object]
    """Runs the menu action with this key."""
    open_file: Callable[[Path], object]
    """Opens a project file."""
    show_project: Callable[["Project", Callable[[], object]], object]
    """Shows a project in place of the open one, unless the user declines, and then calls back."""


def new_project(services: ImportServices, paths: Sequence[Path] = ()) -> None:
    """Open the dialog that makes a project, with these files sorted into their slots."""

    def show(_nothing: None) -> None:
        from ersim_app.importing.dialog import NewProjectDialog

        NewProjectDialog(services).begin(paths)

    _with_library(services.tasks, lambda: None, show)


def add_calls(services: ImportServices, document: "Document", paths: Sequence[Path] = ()) -> None:
    """Open the dialog that adds an export's calls to `document`."""

    def show(_nothing: None) -> None:
        from ersim_app.importing.dialog import MoreCallsDialog

        MoreCallsDialog(services, document).begin(paths)

    _with_library(services.tasks, lambda: None, show)


def add_people(services: ImportServices, document: "Document") -> None:
    """Open the dialog that adds residents and reporting areas to `document`."""

    def show(_nothing: None) -> None:
        from ersim_app.importing.dialog import PeopleDialog

        PeopleDialog(services, document).begin(())

    _with_library(services.tasks, lambda: None, show)


def open_dropped(
    services: ImportServices, document: "Document | None", paths: Sequence[Path]
) -> None:
    """Open a dropped project. Other files start a new project, or may join `document`."""

    def guess_kinds() -> set[str | None]:
        from ersim.project.file_kinds import data_files, guess_kind, is_project

        if len(paths) == 1 and is_project(paths[0]):
            return {"project"}
        return set() if document is None else {guess_kind(path) for path in data_files(paths)}

    def route(kinds: set[str | None]) -> None:
        if kinds == {"project"}:
            services.open_file(paths[0])
        elif document is not None and "calls" in kinds and kinds <= {"calls", "responses"}:
            answers = {
                "Add to this project": lambda: add_calls(services, document, paths),
                "Start a new project": lambda: new_project(services, paths),
                "Cancel": None,
            }
            services.dialogs.ask("What should be done with these calls?", answers)
        else:
            new_project(services, paths)

    _with_library(services.tasks, guess_kinds, route)


def _with_library(tasks: TaskManager, work: Callable[[], T], then: Callable[[T], object]) -> None:
    def loaded() -> T:
        load_library()
        for name in _MODULES:
            importlib.import_module(name)
        return work()

    tasks.start("Getting ready to import", lambda _monitor: loaded(), then)
