"""Reading stations and hospitals."""

import itertools
import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import listing
from ersim.errors import InputError
from ersim.importing import cells
from ersim.importing.headings import squash
from ersim.importing.import_report import ImportReport, name_rows
from ersim.importing.input_file import InputFile
from ersim.importing.options import column_option
from ersim.importing.positions.rows import UNREADABLE, MapContext, place_rows
from ersim.importing.roles import ROLES
from ersim.importing.station_kinds import columns_of_owners, neighbours_name, read_kinds
from ersim.importing.status import load_in_service
from ersim.importing.tables.table import Rows
from ersim.model.city import Hospital, Station, StationKind
from ersim.model.names import find_station, match_station, station_number

_TWIN_NUMBER = r" \(\d+\)$"


@dataclass(frozen=True, eq=False)
class Places:
    """The stations or hospitals of one file. `xy` is in the metres of `crs`."""

    report: ImportReport
    crs: str
    names: list[str]
    xy: Floats
    row_numbers: Ints
    capacities: list[int | None]
    kinds: list[StationKind]
    aliases: Mapping[str, str]
    """From a place's other names and numbers in its file, to its name."""
    not_in_service: Mapping[str, str]
    """By name, why each closed, planned or other site was left out."""

    def stations(self) -> tuple[Station, ...]:
        """Return the places as stations."""
        return tuple(
            Station(name=name, x=x, y=y, capacity=capacity, kind=kind)
            for name, (x, y), capacity, kind in zip(
                self.names, self.xy, self.capacities, self.kinds, strict=True
            )
        )

    def hospitals(self) -> tuple[Hospital, ...]:
        """Return the places as hospitals."""
        pairs = zip(self.names, self.xy, strict=True)
        return tuple(Hospital(name=name, x=x, y=y) for name, (x, y) in pairs)


class PlaceNames:
    """Finds the station, or hospital, that another file means."""

    def __init__(
        self,
        names: Iterable[str],
        aliases: Mapping[str, str],
        not_in_service: Mapping[str, str] | None = None,
    ) -> None:
        self._not_in_service = not_in_service or {}
        self._names = list(names)
        self._aliases = dict(aliases)

    def match(self, name: str) -> str | None:
        """Return the one place that a name, an alias or a number stands for, or None."""
        if match := match_station(name, self._names):
            return match
        if (bare := cells.unguarded(name)) != name:
            return self.match(bare)
        if alias := match_station(name, self._aliases):
            return self._aliases[alias]
        if (number := station_number(name)) is None:
            matches = [known for known in self._names if _bare(known) == _bare(name)]
        else:  # `10` for `SFD 10`
            matches = [known for known in self._names if _numbers_in(known) == [number]]
        return matches[0] if len(matches) == 1 else None

    def find(self, name: str, *, source: str) -> str:
        """As `match`, but raise `InputError` for no match. `source` says where the name was."""
        if match := self.match(name):
            return match
        if idle := PlaceNames(self._not_in_service, {}).match(name):
            raise InputError(
                f"{source}: '{idle}' was left out of the stations as {self._not_in_service[idle]}. "
                "Remove it here, or keep every station with ",
                column_option("stations", "status", ""),
                ".",
            )
        return find_station(name, self._names, source=source)


