"""Opens the model editor. This is imported before the library has loaded."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import SignalInstance
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QPushButton, QWidget

from ersim._support.progress import Monitor
from ersim_app.dialogs import Dialogs
from ersim_app.tasks import TaskManager
from ersim_app.widgets import button

if TYPE_CHECKING:
    from ersim.model.city import City
    from ersim_app.document import Document

COSTS = "Costs"
_MODULES = ("ersim.project.model_changes", "ersim.demand.logs", "scipy.optimize")


@dataclass(frozen=True, kw_only=True)
class EditorServices:
    """The parts of the application that the model editor uses."""

    parent: QWidget
    """It must live no longer than the document."""
    document: "Document"
    tasks: TaskManager
    dialogs: Dialogs
    history: Sequence[QAction]
    """Undo and redo."""
    theme_changed: SignalInstance
    save_file: Callable[[str, Mapping[str, str], Callable[[Path, Monitor], None]], object]
    """Given a title, the file endings on offer and a writer, asks where to save and writes."""


def show_model(services: EditorServices, part: str = "") -> None:
    """Open the model editor, or bring it to the front if it is open, at any `part` named."""

    def show(_modules: object) -> None:
        from ersim_app.model_editor.editor import ModelEditor

        editor = services.parent.findChild(ModelEditor) or ModelEditor(services)
        if part:
            editor.turn_to(part)
        editor.show()
        editor.raise_()
        editor.activateWindow()

    services.tasks.start(
        "Opening the model", lambda _monitor: list(map(importlib.import_module, _MODULES)), show
    )


def costs_button(document: "Document") -> QPushButton:
    """Return a button that opens the page of prices, for wherever a saving is not known."""
    tip = "Give prices for stations and crews, to see what a plan saves"
    return button("Add costs…", document.costs_wanted.emit, tip=tip)


def fit_again(document: "Document", tasks: TaskManager, dialogs: Dialogs) -> None:
    """Fit the project's model again in the background, as one step of the history."""
    city = document.city

    def work(monitor: Monitor) -> "City":
        from ersim.project.model_changes import refit

        return refit(city, monitor=monitor)

    def done(fitted: "City") -> None:
        if document.city is city:
            document.change_city(fitted, "Fit the model again")
        else:
            dialogs.tell("The model was edited while it was being fitted. Fit it again.")

    tasks.start("Fitting the model", work, done, key="refitting")
