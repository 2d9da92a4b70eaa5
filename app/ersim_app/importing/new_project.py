"""New from my files."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtWidgets import QLineEdit

from ersim._support.progress import Monitor
from ersim.importing.inputs import Sources
from ersim.project.checks import check_new_path
from ersim.project.contents import Project
from ersim.project.create import Built, build_city
from ersim.project.saving import save_project
from ersim_app.importing.dialog import ImportDialog
from ersim_app.importing.download import DownloadDialog
from ersim_app.importing.notes import check_not_in_use
from ersim_app.importing.report import ImportReport
from ersim_app.importing.slots import KINDS, Slots
from ersim_app.widgets import button, label

if TYPE_CHECKING:
    from ersim_app.window import MainWindow


class NewProjectDialog(ImportDialog):
    def __init__(self, window: "MainWindow") -> None:
        slots = Slots(window, KINDS, remembered={}, known=None)
        super().__init__(window, slots, title="New from my files", verb="Create…")
        self.name = QLineEdit(placeholderText="The town or service")
        self.name.setAccessibleName("Name")
        self.name.setFixedWidth(240)
        self.footer.insertWidget(0, label("Name", wrap=False))
        self.footer.insertWidget(1, self.name)
        self.download_button = button("Download roads…", self._download)
        self.view.buttons.insertWidget(1, self.download_button)

    def refresh(self) -> None:
        super().refresh()
        has_area = bool(self._bounds("calls"))
        self.download_button.setVisible(self.view.slot.kind == "roads")
        self.download_button.setEnabled(has_area)
        tip = (
            "From OpenStreetMap, for the area of the calls"
            if has_area
            else "Choose the calls first"
        )
        self.download_button.setToolTip(tip)

    def go(self) -> None:
        name, paths = self.name.text().strip(), self.slots.paths
        kinds = {".gpkg": "Project"}
        path = self.main.dialogs.file_to_save("Save the project", name or "New project", kinds)
        if path is None:
            return
        sources = Sources(options=self.slots.options, **paths)

        def work(monitor: Monitor) -> tuple[Built, Project]:
            check_not_in_use(path, paths.values())
            check_new_path(path, overwrite=True)  # the chooser has asked
            built = build_city(sources, name=name or path.stem, monitor=monitor)
            return built, save_project(Project(built.city), path, monitor)

        self.progress.start("Creating the project", work, lambda made: self._open(*made, path))

    def _open(self, built: Built, project: Project, path: Path) -> None:
        window, used = self.main, list(self.slots.paths.values())

        def show() -> None:
            window.filing.let_go()
            window.filing.load("Opening the project", lambda _monitor: project)
            ImportReport(window, built, f"{built.city.name} is saved as {path.name}.", used).open()

        self.accept()
        window.preferences.add_recent(path)
        window.say(f"Saved {path}")
        window.filing.when_safe(show)

    def _bounds(self, kind: str) -> list[tuple[float, ...]]:
        preview = self.slots.all[kind].preview
        return [preview.found.bounds] if preview and preview.found and preview.found.bounds else []

    def _download(self) -> None:
        each = np.array(self._bounds("calls") + self._bounds("stations"))
        bounds = [*each[:, :2].min(axis=0).tolist(), *each[:, 2:].max(axis=0).tolist()]
        dialog = DownloadDialog(self.main, self, bounds)
        dialog.downloaded.connect(lambda path: self.slots.choose("roads", path))
        dialog.open()
