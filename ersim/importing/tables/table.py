"""The table of text that every format is read into."""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ersim._support.arrays import Ints, Records
from ersim.importing.cells import Text, trimmed

_SAMPLE_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Rows:
    """Some columns of a table, without its empty rows."""

    cells: Mapping[str, Text]
    numbers: Ints
    """Each row's number in a spreadsheet; in a map layer or JSON, its place counted from 1."""
    shapes: Records | None = None
    broken: Mapping[int, str] = field(default_factory=dict)
    """By number, the rows that could not be split into cells and are left out, and why."""

    def __len__(self) -> int:
        return len(self.numbers)


Loader = Callable[[Sequence[str], int | None], Rows]
"""From the columns wanted and the most rows wanted."""


@dataclass(frozen=True, eq=False)
class SourceTable:
    """An open file's table. Only the columns that `load` is asked for are ever kept."""

    name: str
    columns: tuple[str, ...]
    load: Loader
    crs: str | None = None
    layer: str | None = None
    layers: tuple[str, ...] = ()
    encoding: str | None = None
    """Set where the file does not mark it, so that it was stated or guessed."""
    warnings: tuple[str, ...] = ()

    @cached_property
    def sample(self) -> Rows:
        """The first rows of every column, from which their roles are recognised."""
        return self.load(self.columns, _SAMPLE_ROWS)


def held_columns(columns: Mapping[str, Sequence[Any]], shapes: Records | None = None) -> Loader:
    """Return a loader for values that are already in memory."""
    length = len(shapes) if shapes is not None else max(map(len, columns.values()), default=0)

    def load(wanted: Sequence[str], most: int | None) -> Rows:
        cells = {name: text_column(columns[name][:most]) for name in wanted}
        numbers = np.arange(1, length + 1)[:most]
        return Rows(cells, numbers, None if shapes is None else shapes[:most])

    return load


def text_column(values: Sequence[Any]) -> Text:
    """Return values of any type as a column of trimmed text."""
    try:
        text = pa.array(values, pa.string(), from_pandas=True)
        # pandas hands over its own Arrow column, which is in pieces if it was read or built so.
        return trimmed(text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text)
    except (pa.ArrowException, UnicodeError):
        return trimmed(pa.array([as_text(value) for value in values], pa.string()))


def as_text(value: Any) -> str:
    """Return a cell as a person would type it: 3 and not 3.0, and dates in ISO order."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, float | np.floating):
        if not math.isfinite(value):
            return ""
        return str(int(value)) if value == int(value) else np.format_float_positional(value)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, list | np.ndarray):
        return ", ".join(map(as_text, value))
    return "" if value is None else str(value)


def distinct_names(header: Iterable[str]) -> tuple[str, ...]:
    """Return a header's names, with a number for any that is empty or repeated."""
    names: dict[str, None] = {}
    for place, cell in enumerate(header, start=1):
        name = " ".join(cell.split()) or f"Column {place}"
        while name in names:
            name = f"{name} ({place})"
        names[name] = None
    return tuple(names)
