"""Starting the app. Nothing here imports the heavy parts of the library, so it starts quickly."""

import gc
import signal
import sys
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from ersim_app.exception_hook import ExceptionHook
from ersim_app.preferences import Preferences
from ersim_app.task_bar import PrecompileNote
from ersim_app.tasks import any_at_work
from ersim_app.theme import app_icon
from ersim_app.window import MainWindow

# Each call from Qt into Python waits this long for a busy worker to hand over the interpreter.
_SWITCH_INTERVAL_S = 0.0005
_COLLECT_EVERY_MS = 100
_PRECOMPILE_AFTER_MS = 2000  # once the window has had the disk to itself
_FULL_AFTER, _FULL_AT_LATEST = 100, 5000


def run(project: Path | None) -> int:
    """Open the window, with a project if one is given, and return the exit code once it closes."""
    app = start_application()
    window = MainWindow(Preferences.of_this_user())
    ExceptionHook(window).install()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # or Ctrl+C would be shown as an error
    window.show()
    QTimer.singleShot(0, lambda: window.project_io.begin(project))
    precompiling = PrecompileNote()
    window.statusBar().addPermanentWidget(precompiling)
    QTimer.singleShot(_PRECOMPILE_AFTER_MS, precompiling, precompiling.start)
    status = app.exec()
    precompiling.stop()
    window.tasks.shut_down()
    return status


def start_application() -> QApplication:
    """Return the Qt application, made and set up on first use."""
    app = QApplication(["ersim"])
    app.setApplicationName("ersim")
    app.setDesktopFileName("ersim")
    app.setWindowIcon(app_icon())
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    # Left to itself, the collector can destroy a Qt object from a worker thread.
    gc.disable()
    collector = QTimer(app)
    collector.timeout.connect(_collect_garbage)
    collector.start(_COLLECT_EVERY_MS)
    return app


def _collect_garbage() -> None:
    """New objects are looked at once, a few at a time. Looking at all waits for a quiet moment."""
    young, _, since_full = gc.get_count()
    if since_full > (_FULL_AT_LATEST if any_at_work() else _FULL_AFTER):
        gc.collect()
    elif young > gc.get_threshold()[0]:
        gc.collect(1)
