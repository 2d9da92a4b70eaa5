"""An exported table of running orders, once edited, as a scenario."""

from dataclasses import dataclass
from pathlib import Path

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing.options import ImportOptions
from ersim.importing.running_orders import read_running_orders
from ersim.model.city import City
from ersim.model.edits import SetRunningOrder
from ersim.model.scenario import Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.edits import apply_edits
from ersim.prepare.tables import Tables

_NOT_SIMULATED = (
    "The simulation sends the nearest free unit, so these orders change the cards but not the "
    'simulated times. Set rules.dispatch to "running-order" to try them.'
)


@dataclass(frozen=True)
class EditedOrders:
    """A scenario made from an edited table, and the edits that the table added to it."""

    scenario: Scenario
    edits: list[SetRunningOrder]
    warnings: list[str]

    @property
    def changed_districts(self) -> list[str]:
        """The districts whose order the table changes."""
        return [edit.district for edit in self.edits]


def read_edited_orders(
    path: Path,
    city: City,
    start: Scenario,
    name: str,
    *,
    options: ImportOptions | None = None,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> EditedOrders:
    """Return the scenario `name`: `start`, which the table was exported for, with its edits."""
    cache = cache or Cache()
    plan = apply_edits(city, start, cache, monitor)
    if not (edits := read_running_orders(path, Tables(plan, cache, monitor), options, monitor)):
        raise InputError(
            f"{path} has the same running orders as '{start.name}', so nothing was saved. "
            "Change the ranks or the stations in a table by station: moving rows, or editing "
            "the units, changes no order."
        )
    scenario = start.replace(edits=(*start.edits, *edits)).renamed(name)
    return EditedOrders(
        scenario, edits, [_NOT_SIMULATED] * (plan.settings.rules.dispatch == "nearest")
    )
