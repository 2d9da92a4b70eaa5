"""A dialog's one long task: its progress, and why it failed."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from ersim._support.progress import Monitor
from ersim_app.importing.flags import in_window_words
from ersim_app.task_bar import describe, show_progress
from ersim_app.widgets import column, label, show_text

if TYPE_CHECKING:
    from ersim_app.window import MainWindow

Result = TypeVar("Result")


class ProgressLine(QWidget):
    changed = Signal()
    """The task has started or ended."""

    def __init__(self, window: "MainWindow", key: str) -> None:
        super().__init__()
        self._window, self._key = window, key
        self.fault, self._stage = label(role="notice"), label(role="muted")
        self._bar = QProgressBar(textVisible=False, maximum=0)
        self.setLayout(column(self.fault, self._stage, self._bar, spacing=4))
        window.tasks.changed.connect(self._refresh)
        self.say("")

    @property
    def running(self) -> bool:
        return self._window.tasks.is_active(self._key)

    def start(
        self, title: str, work: Callable[[Monitor], Result], done: Callable[[Result], object]
    ) -> None:
        self.say("")
        self._window.tasks.start(
            title,
            work,
            done,
            key=self._key,
            on_error=lambda error: self.say(in_window_words(self._window.dialogs.explain(error))),
            on_end=self.changed.emit,
        )
        self.changed.emit()

    def cancel(self) -> None:
        self._window.tasks.cancel(self._key)

    def say(self, fault: str) -> None:
        show_text(self.fault, fault)
        self._refresh()

    def _refresh(self) -> None:
        task = next((each for each in self._window.tasks.active if each.key == self._key), None)
        stage = describe(task) if task else ""
        if task and self._window.compiling.active and not task.monitor.cancelled:
            stage = "Preparing the simulator. This happens once, and can take a minute"
        show_text(self._stage, stage)
        if task:
            show_progress(self._bar, task)
        self._bar.setVisible(task is not None)
        self.setVisible(bool(stage or self.fault.text()))
