"""Reading a file of units. Any fault is an error, since a lost unit would change every result.

A row is one unit, or several of one kind with a count, or a station with a column for each vehicle.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ersim._support.formatting import listing
from ersim.errors import InputError
from ersim.importing import cells
from ersim.importing.glossary import Glossary, heading_words, plain_words
from ersim.importing.import_report import ImportReport
from ersim.importing.input_file import InputFile
from ersim.importing.options import column_option
from ersim.importing.places import PlaceNames, numbered
from ersim.importing.roles import ROLES
from ersim.importing.status import load_in_service
from ersim.importing.vehicle_names import (
    known_vehicle,
    vehicle_named,
    vehicles_of_types,
    vehicles_of_units,
)
from ersim.model.city import Unit
from ersim.model.names import station_number
from ersim.model.settings import AMBULANCE

_MOST_OF_A_KIND = 99
# Four stations seldom all differ in how many engines they have, and none has over a dozen.
_FEWEST_UNIT_NUMBERS = 4
_MOST_AT_A_STATION = 12
_SEPARATORS = r"\s*[+,;/|]\s*"

_IF_A_COUNT = " If the number is how many there are, use ", column_option("units", "count"), "."

Crew = tuple[str, list[str]]
"""A unit's name, which is empty if the file gives none, and its vehicles."""


def read_units(
    opened: InputFile, stations: PlaceNames | None, settings: Mapping[str, Any] | None = None
) -> tuple[Unit, ...]:
    """Read a roster. With no `stations` to match, a unit's station stays as the file words it.

    `settings` are those stated, in which the planner may use the roster's words for vehicles.
    """
    opened.require("station")
    stated_crews = (settings or {}).get("crews")
    crews = list(stated_crews) if isinstance(stated_crews, Mapping) else []
    report, layout = opened.report, _Layout(opened, crews)
    rows, _ = load_in_service(opened, also=layout.columns)
    columns = {name: cells.known(text).to_pylist() for name, text in rows.cells.items()}
    found: list[tuple[str, dict[str, Any]]] = []
    for at, number in enumerate(rows.numbers):
        where, row = report.at(number), {name: cells.plain(columns[name][at]) for name in columns}
        for name, vehicles in layout.crews(row, where):
            values: dict[str, Any] = {
                role: row[column] for role, column in opened.columns.texts.items()
            }
            if not (station := values["station"]):
                raise InputError(
                    f"{where}: '{name or vehicles[0]}' has no station. Add it, or remove the row."
                )
            station = stations.find(station, source=where) if stations else station
            values = {role: values[role] for role in values.keys() & Unit.model_fields.keys()}
            values["pooled"] = _is_pooled(values.get("pooled", ""), where)
            values["crew"] = _crew(values.get("crew", ""), crews, where)
            found.append((where, values | {"name": name, "station": station, "vehicles": vehicles}))
    if not found:
        raise InputError(f"{report.file} lists no unit. Give a station at least one.")
    _note_layout(opened, layout)
    opened.note_columns()
    return _with_ambulances(_named_units(found), settings or {}, report)


