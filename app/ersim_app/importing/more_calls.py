"""Adding next month's calls to the open project."""

from typing import TYPE_CHECKING

from ersim._support.formatting import count
from ersim.importing.crs import DEGREES, transform
from ersim.importing.options import ImportOptions
from ersim.importing.positions.systems import spread
from ersim.project.create import Built, append_export
from ersim_app.importing.dialog import ImportDialog
from ersim_app.importing.report import ImportReport
from ersim_app.importing.slots import Slots

if TYPE_CHECKING:
    from ersim_app.window import MainWindow

_KINDS = ("calls", "responses")
_MAP_POINTS = 10_000


class MoreCallsDialog(ImportDialog):
    def __init__(self, window: "MainWindow") -> None:
        city = window.document.city
        remembered = {
            kind: ImportOptions.read(city.origin.import_choices.get(kind, {}), source="The project")
            for kind in _KINDS
        }
        remembered["calls"] = remembered["calls"].replace(timezone=city.timezone)
        known = transform(spread(city.calls.xy, _MAP_POINTS), city.crs, DEGREES)
        slots = Slots(window, _KINDS, remembered=remembered, known=known)
        super().__init__(window, slots, title="Add next month's calls", verb="Add the calls")

    def go(self) -> None:
        city, paths, options = self.main.document.city, self.slots.paths, self.slots.options
        self.progress.start(
            "Adding the calls",
            lambda monitor: append_export(
                city,
                paths["calls"],
                responses=paths.get("responses"),
                options=options,
                monitor=monitor,
            ),
            self._keep,
        )

    def _keep(self, built: Built) -> None:
        added = count(built.added, "call")
        self.main.document.change_city(built.city, f"Add {added}")
        headline = (
            f"Added {added} and skipped {count(built.duplicates, 'duplicate')}. "
            "The model was fitted again. Undo takes both back."
        )
        self.accept()
        ImportReport(self.main, built, headline, list(self.slots.paths.values())).open()
