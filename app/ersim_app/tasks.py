"""Running slow work off the GUI thread. Every callback runs on the GUI thread."""

import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from ersim._support.progress import Monitor, Progress
from ersim.errors import CancelledError

Result = TypeVar("Result")

_TICK_MS = 100
_LEAST_TIMED_S = 1.0
_THREAD = "ersim task "


def any_at_work() -> bool:
    """Return whether any task's thread is still alive."""
    return any(thread.name.startswith(_THREAD) for thread in threading.enumerate())


@dataclass(eq=False)
class Task:
    """One piece of background work, with its callbacks and its progress."""

    title: str
    key: str
    work: Callable[[Monitor], Any]
    on_done: Callable[[Any], object]
    on_partial: Callable[[Any], object] | None = None
    on_error: Callable[[Exception], object] | None = None
    on_end: Callable[[], object] | None = None
    started_s: float = field(default_factory=time.monotonic)
    progress: Progress | None = None
    dropped: bool = False
    """Superseded or abandoned: nobody hears of it again."""

    def __post_init__(self) -> None:
        self.monitor = Monitor(self._note)
        self.delivered: Progress | None = None
        self._stage_start = (self.started_s, 0)

    def seconds_left(self) -> float | None:
        """Return how long this stage has left at its pace so far, or None if that is unknown."""
        progress, (since_s, done_then) = self.progress, self._stage_start
        spent_s = time.monotonic() - since_s
        if not (progress and progress.total and progress.done > done_then):
            return None
        left_s = spent_s * (progress.total - progress.done) / (progress.done - done_then)
        return left_s if spent_s >= _LEAST_TIMED_S else None

    def _note(self, progress: Progress) -> None:
        if self.progress is None or self.progress.stage != progress.stage:
            self._stage_start = (time.monotonic(), progress.done)
        self.progress = progress


class TaskManager(QObject):
    """Runs tasks on threads, at most one for each key."""

    changed = Signal()
    failed = Signal(Exception)
    """For a task that has no `on_error`."""
    _ended = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._running: dict[str, tuple[Task, threading.Thread]] = {}
        self._waiting: dict[str, Task] = {}
        self._outcomes: queue.SimpleQueue[tuple[Task, Any, Exception | None]] = queue.SimpleQueue()
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def active(self) -> list[Task]:
        """The tasks that are running or waiting, oldest first."""
        tasks = [*(task for task, _ in self._running.values()), *self._waiting.values()]
        return [task for task in tasks if not task.dropped]

    @property
    def idle(self) -> bool:
        """Whether no thread is running, not even a dropped task's."""
        return not self._running

    def is_active(self, key: str) -> bool:
        """Return whether a task with this key is running or waiting."""
        return any(task.key == key for task in self.active)

    def start(
        self,
        title: str,
        work: Callable[[Monitor], Result],
        on_done: Callable[[Result], object],
        *,
        key: str = "",
        on_partial: Callable[[Any], object] | None = None,
        on_error: Callable[[Exception], object] | None = None,
        on_end: Callable[[], object] | None = None,
    ) -> None:
        """Run `work` on a thread. It supersedes any task with the same key (by default, title).

        `on_done` also gets what cancelled work returns. `on_end` follows however the work ended.
        """
        task = Task(title, key or title, work, on_done, on_partial, on_error, on_end)
        self.drop(task.key)
        if task.key in self._running:
            self._waiting[task.key] = task
        else:
            self._launch(task)
        self.changed.emit()

    def cancel(self, key: str) -> None:
        """Ask a task to stop. Whatever it then returns is still delivered."""
        for task in self.active:
            if task.key == key:
                task.monitor.cancel()
        self.changed.emit()

    def drop(self, key: str) -> None:
        """Cancel a task and ignore whatever comes of it."""
        self._waiting.pop(key, None)
        if key in self._running:
            task, _ = self._running[key]
            task.dropped = True
            task.monitor.cancel()

    def drop_all(self) -> None:
        """Cancel every task, and ignore whatever comes of them."""
        for key in self._running:
            self.drop(key)
        self.changed.emit()

    def shut_down(self) -> None:
        """Wait until every thread has ended."""
        self.drop_all()
        for _, thread in self._running.values():
            thread.join()
        self._deliver()

    def _launch(self, task: Task) -> None:
        thread = threading.Thread(target=self._work, args=(task,), name=_THREAD + task.key)
        self._running[task.key] = (task, thread)
        thread.start()
        if not self._timer.isActive():
            self._timer.start()

    def _work(self, task: Task) -> None:
        try:
            task.monitor.step(task.title)
            self._outcomes.put((task, task.work(task.monitor), None))
        except Exception as error:
            self._outcomes.put((task, None, error))
        except BaseException as error:  # such as a compiled library's panic
            fault = RuntimeError(type(error).__name__)
            fault.__cause__ = error
            self._outcomes.put((task, None, fault))
        self._ended.emit()

    def _tick(self) -> None:
        for task in self.active:
            progress = task.progress
            if task.on_partial and progress and progress is not task.delivered:
                task.delivered = progress
                if progress.partial is not None:
                    task.on_partial(progress.partial)
        self.changed.emit()

    def _deliver(self) -> None:
        while not self._outcomes.empty():
            task, result, error = self._outcomes.get()
            self._running.pop(task.key)[1].join()
            if task.key in self._waiting:
                self._launch(self._waiting.pop(task.key))
            if not task.dropped:
                self._report(task, result, error)
        if self.idle:
            self._timer.stop()
        self.changed.emit()

    def _report(self, task: Task, result: Any, error: Exception | None) -> None:
        try:
            if error is None:
                task.on_done(result)
            elif not isinstance(error, CancelledError):
                (task.on_error or self.failed.emit)(error)
        finally:
            if task.on_end:
                task.on_end()
