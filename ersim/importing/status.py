"""Finding the rows of a file that are not in service: closed, planned, or not a station at all."""

import datetime as dt
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ersim._support.formatting import listing
from ersim.errors import InputError
from ersim.importing import cells
from ersim.importing.glossary import Glossary, heading_words, plain_words
from ersim.importing.import_report import ImportReport
from ersim.importing.input_file import InputFile
from ersim.importing.tables.table import Rows

CLOSED, PLANNED, SPARE, OTHER_USE = "closed", "planned", "spare", "not a station"

_DATE_WORDS = r"\b(is|date|dt|on|year|yr|de|fecha|data|datum|flag|yn)\b"
# Databases write the first day that they can hold for no date.
_NO_DATE = re.compile(r"\b(0001|1753|1899|1900)\b|1970-01-01")
_MOST_STATUSES = 12
_LONGEST_CODE = 1

Reading = Callable[[str], str]
"""From a cell to why its row is not in service, or to an empty string."""


def load_in_service(opened: InputFile, *, also: Sequence[str] = ()) -> tuple[Rows, dict[str, str]]:
    """Read the rows that are in service. Also return, by name, why each other one is not."""
    report, readings = opened.report, _Readings(opened)
    rows = opened.load(also=[*also, *readings.by_column()])
    refuse_broken_rows(report, rows)
    idle = _idle_rows(report, rows, readings)
    name_column = opened.columns.texts.get("name")
    why_by_name: dict[str, str] = {}
    for reason, column in dict.fromkeys(idle.values()):
        places = [at for at, why in idle.items() if why == (reason, column)]
        given = [
            cells.plain(rows.cells[name_column][at].as_py()) if name_column else "" for at in places
        ]
        names = [name or f"row {rows.numbers[at]}" for name, at in zip(given, places, strict=True)]
        report.set_aside(rows.numbers[places], reason)
        report.warn(f"left out {listing(names)}: {reason}, by '{column}'.")
        why_by_name |= dict.fromkeys(names, reason)
    if idle and "status" not in report.stated.columns:
        report.resolve(columns=report.resolved.columns | {"status": idle[min(idle)][1]})
    kept = ~np.isin(np.arange(len(rows)), list(idle))
    kept_cells = {name: text.filter(kept) for name, text in rows.cells.items()}
    shapes = None if rows.shapes is None else rows.shapes[kept]
    return Rows(kept_cells, rows.numbers[kept], shapes), why_by_name


def refuse_broken_rows(report: ImportReport, rows: Rows) -> None:
    """Raise `InputError` if any row could not be split into cells."""
    for number, reason in rows.broken.items():
        raise InputError(
            f"{report.at(number)}: {reason}. Put quotation marks round any cell that holds the "
            "separator, or export the file again."
        )


def _idle_rows(
    report: ImportReport, rows: Rows, readings: "_Readings"
) -> dict[int, tuple[str, str]]:
    """By place in `rows`, why a row is not in service and the column that shows it."""
    found: dict[int, tuple[str, str]] = {}
    for column, reading in readings.by_column().items():
        values = [cells.plain(cell) for cell in cells.known(rows.cells[column]).to_pylist()]
        reasons = {value: value and reading(value) for value in dict.fromkeys(values)}
        idle = {at: (reasons[value], column) for at, value in enumerate(values) if reasons[value]}
        if len(idle | found) < len(rows):
            found = idle | found
        elif idle:
            report.warn(f"by '{column}', no row would be left in service, so it was not heeded.")
        if unknown := readings.unknown(column, [value for value in reasons if value]):
            report.warn(
                f"cannot tell what {listing(unknown)} in '{column}' means, so those rows are "
                "kept. Remove any that are not in service."
            )
    return dict(sorted(found.items()))