class _Layout:
    """Which columns of a roster give the vehicles and their numbers."""

    def __init__(self, opened: InputFile, crews: Collection[str]) -> None:
        self._texts, self._sample = opened.columns.texts, opened.table.sample
        self._words = Glossary("vehicles", "roster")
        stated = opened.report.stated.columns
        if "crew" not in stated:
            self._find_crews(opened, crews)
        self._mend_roles(stated)
        fixed = {column for role, column in self._texts.items() if role != "name" or role in stated}
        free = [column for column in opened.table.columns if column not in fixed]
        self.by_heading = {} if "vehicles" in self._texts else self._vehicle_columns(free)
        self.count = self._texts.get("count")
        if not self.by_heading and "count" not in stated:
            self.count = next((column for column in free if self._is_count(column)), None)
        if self._texts.get("name") in (*self.by_heading, self.count) and "name" in self._texts:
            del self._texts["name"]
        roles = {role: self._texts.get(role) for role in ("name", "vehicles", "crew")} | {
            "count": self.count
        }
        others = {
            role: name
            for role, name in opened.report.resolved.columns.items()
            if role not in roles or not name
        }
        opened.report.resolve(columns=others | {role: name for role, name in roles.items() if name})
        self.by_name: dict[str, str] = {}
        if "vehicles" not in self._texts and not self.by_heading:
            if "name" in self._texts:
                whole = opened.table.load([self._texts["name"]], None).cells[self._texts["name"]]
                listed = (re.split(_SEPARATORS, cells.plain(cell)) for cell in cells.values(whole))
                self.by_name = vehicles_of_units(name for names in listed for name in names)
            if not self.by_name:
                opened.require("vehicles")
        for column in self.by_heading:
            if self._words.has("shift", heading_words(column)):
                raise InputError(
                    f"{opened.report.file}: '{column}' counts units on duty for only some hours. "
                    "Give a row to each shift, in the columns station, vehicles, count and hours "
                    "(07:00-19:00)."
                )
        types = self._values(self._texts["vehicles"]) if "vehicles" in self._texts else []
        self._by_code = vehicles_of_types({each for each in types if each.isdecimal()})
        self._counting = {column for column in self.by_heading if self._holds_counts(column)}
        self.numbers_are_names = any(map(self._holds_unit_numbers, self.by_heading))

    @property
    def columns(self) -> list[str]:
        """The columns to read besides those with a role."""
        return [
            *self.by_heading,
            *filter(None, [self.count, *map(self._texts.get, ("name", "crew"))]),
        ]

    def _find_crews(self, opened: InputFile, known: Collection[str]) -> None:
        """`Crew` may also name units or shifts, or count heads, so its values must show it."""
        headings, words = Glossary("places", "owner_headings"), Glossary("places", "crews")
        for column in opened.table.columns:
            if headings.meaning(heading_words(column), whole=True) != "crew":
                continue
            whole = opened.table.load([column], None).cells[column]
            values = {cells.unguarded(cells.plain(cell)) for cell in cells.values(whole)}
            is_name = self._texts.get("name") == column
            if column in opened.report.stated.columns.values() or not any(
                each in known or words.meaning(each, whole=is_name) for each in values
            ):
                continue
            self._texts["crew"] = column
            if is_name:
                del self._texts["name"]
                naming = ROLES["units"]["name"]
                free = (each for each in opened.table.columns if each not in self._texts.values())
                ranks = {each: rank for each in free if (rank := naming.rank(each)) is not None}
                self._texts |= {"name": min(ranks, key=ranks.__getitem__)} if ranks else {}
            return

    def _mend_roles(self, stated: Collection[str]) -> None:
        """`Crew` may be a head count, and `Apparatus` may name units and not their types."""
        name, vehicles = self._texts.get("name"), self._texts.get("vehicles")
        if name and "name" not in stated and self._words.has("other", heading_words(name)):
            values = self._values(name)
            if all(map(str.isdecimal, values)) and "id" not in heading_words(name).split():
                del self._texts["name"]
        if vehicles and "name" not in self._texts and "vehicles" not in stated:
            parts = {
                part for cell in self._values(vehicles) for part in re.split(_SEPARATORS, cell)
            }
            units = vehicles_of_units(part for part in parts if re.search(r"\D ?\d+\w?$", part))
            if len(units) > len(parts) / 2:
                self._texts["name"] = self._texts.pop("vehicles")

    def crews(self, row: Mapping[str, str], where: str) -> Iterator[Crew]:
        """The units of one row."""
        if self._words.meaning(row[self._texts["station"]], whole=True) == "total":
            return
        for column, vehicle in self.by_heading.items():
            yield from self._under_heading(row[column], column, vehicle, where)
        if self.by_heading:
            return
        name = cells.unguarded(row.get(self._texts.get("name", ""), ""))
        listed = row[self._texts["vehicles"]] if "vehicles" in self._texts else name
        parts = [part for part in re.split(_SEPARATORS, listed) if part]
        if not parts or (self.by_name and not self.by_name.keys() >= set(parts)):
            raise InputError(
                f"{where}: {repr(name) if name else 'the unit'} has no vehicle, such as engine. "
                "Give it in a column named vehicles, or remove the row."
            )
        counted = [re.fullmatch(r"(?:(\d\d?) ?[x×]? (?=\D))?(.*)", part) for part in parts]
        crews: list[Crew] = [(name, [self._by_code.get(part, part) for part in parts])]
        if self.by_name:
            crews = [(part, [self.by_name[part]]) for part in parts]
        elif not name and any(each and each[1] for each in counted):  # 2 engines, 1 ladder
            crews = [
                ("", [vehicle_named(m[2])]) for m in counted if m for _ in range(int(m[1] or 1))
            ]
        times = _count(row[self.count] or "1", self.count, where) if self.count else 1
        for name, vehicles in crews:
            yield from (("" if times > 1 else name, vehicles) for _ in range(times))

    def _under_heading(self, cell: str, column: str, vehicle: str, where: str) -> Iterator[Crew]:
        answer = Glossary("places", "answers").meaning(cell, whole=True)
        is_number = re.fullmatch(r"-?\d[\d.,]*", cell)
        if not cell or answer == "no":
            return
        if self.numbers_are_names or not (answer or is_number or column in self._counting):
            for name in filter(None, re.split(_SEPARATORS, cell)):
                yield f"{vehicle.capitalize()} {name}" if name.isdecimal() else name, [vehicle]
        else:
            yield from [("", [vehicle])] * (
                1 if answer and not is_number else _count(cell, column, where)
            )

    def _values(self, column: str) -> list[str]:
        return [cells.plain(cell) for cell in cells.values(self._sample.cells[column])]

    def _bare(self, column: str) -> str:
        return self._words.without("filler", self._words.without("count", heading_words(column)))

    def _holds_counts(self, column: str) -> bool:
        values = self._values(column)
        is_numbers = sum(map(str.isdecimal, values)) > len(values) / 2
        return is_numbers or self._words.has("count", heading_words(column))

    def _says_count(self, column: str) -> bool:
        words = heading_words(column)
        return self._words.has("count", words) or bool(re.search(r"\w{3}s$", words))

    def _is_count(self, column: str) -> bool:
        """A bare `Number` is a count only if it cannot be the 2 of Engine 2."""
        if self._bare(column) or not any(map(str.isdecimal, self._values(column))):
            return False
        if self._says_count(column):
            return True
        both = (
            self._sample.cells[name].to_pylist()
            for name in (column, self._texts.get("vehicles", column))
        )
        pairs = [pair for pair in zip(*both, strict=True) if pair[0]]
        return len(set(pairs)) <= len(pairs) / 2 + 1 and len(set(pairs)) < len(pairs)

    def _vehicle_columns(self, free: list[str]) -> dict[str, str]:
        """By column, the vehicle that it counts. An unknown one must look like a count."""
        letters, found = Glossary("vehicles", "letters"), {}
        named = "name" in self._texts and vehicles_of_units(self._values(self._texts["name"]))
        for column in free:
            words, values = self._bare(column), self._values(column)
            if not words or not values or self._words.has("other", words):
                continue
            vehicle = known_vehicle(words) or letters.meaning(words.removesuffix("s"), whole=True)
            small = all(value.isdecimal() and int(value) <= _MOST_AT_A_STATION for value in values)
            sparse = "0" in values or len(values) < len(self._sample)
            counts = (sparse and not named) or self._words.has("count", heading_words(column))
            if vehicle or (small and counts):
                found[column] = vehicle or words
        return found

    def _holds_unit_numbers(self, column: str) -> bool:
        """Under `Engine`, a 7 may be Engine 7."""
        if self._says_count(column):
            return False
        homes = self._sample.cells[self._texts["station"]].to_pylist()
        pairs = zip(map(cells.plain, self._sample.cells[column].to_pylist()), homes, strict=True)
        given = [(int(cell), home) for cell, home in pairs if cell.isdecimal() and int(cell)]
        numbers = {number for number, _ in given}
        as_stations = all(number == station_number(home) for number, home in given)
        enough = len(given) >= (3 if as_stations else _FEWEST_UNIT_NUMBERS)
        return max(numbers, default=0) > _MOST_AT_A_STATION or (
            enough and len(numbers) == len(given)
        )


