"""A button that starts slow work and stops it, for the work that follows a comparison."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, TypeVar

from PySide6.QtWidgets import QWidget

from ersim._support.progress import Monitor
from ersim.errors import ErsimError
from ersim_app.studies.host import StudyHost
from ersim_app.widgets import button, column, label, show_text

Made = TypeVar("Made")


class TaskButton(QWidget):
    """Starts a task, stops it while it runs, and says below what went wrong."""

    def __init__(self, host: StudyHost, key: str, verb: str, run: Callable[[], object]) -> None:
        """`run` calls `start`, or raises an `ErsimError` that says why not."""
        super().__init__()
        self._host, self._key, self._verb, self._run = host, key, verb, run
        self.running = False
        self.button, self.fault = button(verb, self._run_or_stop), label(role="notice")
        self.setLayout(column(self.button, self.fault))
        self.fault.hide()

    def start(
        self,
        title: str,
        work: Callable[[Executor, Monitor], Made],
        on_done: Callable[[Made], object],
        on_partial: Callable[[Any], object] | None = None,
    ) -> None:
        """Do the work in the background, on the threads or the cluster that is chosen now."""
        workers, fault = self._host.executor(), "Stopped before there was anything to show."

        def on_workers(monitor: Monitor) -> Made:
            with workers as executor:
                return work(executor, monitor)

        def done(made: Made) -> None:
            nonlocal fault
            fault = ""
            on_done(made)

        def failed(error: Exception) -> None:
            nonlocal fault
            fault = self._host.dialogs.explain(error)

        self._host.tasks.start(
            title,
            on_workers,
            done,
            key=self._key,
            on_partial=on_partial,
            on_error=failed,
            on_end=lambda: self._show(fault),
        )
        self._show(running=True)

    def abandon(self) -> None:
        """Stop the work, and ignore whatever comes of it."""
        self._host.tasks.drop(self._key)
        self._show()

    def _run_or_stop(self) -> None:
        if self.running:
            self._host.tasks.cancel(self._key)
            self.button.setText("Stopping…")
            return
        try:
            self._run()
        except ErsimError as error:
            self._show(str(error))

    def _show(self, fault: str = "", *, running: bool = False) -> None:
        self.running = running
        self.button.setText("Stop, and keep what is done" if running else self._verb)
        show_text(self.fault, fault)
