"""Finding the columns of each unit, where one row of a log has several units side by side."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

from ersim.importing import cells
from ersim.importing.headings import keys, pattern, squash
from ersim.importing.roles import ROLES, numbered
from ersim.importing.tables.table import Rows

Choices = dict[str, tuple[str, ...]]
"""By role, the columns that give it."""

_Group = dict[str, str]
"""One unit's columns, by their headings less the word that marks them as its own."""

_ARRIVALS = {"arrived", "response_time", "attendance_time", "travel_time"}
_OF_EVERY_UNIT = ("dispatched", "processing_time", "cleared")
_OF_THE_AMBULANCE = ("left_scene", "at_hospital", "hospital")
_SERVICES = ("fire", "als", "bls")


def split_by_unit(sample: Rows, whole: Choices, guess: Callable[[Rows], Choices]) -> Choices:
    """Return the choices for each unit of a row, as `arrived`, `arrived_2` and so on.

    `whole` is what `guess` makes of all the columns. It is returned if a row has one unit.
    """
    for groups, in_order in _groupings(list(sample.cells)):
        units = [unit for group in groups if (unit := _unit(sample, group, guess, in_order))]
        if len(units) > 1:
            marked = {name for group in groups for name in group.values()}
            _share(units, {role: of for role, of in whole.items() if of[-1] not in marked})
            return {
                numbered(role, place): columns
                for place, unit in enumerate(units, start=1)
                for role, columns in unit.items()
            }
    return whole


def vehicle_in_headings(headings: Iterable[str]) -> str:
    """Return the vehicle that all of a unit's headings name, as `Second Pump` does, or nothing."""
    names = [squash(name) for name in headings]
    named = (
        vehicle
        for vehicle in keys("vehicles")
        if names and all(map(pattern(f"{{vehicles.{vehicle}}}").search, names))
    )
    return next(named, "")


def _groupings(columns: list[str]) -> Iterator[tuple[list[_Group], bool]]:
    """Each way to group the columns by unit, and whether the groups are first, second and so on."""
    ordinals = {place: f"{{order.{place}}}" for place in keys("order")}
    digits = {str(place): rf"(?<!\d)0?{place}(?!\d)" for place in range(1, 21)}
    for marks in (ordinals, digits):
        groups = _grouped(columns, marks)
        later = {rest for place, group in groups.items() if place != "1" for rest in group}
        # `Unit` may stand beside `Unit 2`.
        unmarked = {squash(name): name for name in columns if squash(name) in later}
        groups["1"] = unmarked | groups.get("1", {})
        yield _alike([groups[place] for place in sorted(groups, key=int)]), True
    named = pattern("{unit}(?:{id}|name)(?P<mark>[a-z]{2,12})|(?P<lead>[a-z]{2,12}?){unit}{id}?")
    found = (named.fullmatch(squash(name)) for name in columns)
    words = (*_SERVICES, *(match["mark"] or match["lead"] for match in found if match))
    marks = {vehicle: f"{{vehicles.{vehicle}}}" for vehicle in keys("vehicles")}
    marks |= {word: word for word in words if not pattern("{order.1}|last").fullmatch(word)}
    yield _alike(list(_grouped(columns, marks).values())), False


def _grouped(columns: list[str], marks: Mapping[str, str]) -> dict[str, _Group]:
    groups: dict[str, _Group] = defaultdict(dict)
    for name in columns:
        for key, mark in marks.items():
            rest, found = pattern(mark).subn("", squash(name), count=1)
            if found:
                names_it = pattern("({id}|name)?").fullmatch(rest) and not key.isdecimal()
                groups[key].setdefault(f"unit{rest}" if names_it else rest, name)
                break
    return groups


def _alike(groups: list[_Group]) -> list[_Group]:
    """The groups that have a heading in common with another."""
    uses = Counter(rest for group in groups for rest in group)
    return [group for group in groups if any(uses[rest] > 1 for rest in group)]


def _unit(sample: Rows, group: _Group, guess: Callable[[Rows], Choices], in_order: bool) -> Choices:
    """A group's choices, or none unless it has a unit's name or its arrival."""
    own = Rows({rest: sample.cells[name] for rest, name in group.items()}, sample.numbers)
    unit = {role: tuple(group[rest] for rest in rests) for role, rests in guess(own).items()}
    named = "unit" in unit
    if named and not in_order:  # `Engine` and `Medic` could as well say yes or no, or how many
        names = cells.values(sample.cells[unit["unit"][0]])
        named = sum(bool(re.search(r"\w ?-?\d", name)) for name in names) > len(names) / 2
    return unit if named or _ARRIVALS & unit.keys() else {}


def _share(units: list[Choices], unmarked: Choices) -> None:
    """Give each column that is not marked as any one unit's to those that it speaks of."""
    timed = any(_ARRIVALS & unit.keys() for unit in units)
    vehicles = [vehicle_in_headings(of[-1] for of in unit.values()) for unit in units]
    ambulance = units[vehicles.index("ambulance") if "ambulance" in vehicles else 0]
    for role, columns in unmarked.items():
        if role in _OF_EVERY_UNIT:
            for unit in units:
                unit.setdefault(role, columns)
        elif role in _OF_THE_AMBULANCE:
            ambulance.setdefault(role, columns)
        elif not timed and ROLES["responses"][role].content in ("time", "duration"):
            units[0].setdefault(role, columns)
