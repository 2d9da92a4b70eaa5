"""Errors that nothing else caught: in a slot, in painting, or on a thread that is no task."""

import sys
import threading
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, Signal

from ersim._support.error_log import trace
from ersim.errors import ErsimError

if TYPE_CHECKING:
    from ersim_app.window import MainWindow


class ExceptionHook(QObject):
    """Shows and logs each uncaught error, and has unsaved work saved at once."""

    _caught = Signal(object)

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self._told: dict[str, str] = {}
        # No message can be opened from another thread, or in the middle of painting.
        self._caught.connect(self._tell, Qt.ConnectionType.QueuedConnection)

    def install(self) -> None:
        """Take the place of Python's hooks for uncaught errors."""
        sys.excepthook = lambda _kind, error, _trace: self._caught.emit(error)
        threading.excepthook = lambda failure: self._caught.emit(failure.exc_value)

    def _tell(self, error: BaseException) -> None:
        window = self._window
        if isinstance(error, ErsimError):
            window.dialogs.failure(error)
        elif (place := trace(error)) in self._told:
            # Closing a message repaints the window, so one for each fault in painting would
            # never let the user reach Save.
            window.say(self._told[place])
        else:
            self._told[place] = window.dialogs.explain(error)
            window.dialogs.tell(self._told[place], warning=True)
            if window.project_io.autosave:
                window.project_io.autosave.hurry()
