"""The parts of the workspace that a study's panel uses."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from dataclasses import dataclass

from PySide6.QtCore import SignalInstance
from PySide6.QtWidgets import QWidget

from ersim_app.dialogs import Dialogs
from ersim_app.document import Document
from ersim_app.exports import Exports
from ersim_app.map.view import MapView
from ersim_app.panels.results import ResultsPane
from ersim_app.preferences import Preferences
from ersim_app.tasks import TaskManager


@dataclass(frozen=True, eq=False)
class StudyHost:
    """What every study's panel is given. One that needs more takes it as another argument."""

    document: Document
    tasks: TaskManager
    dialogs: Dialogs
    map: MapView
    results: ResultsPane
    exports: Exports
    preferences: Preferences
    theme_changed: SignalInstance
    executor: Callable[[], AbstractContextManager[Executor]]
    """Gives threads or the user's cluster. Call it on the GUI thread, and enter it in a task."""
    ask: Callable[[str], QWidget]
    """Brings another question's panel to the front, and returns it."""
