"""Finding the table in a grid of cells, which may have a title above it and gaps in it."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ersim._support.progress import Monitor
from ersim.importing import limits
from ersim.importing.tables.table import Rows, as_text, distinct_names, text_column

Row = Sequence[Any] | str
"""The cells, or else why the row cannot be split into cells."""

HEAD_ROWS = 60
_BATCH_ROWS = 20_000
_DATA = re.compile(r"[-+(\[]?\d[\d\s.,:/+\-TZAPM)\]]*|POINT ?\(.*", re.IGNORECASE)
_HEADING = re.compile(
    r"^[xy]$|^l(at|on|ng)|\b(id|no|name|type)\b|call|incident|date|time|station|unit|vehicle"
    r"|hospital|district|priority|location|east|north|address|geom|wkt|coord"
    r"|^(demand|site|cost|weight)$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """The row of a grid that names its columns. A higher `score` makes it more surely one."""

    columns: tuple[str, ...]
    rows_above_data: int
    cells: tuple[str, ...]
    """As the file has them. Empty for a file with no header."""
    score: int


def find_header(head: Sequence[Sequence[Any]]) -> Header:
    """Return the row, among the first, that looks most like column names."""
    rows = [[as_text(cell).strip() for cell in row] for row in head]
    scores = [_header_score(row) for row in rows]
    if not any(map(any, rows)):
        return Header((), 0, (), 0)
    best = int(np.argmax(scores))
    filled = [sum(map(bool, row)) for row in rows]
    is_data = sum(bool(_DATA.fullmatch(cell)) for cell in rows[best]) >= max(2, filled[best] / 3)
    if is_data or not filled[best] or (filled[best] == 1 and max(filled) > 2):
        first = next(place for place, cells in enumerate(filled) if cells > max(filled) / 2)
        return Header(distinct_names([""] * len(rows[first])), first, (), 0)
    return Header(distinct_names(rows[best]), best + 1, tuple(rows[best]), scores[best])


def _header_score(row: Sequence[str]) -> int:
    cells = {cell for cell in row if cell}
    data = sum(bool(_DATA.fullmatch(cell)) for cell in cells)
    headings = sum(bool(_HEADING.search(cell)) and not cell[-1].isdigit() for cell in cells)
    return len(cells) - 2 * data + 2 * headings if len(cells) > 1 else -len(row)


def below_header(
    grid: Iterable[Row], header: Header, most: int | None
) -> Iterator[tuple[int, Row]]:
    """Return the first `most` rows of data, or all, with their numbers."""
    rows = itertools.islice(enumerate(grid, start=1), header.rows_above_data, None)
    return itertools.islice(rows, most)


def collect_rows(
    name: str,
    rows: Iterator[tuple[int, Row]],
    header: Header,
    wanted: Sequence[str],
    monitor: Monitor,
) -> Rows:
    """Gather the `wanted` columns of numbered rows, without empty rows or repeats of the header."""
    width = len(header.columns)
    places = [header.columns.index(column) for column in wanted]
    chunks: list[list[Any]] = [[] for _ in wanted]
    numbers: list[int] = []
    broken: dict[int, str] = {}
    first_heading = header.cells[0] if header.cells else None
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        kept = []
        for number, row in batch:
            if isinstance(row, str):
                broken[number] = row
            elif len(row) > width and _has_content(row[width:]):
                broken[number] = "more cells than the header has"
            elif _has_content(row) and not (row[0] == first_heading and _repeats(row, header)):
                kept.append(row if len(row) >= width else [*row, *[""] * (width - len(row))])
                numbers.append(number)
        for chunk, place in zip(chunks, places, strict=True):
            chunk.append(text_column([row[place] for row in kept]))
        limits.check_rows(name, batch[-1][0] - header.rows_above_data)
        monitor.step(f"Reading {name}", len(numbers))
    cells = {
        column: pa.chunked_array(chunk, pa.string()).combine_chunks()
        for column, chunk in zip(wanted, chunks, strict=True)
    }
    return Rows(cells, np.array(numbers, np.int64), broken=broken)


def _has_content(row: Sequence[Any]) -> bool:
    return any(not isinstance(cell, str) or cell.strip().strip("\x1a") for cell in row)


def _repeats(row: Sequence[Any], header: Header) -> bool:
    """True for the header again, as in exports that were pasted one below another."""
    return tuple(as_text(cell).strip() for cell in row) == header.cells
