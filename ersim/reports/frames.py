"""A table of text as columns that a spreadsheet can reckon with."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import count

import pandas as pd

from ersim._support.formatting import NO_VALUE
from ersim._support.table import Cell, Table

_PLAIN_NUMBER = re.compile(r"[+-]?\d[\d,]*(?:\.(\d+))?")
_UNITS = {
    " (s)": re.compile(r"-?\d+:\d\d|[+-]?[\d,.]+ s"),
    " (share)": re.compile(r"[+-]?[\d.]+(%| pts)"),
    "": _PLAIN_NUMBER,
}


def frame_of(table: Table) -> pd.DataFrame:
    """Times are in seconds, and shares run from 0 to 1.

    Where the text says more than its number, as with an interval, it follows in its own column.
    """
    columns: dict[str, list[object]] = {}

    def add(title: str, values: Sequence[object]) -> None:
        titles = (title if number == 1 else f"{title} {number}" for number in count(1))
        columns[next(each for each in titles if each not in columns)] = list(values)

    for at, title in enumerate(_told_apart(table.header)):
        cells = [row[at] for row in table.cells]
        if all(cell.value is None for cell in cells):
            add(title, [cell.text for cell in cells])
            continue
        texts = [cell.text for cell in cells if cell.text not in ("", NO_VALUE)]
        unit = next((u for u, form in _UNITS.items() if all(map(form.match, texts))), "")
        add(title + unit, [_number(cell) for cell in cells])
        if not all(map(_UNITS[unit].fullmatch, texts)):
            add(f"{title}, as shown", [cell.text for cell in cells])
    return pd.DataFrame(columns)


def _told_apart(header: Sequence[str]) -> list[str]:
    """A title that repeats belongs to the last one before it that does not."""
    times, titles, owner = Counter(header), [], ""
    for title in header:
        owner = title.removesuffix(", observed") if times[title] == 1 else owner
        titles.append(f"{owner}: {title}" if owner and times[title] > 1 else title)
    return titles


def _number(cell: Cell) -> float | None:
    if cell.value is not None and (plain := _PLAIN_NUMBER.fullmatch(cell.text)):
        shown = float(cell.text.replace(",", ""))
        # A figure shown in hours may be sorted by its seconds, and the title speaks of the hours.
        if abs(shown - cell.value) > 10.0 ** -len(plain[1] or ""):
            return shown
    return None if cell.value is None else round(cell.value, 6)
