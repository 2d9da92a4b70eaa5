"""The main window: the start screen, or the workspace of the open project."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QMimeData, QSize, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QStackedWidget

from ersim_app.dialogs import Dialogs
from ersim_app.importing.launcher import ImportServices, open_dropped
from ersim_app.library import CompileWatch
from ersim_app.menus import Menus
from ersim_app.preferences import Preferences
from ersim_app.project_io import ProjectIO
from ersim_app.start import StartScreen
from ersim_app.task_bar import TaskBar
from ersim_app.tasks import TaskManager
from ersim_app.theme import apply_theme

if TYPE_CHECKING:
    from ersim.project.contents import Project
    from ersim_app.document import Document
    from ersim_app.workspace import Workspace

_MESSAGE_MS = 8000


class MainWindow(QMainWindow):
    """The window, with the menus, the status bar, and the tasks that all its parts share."""

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        apply_theme(preferences.text("theme"))
        self.preferences: Preferences = preferences
        self.dialogs: Dialogs = Dialogs(self, preferences)
        self.tasks: TaskManager = TaskManager(self)
        self.tasks.failed.connect(self.dialogs.failure)
        self.compiling = CompileWatch()
        self.project_io: ProjectIO = ProjectIO(self)
        self._workspace: Workspace | None = None
        self.importing: ImportServices = ImportServices(
            parent=self,
            tasks=self.tasks,
            dialogs=self.dialogs,
            preferences=preferences,
            compiling=self.compiling,
            say=self.say,
            trigger=lambda key: self.menus.actions[key].trigger(),
            open_file=self.project_io.open,
            show_project=self._show_project,
        )
        self.menus: Menus = Menus(self)
        self.start_screen = StartScreen(self.menus.actions)
        self.start_screen.recent_chosen.connect(self.project_io.open)
        self._screens = QStackedWidget()
        self._screens.addWidget(self.start_screen)
        self.setCentralWidget(self._screens)
        self.task_bar: TaskBar = TaskBar(self.tasks, self.compiling)
        self.statusBar().addPermanentWidget(self.task_bar)
        self.statusBar().setFixedHeight(self.task_bar.sizeHint().height() + 4)
        self.statusBar().setSizeGripEnabled(False)
        self.setAcceptDrops(True)
        if not self.restoreGeometry(preferences.layout("window")):
            self.resize(QSize(1440, 900).boundedTo(self.screen().availableSize()))
        self.show_document(None)

    @property
    def has_project(self) -> bool:
        """Whether a project is open."""
        return self._workspace is not None

    @property
    def workspace(self) -> "Workspace":
        """The open project's panels."""
        assert self._workspace is not None, "No project is open"
        return self._workspace

    @property
    def document(self) -> "Document":
        """The open project."""
        return self.workspace.document

    def show_document(self, document: "Document | None") -> None:
        """Use `project_io` instead, which asks about unsaved work first."""
        if old := self._workspace:
            old.shut_down()
            self._workspace = None
            self._screens.removeWidget(old)
            old.deleteLater()
        if document is None:
            self.start_screen.list_recent(self.preferences.recent)
        else:
            from ersim_app.workspace import Workspace

            self._workspace = Workspace(self, document, self._screens)
            self._screens.setCurrentIndex(self._screens.addWidget(self._workspace))
            self._workspace.map.setFocus()
            document.changed.connect(self._refresh)
            document.results_changed.connect(self._refresh)
            self._workspace.map.tool_changed.connect(self._refresh)
            document.simulate()
        self._refresh()

    def say(self, text: str) -> None:
        """Show a sentence in the status bar for a few seconds."""
        self.statusBar().showMessage(text, _MESSAGE_MS)

    def set_theme(self, name: str) -> None:
        """Switch to the light look, the dark one, or the desktop's."""
        self.preferences.remember("theme", name)
        apply_theme(name)
        if self._workspace:
            self._workspace.theme_changed.emit()

    def open_dropped(self, paths: list[Path]) -> None:
        """Open or import the files that were dropped on the window."""
        open_dropped(self.importing, self.document if self.has_project else None, paths)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(_local_files(event.mimeData())))

    def dropEvent(self, event: QDropEvent) -> None:
        if paths := _local_files(event.mimeData()):
            event.accept()
            self.open_dropped(paths)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.project_io.at_risk:
            event.ignore()
            self.project_io.when_safe(self._close_unasked)
            return
        self.preferences.remember("layout/window", self.saveGeometry())
        self.project_io.let_go()
        self.tasks.drop_all()
        self.compiling.stop()

    def _show_project(self, project: "Project", then: Callable[[], object]) -> None:
        def show() -> None:
            self.project_io.let_go()
            self.project_io.load("Opening the project", lambda _monitor: project)
            then()

        self.project_io.when_safe(show)

    def _close_unasked(self) -> None:
        self.project_io.let_go()
        QTimer.singleShot(0, self, self.close)

    def _refresh(self) -> None:
        self.menus.refresh()
        if self.has_project:
            path, name = self.document.path, self.document.city.name
            self.setWindowTitle(f"{name} – {path.name if path else 'not saved yet'}[*] – ersim")
        else:
            self.setWindowTitle("ersim[*]")
        self.setWindowModified(self.has_project and self.document.modified)


def _local_files(dropped: QMimeData) -> list[Path]:
    return [Path(url.toLocalFile()) for url in dropped.urls() if url.isLocalFile()]
