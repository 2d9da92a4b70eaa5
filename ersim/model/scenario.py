"""A scenario: a named list of edits to the city."""

from collections.abc import Iterable

from ersim._support.formatting import listing
from ersim.model.base import Name, Record
from ersim.model.edits import CloseStation, Edit, UnitsFate


class Scenario(Record):
    """A named list of edits, which are applied to the city in order."""

    name: Name
    edits: tuple[Edit, ...] = ()

    def renamed(self, name: str) -> "Scenario":
        """Return this scenario under another name, or raise `InputError` if that is empty."""
        return self.read({"name": name.strip(), "edits": self.edits}, source="The scenario")

    def closing(self, stations: Iterable[str], units: UnitsFate | None = None) -> "Scenario":
        """Return this scenario with some more stations closed, and named for them."""
        names = list(stations)
        if not names:
            return self
        closures = [CloseStation(station=name, units=units or UnitsFate()) for name in names]
        lead = f"{self.name}, and close" if self.edits else "Close"
        return Scenario(name=f"{lead} {listing(names)}", edits=(*self.edits, *closures))


TODAY = Scenario(name="Today")
