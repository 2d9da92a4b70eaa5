"""Saving what is on show to files."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ersim.errors import OutputError
from ersim.files import replacing
from ersim.progress import Monitor
from ersim.project.checks import check_output_path

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

_IMAGE_RATIO = 2.0
_TASK = "export "


class Exports:
    def __init__(self, workspace: "Workspace") -> None:
        self._workspace = workspace

    @property
    def busy(self) -> bool:
        return any(task.key.startswith(_TASK) for task in self._workspace.tasks.active)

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
    ) -> None:
        """Ask where, then `write` there in the background. `kinds` describes each ending.

        `write` may return warnings. Those not on show already are put in a message.
        """
        workspace, document = self._workspace, self._workspace.document
        name, project = f"{what} - {document.scenario.name}", document.path
        if (
            path := workspace.dialogs.file_to_save(f"Save the {what.lower()}", name, kinds)
        ) is None:
            return

        def work(monitor: Monitor) -> list[str]:
            if project:
                check_output_path(path, project)
            return write(path, monitor) or []

        def done(warnings: list[str]) -> None:
            workspace.main.say(f"Saved {path}")
            known = document.results.warnings if document.results else []
            if new := [warning for warning in warnings if warning not in known]:
                workspace.dialogs.tell("\n\n".join([f"Saved {path}.", *new]), warning=True)

        workspace.tasks.start(f"Saving the {what.lower()}", work, done, key=f"{_TASK}{path}")
