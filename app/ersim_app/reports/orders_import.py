"""Making a scenario of a table of running orders that was edited in a spreadsheet."""

from typing import TYPE_CHECKING

from ersim._support.formatting import count, listing
from ersim.model.scenario import Scenario
from ersim.reports.running_orders.edited import EditedOrders, read_edited_orders

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

_KINDS = "Running orders (*.xlsx *.csv *.ods *.xls);;All files (*)"


def import_orders(workspace: "Workspace", start: Scenario) -> None:
    """`start` is the scenario that the table was saved for."""
    document, dialogs = workspace.document, workspace.dialogs
    if (path := dialogs.file_to_open("Import edited running orders", _KINDS)) is None:
        return
    city, cache = document.city, document.cache

    def done(edited: EditedOrders) -> None:
        document.add_scenario(edited.scenario, f"Import {path.name}")
        changed = edited.changed_districts
        said = (
            f"The new scenario '{document.scenario.name}' sets the running order of "
            f"{count(len(changed), 'district')}: {listing(changed)}."
        )
        dialogs.tell("\n\n".join([said, *edited.warnings]), warning=bool(edited.warnings))

    workspace.tasks.start(
        "Reading the running orders",
        lambda monitor: read_edited_orders(
            path, city, start, path.stem, cache=cache, monitor=monitor
        ),
        done,
    )