def _numbers_in(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d{1,9}", re.sub(_TWIN_NUMBER, "", name))]


def _bare(name: str) -> str:
    return " ".join(re.sub(r"\b(fire|ems|ambulance|station|stn)\b", "", name.casefold()).split())


def read_places(opened: InputFile, context: MapContext) -> Places:
    """Read a file of stations or hospitals. Rows with no position or not in use are left out."""
    report, texts = opened.report, opened.columns.texts
    naming = ROLES[report.kind]["name"]
    other_names = [name for name in opened.table.columns if naming.rank(name) is not None]
    rows, not_in_service = load_in_service(opened, also=[*other_names, *columns_of_owners(opened)])
    placed = place_rows(report, rows, opened.columns.positions, opened.table.crs, context)
    names = read_names(opened, rows)
    if placed.faults[UNREADABLE].any():
        raise InputError(
            f"{report.at(rows.numbers[placed.faults[UNREADABLE]][0])}: the position cannot be "
            "read. Write it as numbers, as in the other rows, or remove the row."
        )
    for reason, faulty in placed.faults.items():
        leave_out(report, rows.numbers[faulty], names[faulty], reason)
    kept = _distinct(report, rows, names, placed.xy)
    if not len(kept):
        raise opened.nothing_usable()
    kinds = read_kinds(opened, rows)
    ours = [names[at] for at in kept if kinds[at] != "neighbour"]
    for at in (at for at in kept if kinds[at] == "neighbour"):
        names[at] = neighbours_name(names[at], ours)
    names[kept] = _numbered_twins(report, names[kept], rows.numbers[kept])
    opened.note_columns()
    return Places(
        report,
        placed.crs,
        list(names[kept]),
        placed.xy[kept],
        rows.numbers[kept],
        [_capacity(report, rows, texts.get("capacity"), at) for at in kept],
        [kinds[at] for at in kept],
        _aliases(rows, other_names, names, kept),
        not_in_service,
    )


def read_names(opened: InputFile, rows: Rows) -> np.ndarray:
    """Return each row's name. A row with none is called after its number."""
    report, column = opened.report, opened.columns.texts.get("name")
    given = rows.cells[column].to_pylist() if column else [""] * len(rows)
    names = np.array([cells.plain(name) for name in given], object)
    if (unnamed := names == "").any():
        noun = report.kind[:-1].capitalize()
        names[unnamed] = [f"{noun} in row {number}" for number in rows.numbers[unnamed]]
        report.warn(
            f"no name was found in {name_rows(rows.numbers[unnamed])}, so the row number stands "
            "for it."
        )
    return names


def leave_out(report: ImportReport, row_numbers: Ints, names: Iterable[str], reason: str) -> None:
    """Set some rows aside, with a warning that names them."""
    if len(row_numbers):
        report.set_aside(row_numbers, reason)
        report.warn(f"left out {listing(names)}: {reason}.")


def _distinct(report: ImportReport, rows: Rows, names: np.ndarray, xy: Floats) -> Ints:
    places = pd.DataFrame({"name": names, "x": xy[:, 0], "y": xy[:, 1]}).dropna()
    repeats = places.index[places.duplicated()]
    leave_out(report, rows.numbers[repeats], names[repeats], "repeats an earlier row")
    return np.asarray(places.index.drop(repeats))


def _numbered_twins(report: ImportReport, names: np.ndarray, row_numbers: Ints) -> list[str]:
    for name, times in Counter(names).items():
        if times > 1:
            report.warn(
                f"different places are all named '{name}' ({name_rows(row_numbers[names == name])}"
                "), so they were numbered. If they are one place, remove the wrong row."
            )
    return numbered(list(names), "{} ({})")


def numbered(names: list[str], form: str) -> list[str]:
    """Return the names, with a number put in `form` for each that occurs more than once."""
    times = Counter(names)
    spare = {name: _unused(name, form, times) for name in times}
    return [next(spare[name]) if times[name] > 1 else name for name in names]


def _unused(name: str, form: str, taken: Container[str]) -> Iterator[str]:
    return (new for number in itertools.count(1) if (new := form.format(name, number)) not in taken)


def _cell(rows: Rows, column: str, at: int) -> str:
    return str(cells.known(rows.cells[column][at : at + 1])[0].as_py())


def _capacity(report: ImportReport, rows: Rows, column: str | None, at: int) -> int | None:
    if column is None or not (cell := _cell(rows, column, at)):
        return None
    if not (match := re.fullmatch(r"(\d{1,6})([.,]0+)?", cell)):
        raise InputError(
            f"{report.at(rows.numbers[at])}: the capacity is '{cell:.40}'. Give a whole number of "
            "units, or ignore the column with ",
            column_option(report.kind, "capacity", ""),
            ".",
        )
    return int(match[1])


def _aliases(rows: Rows, columns: list[str], names: np.ndarray, kept: Ints) -> dict[str, str]:
    """From the best-named other columns; a bare `id` is more often a row count than a number."""
    aliases: dict[str, str] = {}
    for column in sorted(columns, key=lambda name: squash(name) == "id"):
        others = pd.Series([cells.plain(_cell(rows, column, at)) for at in kept], names[kept])
        for name, other in others[(others != "") & ~others.duplicated(keep=False)].items():
            if other != name:
                aliases.setdefault(other, name)
    return aliases
