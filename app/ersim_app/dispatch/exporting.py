"""Exporting the scenario on show as RDDL, for other planning programs."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QFileDialog

from ersim._support.formatting import count
from ersim._support.progress import Monitor
from ersim.studies.dispatch.options import DispatchQuestion

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace


def export_rddl(workspace: "Workspace", question: DispatchQuestion) -> None:
    document, dialogs = workspace.document, workspace.dialogs
    city, scenario, seed, cache = document.city, document.scenario, document.seed, document.cache
    last = workspace.main.preferences.text("folder")
    if not (name := QFileDialog.getExistingDirectory(workspace, "Folder for the RDDL files", last)):
        return
    folder = Path(name)

    def write(monitor: Monitor) -> str:
        from ersim.reproductions.rddl import RddlOptions, write_rddl

        options = RddlOptions(theta=question.hindsight.theta, may_hold_back=question.may_hold_back)
        made = write_rddl(city, folder, options, scenario, seed=seed, cache=cache, monitor=monitor)
        return "\n".join(
            [f"Wrote {count(len(made.files), 'file')} in {folder}.", "", *made.lines()]
        )

    def start() -> None:
        workspace.tasks.start("Exporting RDDL", write, dialogs.tell, key=f"export {folder}")

    if any(folder.glob("*.rddl")):
        dialogs.ask(f"{folder} has RDDL files already.", {"Replace": start, "Cancel": None})
    else:
        start()
