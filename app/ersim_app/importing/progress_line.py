"""A dialog's one long task: its progress, and why it failed."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from ersim._support.progress import Monitor
from ersim_app.importing.launcher import ImportServices
from ersim_app.importing.remedies import explain
from ersim_app.task_bar import describe, show_progress
from ersim_app.widgets import column, label, show_text

T = TypeVar("T")


class ProgressLine(QWidget):
    """Runs a dialog's task under `key`, and shows its progress or its failure."""

    changed = Signal()
    """The task has started or ended."""

    def __init__(self, services: ImportServices, key: str) -> None:
        super().__init__()
        self._services, self._key = services, key
        self.fault, self._stage = label(role="notice"), label(role="muted")
        self._bar = QProgressBar(textVisible=False, maximum=0)
        self.setLayout(column(self.fault, self._stage, self._bar, spacing=4))
        services.tasks.changed.connect(self._refresh)
        self.say("")

    @property
    def running(self) -> bool:
        """Whether the task is under way."""
        return self._services.tasks.is_active(self._key)

    def start(self, title: str, work: Callable[[Monitor], T], done: Callable[[T], object]) -> None:
        """Run `work` in the background, and give its result to `done`."""
        self.say("")
        self._services.tasks.start(
            title,
            work,
            done,
            key=self._key,
            on_error=lambda error: self.say(explain(error, self._services.dialogs)),
            on_end=self.changed.emit,
        )
        self.changed.emit()

    def cancel(self) -> None:
        """Ask the task to stop."""
        self._services.tasks.cancel(self._key)

    def say(self, fault: str) -> None:
        """Show a fault, or with empty text take it away."""
        show_text(self.fault, fault)
        self._refresh()

    def _refresh(self) -> None:
        task = next((each for each in self._services.tasks.active if each.key == self._key), None)
        stage = describe(task) if task else ""
        if task and self._services.compiling.active and not task.monitor.cancelled:
            stage = "Preparing the simulator. This happens once, and can take a minute"
        show_text(self._stage, stage)
        if task:
            show_progress(self._bar, task)
        self._bar.setVisible(task is not None)
        self.setVisible(bool(stage or self.fault.text()))