def _count(cell: str, column: str, where: str) -> int:
    if not (match := re.fullmatch(r"(\d{1,9})([.,]0+)?", cell)) or int(match[1]) > _MOST_OF_A_KIND:
        raise InputError(
            f"{where}: '{column}' is '{cell:.40}'. Give a whole number of units, up to "
            f"{_MOST_OF_A_KIND}. If it is no count, rename the column or use ",
            column_option("units", "count", ""),
            ".",
        )
    return int(match[1])


def _is_pooled(cell: str, where: str) -> bool:
    answer = Glossary("places", "answers").meaning(cell, whole=True)
    if cell and not answer:
        raise InputError(
            f"{where}: cannot tell from '{cell}' whether the unit is pooled. Write yes for a "
            "unit that belongs to no station, and otherwise no or nothing."
        )
    return answer == "yes"


def _crew(cell: str, known: Collection[str], where: str) -> str:
    """The name of a unit's on-call crew, or nothing for one that waits in the station."""
    words, cell = Glossary("places", "crews"), cells.unguarded(cell)
    if cell in known or not cell:
        return cell
    if alike := [name for name in known if plain_words(name) == plain_words(cell)]:
        return alike[0]
    is_on_call = words.has("on_call", cell)
    if is_on_call == words.has("in_station", words.without("on_call", cell)):
        raise InputError(
            f"{where}: cannot tell from '{cell:.40}' whether the crew is in the station. Write "
            "career, volunteer or on-call, or the name of one of the settings' [crews], or ignore "
            "the column with ",
            column_option("units", "crew", ""),
            ".",
        )
    return "-".join(plain_words(cell).split()) if is_on_call else ""


