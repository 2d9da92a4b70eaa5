"""Saving what is on show to files."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QApplication

from ersim._support.files import replacing
from ersim._support.progress import Monitor
from ersim.errors import OutputError
from ersim.project.checks import check_output_path
from ersim_app.table_view import TableView
from ersim_app.tasks import Task

if TYPE_CHECKING:
    from ersim_app.reports.dialog import ReportsDialog
    from ersim_app.workspace import Workspace

_IMAGE_RATIO = 2.0
_TASK = "export "


class Exports:
    def __init__(self, workspace: "Workspace") -> None:
        self._workspace = workspace
        self.reports_dialog: ReportsDialog | None = None

    @property
    def saving(self) -> list[Task]:
        return [task for task in self._workspace.tasks.active if task.key.startswith(_TASK)]

    @property
    def busy(self) -> bool:
        return bool(self.saving)

    def reports(self) -> None:
        from ersim_app.reports.dialog import ReportsDialog

        workspace = self._workspace
        self.reports_dialog = self.reports_dialog or ReportsDialog(
            workspace,
            workspace.document,
            workspace.tasks,
            workspace.dialogs,
            workspace.main.preferences,
            self,
        )
        self.reports_dialog.present()

    def table(self, view: TableView | None = None) -> None:
        """This one, or else the one with the keyboard's focus, or else that of the results."""
        from ersim_app.reports.data_export import save_table

        workspace, page = self._workspace, self._workspace.results.tabs.currentWidget()
        for each in (view, QApplication.focusWidget(), page, *page.findChildren(TableView)):
            if isinstance(each, TableView) and each.can_be_saved and (view or each.isVisible()):
                save_table(workspace.document, self, each.accessibleName(), each.table)
                return
        workspace.dialogs.tell("No up-to-date table is on show. Click one, then save it.")

    def map_layers(self) -> None:
        from ersim_app.reports.data_export import save_layers

        save_layers(self._workspace.document, self, self._workspace.map.layers.shown)

    def running_orders(self) -> None:
        document = self._workspace.document
        city, scenario = document.city, document.scenario

        def write(path: Path, monitor: Monitor) -> list[str]:
            from ersim.reports.running_orders import write_running_orders

            orders = write_running_orders(
                city, scenario, path, seed=document.seed, cache=document.cache, monitor=monitor
            )
            return list(orders.warnings)

        kinds = {".pdf": "PDF", ".csv": "CSV", ".xlsx": "Excel workbook", ".gpkg": "GIS layer"}
        self.save("Running orders", kinds, write)

    def map_image(self) -> None:
        image = self._workspace.map.picture(_IMAGE_RATIO)

        def write(path: Path, _monitor: Monitor) -> None:
            with replacing(path) as draft:
                if not image.save(str(draft)):
                    raise OutputError(f"Cannot write {path}. The disk may be full.")

        self.save("Map", {".png": "PNG image", ".jpg": "JPEG image"}, write)

    def save(
        self,
        what: str,
        kinds: Mapping[str, str],
        write: Callable[[Path, Monitor], list[str] | None],
        *,
        of: str = "",
    ) -> None:
        """Ask where, then `write` there in the background. `kinds` describes each ending.

        `write` may return warnings. Those not on show already are put in a message.
        `of` goes into the proposed name, in place of the scenario on show.
        """
        workspace, document = self._workspace, self._workspace.document
        name, project = f"{what} - {of or document.scenario.name}", document.path
        if (
            path := workspace.dialogs.file_to_save(f"Save the {what.lower()}", name, kinds)
        ) is None:
            return

        def work(monitor: Monitor) -> list[str]:
            check_output_path(path, project)
            return write(path, monitor) or []

        def done(warnings: list[str]) -> None:
            workspace.main.say(f"Saved {path}")
            known = document.results.warnings if document.results else []
            if new := [warning for warning in warnings if warning not in known]:
                workspace.dialogs.tell("\n\n".join([f"Saved {path}.", *new]), warning=True)

        workspace.tasks.start(f"Saving the {what.lower()}", work, done, key=f"{_TASK}{path}")
