"""Autosaving unsaved work, and finding it again after a crash."""

import shutil
import uuid
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QLockFile, QObject, QTimer

from ersim._support.progress import Monitor
from ersim.errors import OutputError
from ersim_app.tasks import TaskManager

if TYPE_CHECKING:
    from ersim.project.contents import OnDisk, Project
    from ersim_app.document import Document

DELAY_MS = 10_000
_TASK = "autosave"


class Draft:
    """A folder for one document's autosave, locked for as long as its window lives."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "unsaved.gpkg"
        self._lock = QLockFile(str(folder / "lock"))
        self._lock.setStaleLockTime(0)  # only the death of its process frees it

    def claim(self) -> bool:
        """Take the draft for this window. False if another that is running has it."""
        return self._lock.isLocked() or self._lock.tryLock(0)

    def release(self) -> None:
        """Let another window claim the draft."""
        self._lock.unlock()

    def discard(self) -> None:
        """Delete the draft."""
        self.release()
        shutil.rmtree(self.path.parent, ignore_errors=True)


def abandoned_draft(folder: Path) -> Draft | None:
    """The newest autosave that no running copy of the app holds, now claimed."""
    paths = sorted(folder.glob("*/unsaved.gpkg"), key=lambda path: -path.stat().st_mtime)
    return next((draft for draft in (Draft(path.parent) for path in paths) if draft.claim()), None)


class Autosave(QObject):
    """Writes a document's unsaved work to a draft, soon after each change."""

    def __init__(
        self, document: "Document", tasks: TaskManager, folder: Path, draft: Draft | None = None
    ) -> None:
        super().__init__(document)
        self._document, self._tasks = document, tasks
        self._draft = draft or Draft(folder / uuid.uuid4().hex)
        self._written: OnDisk | None = None
        self._is_failing = False
        self.timer = QTimer(self, singleShot=True, interval=DELAY_MS)
        self.timer.timeout.connect(self._save)
        document.changed.connect(self._on_change)

    def discard(self) -> None:
        """Stop, and delete the draft."""
        self.timer.stop()
        self._tasks.drop(_TASK)
        self._draft.discard()

    def hurry(self) -> None:
        """Write the draft now, without the usual wait."""
        if self.timer.isActive():
            self.timer.start(0)

    def _on_change(self) -> None:
        if not self._document.modified:
            self.discard()
        elif not self.timer.isActive():
            self.timer.start(DELAY_MS)

    def _save(self) -> None:
        from ersim.project.checks import stamp_of
        from ersim.project.saving import save_project

        if self._tasks.is_active(_TASK):
            self.timer.start(DELAY_MS)
            return
        project, path, written = self._document.project, self._draft.path, self._written
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            self._fail(OutputError(f"Cannot write {path.parent}: {error.strerror}."))
            return
        self._draft.claim()

        def work(monitor: Monitor) -> "Project":
            # Starting from an earlier file spares writing the calls and roads again.
            if written and stamp_of(path) == written.stamp:
                return save_project(replace(project, on_disk=written), path, monitor)
            own = project.on_disk and project.on_disk.path == path.resolve()
            return save_project(replace(project, on_disk=None) if own else project, path, monitor)

        def done(saved: "Project") -> None:
            self._written, self._is_failing = saved.on_disk, False

        self._tasks.start("Autosaving", work, done, key=_TASK, on_error=self._fail)

    def _fail(self, error: Exception) -> None:
        """Said once, and not again after every change."""
        if isinstance(error, OutputError):
            error = OutputError(f"Autosave has stopped, so save the project yourself. {error}")
        if not self._is_failing:
            self._is_failing = True
            self._tasks.failed.emit(error)