def _named_units(found: list[tuple[str, dict[str, Any]]]) -> tuple[Unit, ...]:
    """A unit with no name, or only its vehicle's, is called after its station: `Alder engine 2`."""
    names, given = [], set()
    for where, values in found:
        name, vehicle = values["name"], values["vehicles"][0]
        if not name or name.casefold() == vehicle.casefold():
            name = f"{values['station']} {vehicle.casefold()}"
        elif name in given:
            raise InputError(
                f"{where}: an earlier unit is also named '{name}'. Give each its own name. For "
                "one crew with two vehicles, write engine+ladder in one row.",
                *(_IF_A_COUNT if name.isdecimal() else ()),
            )
        given.add(name)
        names.append(name)
    pairs = zip(found, numbered(names, "{} {}"), strict=True)
    return tuple(
        Unit.read(values | {"name": name}, source=where) for (where, values), name in pairs
    )


def _with_ambulances(
    units: tuple[Unit, ...], settings: Mapping[str, Any], report: ImportReport
) -> tuple[Unit, ...]:
    """Only an `ambulance` transports, so a roster's one word for it is replaced."""
    words = {each for unit in units for each in unit.vehicles if known_vehicle(each) == AMBULANCE}
    if len(words) != 1 or (word := words.pop()) == AMBULANCE or word in _needs_in(settings):
        return units
    report.assume(f"a '{word}' is taken for an ambulance.")
    return tuple(
        unit.replace(vehicles=[AMBULANCE if each == word else each for each in unit.vehicles])
        for unit in units
    )


def _needs_in(settings: Mapping[str, Any]) -> set[str]:
    """The settings have not been checked yet, so any part may be of the wrong kind."""
    call_types = settings.get("call_types")
    kinds = call_types.values() if isinstance(call_types, Mapping) else ()
    listed = " | ".join(str(kind.get("needs")) for kind in kinds if isinstance(kind, Mapping))
    return {each.strip() for each in re.split(r"""[][()|,'"]""", listed.casefold())}


def _note_layout(opened: InputFile, layout: _Layout) -> None:
    report = opened.report
    if layout.by_heading:
        read = listing((f"'{name}' ({each})" for name, each in layout.by_heading.items()), most=12)
        what = "names its units" if layout.numbers_are_names else "has a crew for each vehicle"
        report.assume(f"each row is a station, which {what} under {read}.")
    if layout.by_name:
        report.assume("each unit's vehicle was told from its name.")
    used = {*report.resolved.columns.values(), *layout.columns}
    if unused := [f"'{name}'" for name in opened.table.columns if name not in used]:
        report.assume(
            f"a unit is on duty as 'hours' says, or else always. Not used: {listing(unused)}."
        )
