"""The button that starts slow work and stops it, with what went wrong below."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ersim._support.progress import Monitor
from ersim.errors import ErsimError
from ersim_app.widgets import button, column, label, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

Result = TypeVar("Result")
_TOO_SOON = "Stopped before there was anything to show."


def on_workers(
    workspace: "Workspace", work: Callable[[Executor, Monitor], Result]
) -> Callable[[Monitor], Result]:
    """A task's work, run on the threads or the cluster that is chosen now."""
    workers = workspace.executor()

    def with_workers(monitor: Monitor) -> Result:
        with workers as executor:
            return work(executor, monitor)

    return with_workers


class Runner(QWidget):
    changed = Signal()
    """It has started or ended."""

    def __init__(
        self,
        workspace: "Workspace",
        key: str,
        verb: str,
        run: Callable[[], object],
        *,
        stop: str = "Stop, and keep what is done",
    ) -> None:
        """`run` calls `start`, or raises an `ErsimError` that says why not."""
        super().__init__()
        self._workspace, self._key, self._run = workspace, key, run
        self._verb, self._stop = verb, stop
        self.running = False
        self.error: ErsimError | None = None
        """Why the last attempt failed."""
        self._last_word = ""
        self.button, self.fault = button(verb, self.run_or_stop), label(role="notice")
        self.setLayout(column(self.button, self.fault))
        self.fault.hide()

    def start(
        self,
        title: str,
        work: Callable[[Executor, Monitor], Result],
        on_done: Callable[[Result], object],
        on_partial: Callable[[Any], object] | None = None,
    ) -> None:
        workspace = self._workspace

        def done(result: Result) -> None:
            self._last_word = ""
            on_done(result)

        def failed(error: Exception) -> None:
            if isinstance(error, ErsimError):
                self.error, self._last_word = error, str(error)
            else:
                self._last_word = ""
                workspace.dialogs.failure(error)

        self.error, self._last_word = None, _TOO_SOON
        workspace.tasks.start(
            title,
            on_workers(workspace, work),
            done,
            key=self._key,
            on_partial=on_partial,
            on_error=failed,
            on_end=lambda: self._show(self._last_word),
        )
        self._show(running=True)

    def set_verb(self, verb: str) -> None:
        self._verb = verb
        if not self.running:
            self.button.setText(verb)

    def abandon(self) -> None:
        self._workspace.tasks.drop(self._key)
        self._show()

    def run_or_stop(self) -> None:
        if self.running:
            self._workspace.tasks.cancel(self._key)
            self.button.setText("Stopping…")
            return
        try:
            self._run()
        except ErsimError as error:
            self.error = error
            self._show(str(error))

    def _show(self, fault: str = "", *, running: bool = False) -> None:
        self.running = running
        self.button.setText(self._stop if running else self._verb)
        show_text(self.fault, fault)
        self.changed.emit()
