"""A scenario: a named list of edits to the city. `ersim.prepare.edits` applies them."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import model_validator

from ersim.errors import InputError
from ersim.model.base import Name, Record
from ersim.wording import listing


class UnitsFate(Record):
    """What becomes of the units of a station that closes."""

    action: Literal["nearest", "move", "stand-down"] = "nearest"
    to: Name | None = None

    @model_validator(mode="after")
    def _moves_somewhere(self) -> Self:
        if (self.action == "move") != (self.to is not None):
            raise ValueError("Name a station if, and only if, the units move to a chosen one.")
        return self

    def describe(self) -> str:
        if self.action == "stand-down":
            return "its units are stood down"
        return f"its units move to {self.to or 'the nearest station with room'}"


def fate_of_units(to: str | None = None, *, stand_down: bool = False) -> UnitsFate:
    if to and stand_down:
        raise InputError("The units cannot both move to a station and be stood down. Choose one.")
    return UnitsFate(
        action="move" if to else "stand-down" if stand_down else "nearest", to=to or None
    )


class CloseStation(Record):
    edit: Literal["close-station"] = "close-station"
    station: Name
    units: UnitsFate = UnitsFate()

    def describe(self) -> str:
        return f"Close {self.station}; {self.units.describe()}."


Edit = CloseStation


class Scenario(Record):
    name: Name
    edits: tuple[Edit, ...] = ()

    def renamed(self, name: str) -> "Scenario":
        return self.read({"name": name.strip(), "edits": self.edits}, source="The scenario")

    def closing(self, stations: Iterable[str], units: UnitsFate | None = None) -> "Scenario":
        """This scenario with some more stations closed."""
        names = list(stations)
        if not names:
            return self
        closures = [CloseStation(station=name, units=units or UnitsFate()) for name in names]
        lead = f"{self.name}, and close" if self.edits else "Close"
        return Scenario(name=f"{lead} {listing(names)}", edits=(*self.edits, *closures))


TODAY = Scenario(name="Today")
