"""Opening, saving and closing projects, without ever losing work unasked."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ersim._support.progress import Monitor
from ersim_app.library import load_library
from ersim_app.recovery import Autosave, Draft, abandoned_draft

if TYPE_CHECKING:
    from ersim.project.contents import Project
    from ersim_app.window import MainWindow

_LOADING = "loading"
_SAVING = "saving"


class ProjectIO:
    """Opens, saves and closes the window's project, asking first wherever work could be lost."""

    def __init__(self, window: "MainWindow") -> None:
        self._window = window
        self.autosave: Autosave | None = None

    def begin(self, path: Path | None) -> None:
        """Offer any work that a crash left behind; otherwise open `path`."""
        window = self._window
        window.tasks.start("Starting", lambda _: self._load_library(), lambda _: None, key=_LOADING)

        def go_on(settle_draft: Callable[[], None] = lambda: None) -> None:
            settle_draft()
            if path:
                self.open(path)

        if (draft := abandoned_draft(window.preferences.recovery_folder)) is None:
            go_on()
            return
        when = datetime.fromtimestamp(draft.path.stat().st_mtime)
        window.dialogs.ask(
            f"ersim stopped with unsaved work, last autosaved on {when:%d %b %Y at %H:%M}. "
            "Recover it?",
            {
                "Recover": lambda: self._load("Recovering", _opener(draft.path), True, draft),
                "Discard": lambda: go_on(draft.discard),
                "Not now": lambda: go_on(draft.release),
            },
        )

    def choose_and_open(self) -> None:
        """Ask for a project file, and open it."""
        if path := self._window.dialogs.file_to_open("Open a project", "Projects (*.gpkg)"):
            self.open(path)

    def open(self, path: Path) -> None:
        """Open a project file in the background."""
        self.load("Opening the project", _opener(path))

    def open_demo(self) -> None:
        """Generate a demo city, and show it."""

        def generate(monitor: Monitor) -> "Project":
            from ersim.demo import generate_city
            from ersim.project.contents import Project

            return Project(generate_city("town", monitor=monitor))

        self.load("Generating the demo town", generate)

    def load(
        self, title: str, work: Callable[[Monitor], "Project"], *, unsaved: bool = False
    ) -> None:
        """Show the project that `work` makes. If it fails, the open one stays."""
        self.when_safe(lambda: self._load(title, work, unsaved, None))

    def save(self, then: Callable[[], object] | None = None) -> None:
        """Save the project, asking where if it has no file yet."""
        if path := self._window.document.path:
            self._save_to(path, then)
        else:
            self.save_as(then)

    def save_as(self, then: Callable[[], object] | None = None) -> None:
        """Ask for a file, and save the project there."""
        document = self._window.document
        name = document.path.stem if document.path else document.city.name
        if path := self._window.dialogs.file_to_save("Save as", name, {".gpkg": "Project"}):
            self._save_to(path, then)

    def close_project(self) -> None:
        """Go back to the start screen."""
        self.when_safe(self.let_go)

    @property
    def at_risk(self) -> bool:
        """Whether closing the project now would lose anything."""
        window = self._window
        return window.has_project and (window.document.modified or window.workspace.exports.busy)

    def when_safe(self, then: Callable[[], object]) -> None:
        """Go on at once if nothing would be lost, and otherwise ask."""
        window = self._window
        if not self.at_risk:
            then()
        elif window.document.modified:
            window.dialogs.ask(
                f"Save the changes to {window.document.city.name}?",
                {"Save": lambda: self.save(then), "Don't save": then, "Cancel": None},
            )
        else:
            window.dialogs.ask("A file is still being written.", {"Give it up": then, "Wait": None})

    def let_go(self) -> None:
        """Close the project without asking."""
        if self.autosave:
            self.autosave.discard()
            self.autosave = None
        self._window.show_document(None)

    def _load_library(self) -> None:
        load_library()
        self._window.compiling.start()

    def _load(
        self, title: str, work: Callable[[Monitor], "Project"], unsaved: bool, draft: Draft | None
    ) -> None:
        window = self._window
        left = window.document.project if window.has_project else None

        def prepare(monitor: Monitor) -> "Project":
            self._load_library()
            project = work(monitor)
            _ = project.city.calls.xy, project.city.calls.received_s  # too slow for the GUI thread
            return project

        def show(project: "Project") -> None:
            from ersim_app.document import Document

            self.let_go()
            document = Document(project, window.tasks, unsaved=unsaved)
            folder = window.preferences.recovery_folder
            self.autosave = Autosave(document, window.tasks, folder, draft)
            if document.path:
                window.preferences.add_recent(document.path)
            window.show_document(document)
            document.changed.emit()

        def done(project: "Project") -> None:
            if window.has_project and window.document.project != left:  # edited in the meantime
                self.when_safe(lambda: show(project))
            else:
                show(project)

        window.tasks.start(title, prepare, done, key=_LOADING)

    def _save_to(self, path: Path, then: Callable[[], object] | None) -> None:
        from ersim.project.saving import save_project

        window, document = self._window, self._window.document
        if window.tasks.is_active(_SAVING):
            window.say("Still saving. Try again in a moment.")
            return
        project = document.project

        def done(saved: "Project") -> None:
            document.mark_saved(saved)
            window.preferences.add_recent(path)
            window.say(f"Saved {path}")
            if then:
                self.when_safe(then)

        def refused(error: Exception) -> None:
            answers = {"Save as…": lambda: self.save_as(then), "OK": None}
            if window.has_project and window.document is document:
                window.dialogs.ask(window.dialogs.explain(error), answers)
            else:
                window.dialogs.failure(error)

        work = partial(save_project, project, path)
        window.tasks.start("Saving", work, done, key=_SAVING, on_error=refused)


def _opener(path: Path) -> Callable[[Monitor], "Project"]:
    def work(monitor: Monitor) -> "Project":
        from ersim.project.opening import open_project

        return open_project(path, monitor)

    return work
