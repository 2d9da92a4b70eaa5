"""Opening the import dialogs. The library loads on a worker first, so this imports none of it."""

import importlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ersim_app.library import load_library

if TYPE_CHECKING:
    from ersim_app.window import MainWindow

Result = TypeVar("Result")

_MODULES = (
    "ersim.project.create",
    "ersim.project.saving",
    "ersim._support.csv_files",
    "ersim_app.importing.more_calls",
    "ersim_app.importing.new_project",
)


def new_project(window: "MainWindow", paths: Sequence[Path] = ()) -> None:
    def show(_nothing: None) -> None:
        from ersim_app.importing.new_project import NewProjectDialog

        NewProjectDialog(window).begin(paths)

    _with_library(window, lambda: None, show)


def add_calls(window: "MainWindow", paths: Sequence[Path] = ()) -> None:
    def show(_nothing: None) -> None:
        from ersim_app.importing.more_calls import MoreCallsDialog

        MoreCallsDialog(window).begin(paths)

    _with_library(window, lambda: None, show)


def open_dropped(window: "MainWindow", paths: Sequence[Path]) -> None:
    """A project is opened. Other files start a new project, or may join the open one."""

    def look() -> set[str | None]:
        from ersim.project.file_kinds import data_files, guess_kind, is_project

        if len(paths) == 1 and is_project(paths[0]):
            return {"project"}
        return {guess_kind(path) for path in data_files(paths)} if had_project else set()

    def route(kinds: set[str | None]) -> None:
        if kinds == {"project"}:
            window.filing.open(paths[0])
        elif "calls" in kinds and kinds <= {"calls", "responses"}:
            answers = {
                "Add to this project": lambda: add_calls(window, paths),
                "Start a new project": lambda: new_project(window, paths),
                "Cancel": None,
            }
            window.dialogs.ask("What should be done with these calls?", answers)
        else:
            new_project(window, paths)

    had_project = window.has_project
    _with_library(window, look, route)


def _with_library(
    window: "MainWindow", work: Callable[[], Result], then: Callable[[Result], object]
) -> None:
    def loaded() -> Result:
        load_library()
        for name in _MODULES:
            importlib.import_module(name)
        return work()

    window.tasks.start("Getting ready to import", lambda _monitor: loaded(), then)
