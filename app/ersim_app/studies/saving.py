"""Saving one of a study's tables, with what the study was made from."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from ersim._support.table import Table
from ersim.evaluation.tables import CLOCK_NOTE
from ersim.reports.contents import ReportContents, write_contents
from ersim_app.studies.basis import Basis

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

SAVE_TIP = "This table, for a spreadsheet"
_FORMATS = {".csv": "CSV", ".xlsx": "Excel workbook"}


def save_study_table(
    workspace: "Workspace", study: str, view: str, table: Table, basis: Basis, notes: Sequence[str]
) -> None:
    contents = ReportContents(
        f"{study}: {table.title}",
        basis.city,
        basis.scenario,
        workspace.document.seed,
        tables={"table": lambda: table},
        facts=[("Notes", " ".join(notes)), ("Clock", CLOCK_NOTE)],
    )
    write = partial(write_contents, contents)
    workspace.exports.save("Table", _FORMATS, write, of=f"{study}, {view}")