class _Readings:
    """How each column of a file is read for status, by its heading and its contents."""

    def __init__(self, opened: InputFile) -> None:
        self._opened, self._kind = opened, opened.report.kind
        self._stated = opened.report.stated.columns.get("status")
        tables = ("status", "use", "names", "units", "headings", "answers")
        self._words = {table: Glossary("places", table) for table in tables}

    def by_column(self) -> dict[str, Reading]:
        """A stated column is read as well as those found. With none stated, none is read."""
        if self._stated == "":
            return {}
        readings = {name: self._reading(name) for name in self._opened.table.columns}
        return {name: reading for name, reading in readings.items() if reading}

    def unknown(self, column: str, values: list[str]) -> list[str]:
        """The values of a status column that differ, and yet are no known words."""
        if self._heading(column) != "status" or not 1 < len(values) <= _MOST_STATUSES:
            return []
        glossaries = [self._words[table] for table in ("status", "use", "units")]
        unknown = [each for each in values if not any(own.meaning(each) for own in glossaries)]
        # With no known word and no codes, it is another kind of column: `Estado` is a state too.
        if (
            unknown == values
            and max(map(len, values)) > _LONGEST_CODE
            and "stat" not in column.lower()
        ):
            return []
        return [f"'{value:.30}'" for value in unknown]

    def _heading(self, column: str) -> str | None:
        words = re.sub(_DATE_WORDS, "", heading_words(column))
        meaning = self._words["headings"].meaning(words, whole=True)
        return meaning or ("status" if column == self._stated else None)

    def _reading(self, column: str) -> Reading | None:
        texts, heading = self._opened.columns.texts, self._heading(column)
        if column == texts.get("name"):
            return self._by_name if self._kind in ("stations", "hospitals") else None
        if column in self._opened.columns.needed and column != texts.get("status"):
            return None
        if heading == "ended":
            return lambda cell: CLOSED * (self._is(cell, "yes") or _has_passed(cell) is True)
        if heading == "planned":
            return lambda cell: PLANNED * self._is(cell, "yes")
        values = set(cells.values(self._opened.table.sample.cells[column]))
        answers = (self._words["answers"].meaning(value, whole=True) for value in values)
        if (heading == "begun" or column == self._stated) and all(answers):
            return lambda cell: CLOSED * self._is(cell, "no")
        if heading == "begun":
            return lambda cell: PLANNED if _has_passed(cell) is False else self._by_status(cell)
        if heading == "description" and len(values) > len(self._opened.table.sample) / 2:
            return None
        if heading:
            return self._by_words
        all_known = all(self._words["status"].meaning(value, whole=True) for value in values)
        return self._by_words if values and all_known else None

    def _is(self, cell: str, answer: str) -> bool:
        return self._words["answers"].meaning(cell, whole=True) == answer

    def _by_status(self, cell: str) -> str:
        if self._kind == "units" and self._words["units"].meaning(cell):
            return SPARE
        # What follows `Open` is a remark: `Open (to be closed)`.
        first = self._words["status"].meaning(plain_words(cell).partition(" ")[0])
        status = first or self._words["status"].meaning(cell)
        return status if status in (CLOSED, PLANNED) else ""

    def _by_words(self, cell: str) -> str:
        uses = [use for use in re.split(r"[,;/&+]| and ", cell) if use.strip()] or [cell]
        is_other = all(self._has_other_use(use, "use") for use in uses)
        return self._by_status(cell) or OTHER_USE * is_other

    def _by_name(self, name: str) -> str:
        """A remark stands apart or at an end: `Station 5 (former Engine 12)` is open."""
        for remark in re.split(r"[(),]| [-–] ", name):
            if (status := self._words["status"].meaning(remark, whole=True)) in (CLOSED, PLANNED):
                return status
        if (status := self._words["names"].meaning(name)) in (CLOSED, PLANNED):
            return status
        numbered = any(word.isdecimal() for word in plain_words(name).split())
        return OTHER_USE * (not numbered and self._has_other_use(name, "names"))

    def _has_other_use(self, text: str, table: str) -> bool:
        """A `Fire station and training tower` is a station."""
        if self._kind != "stations" or not self._words[table].has("other", text):
            return False
        return not self._words["use"].has("station", self._words["use"].without("other", text))


def _has_passed(cell: str) -> bool | None:
    """Whether a date, year or epoch time is before today. None for anything else."""
    today = dt.datetime.now(dt.UTC)
    if _NO_DATE.search(cell):
        return None
    if re.fullmatch(r"-?\d{11,15}", cell):  # ArcGIS counts milliseconds
        return int(cell) < today.timestamp() * 1000
    year = re.search(r"\b(\d{4})(?:\d{4})?\b", cell)
    if year and int(year[1]) != today.year:
        return int(year[1]) < today.year if int(year[1]) > 1700 else None
    if not year and not re.fullmatch(r"\d\d?\W\w+\W\d\d", cell):
        return None
    with warnings.catch_warnings(action="ignore"):  # of the order of day and month
        time = pd.to_datetime(cell, errors="coerce", utc=True)
    return None if pd.isna(time) else bool(time < today)
