"""CSV and other delimited text: the layout, and the rows that the fast reader leaves."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing.archives import first_bytes
from ersim.importing.encodings import find_encoding, utf8_blocks
from ersim.importing.options import ImportOptions
from ersim.importing.tables.grids import HEAD_ROWS, Header, below_header, collect_rows, find_header
from ersim.importing.tables.regular import merged, read_regular
from ersim.importing.tables.table import Rows, Table

_SEPARATORS = ",;\t|^~"
_HEAD_BYTES = 1 << 20
_LONGEST_CELL = 1 << 30


def open_delimited(path: Path, options: ImportOptions, scratch: Path, monitor: Monitor) -> Table:
    name, encoding = path.name, find_encoding(path, options.encoding)
    if encoding.name != "utf-8" or encoding.guessed:
        with (scratch / "text").open("wb") as copy:
            copy.writelines(utf8_blocks(path, encoding))
        path = scratch / "text"
    csv.field_size_limit(_LONGEST_CELL)  # a district's outline can be one very long cell
    head = first_bytes(path, _HEAD_BYTES).decode("utf-8-sig", "ignore")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", head[:4096])) > 8:
        raise InputError(
            f"{name} is not a table or a map layer that can be read. Save it as CSV, Excel, "
            "GeoJSON, Shapefile or GeoPackage."
        )
    separator, header = _layout(head)
    width = len(header.columns)

    def load(wanted: Sequence[str], most: int | None) -> Rows:
        # Arrow splits a quoted cell wrongly if a space comes before it.
        if most is None and f'{separator} "' not in head:
            regular = read_regular(name, path, separator, header, wanted, monitor)
            if regular is not None:
                rows, ragged = regular
                grid = ((at, next(_split([line], separator, width))) for at, line in ragged.items())
                return merged(rows, collect_rows(name, grid, header, wanted, monitor))
        with path.open(encoding="utf-8-sig", newline="") as file:
            below = below_header(_split(file, separator, width), header, most)
            return collect_rows(name, below, header, wanted, monitor)

    marked = encoding.name.startswith("utf") and not encoding.guessed
    return Table(name, header.columns, load, encoding=None if marked else encoding.name)


def _layout(head: str) -> tuple[str, Header]:
    """The separator that gives the best header, with rows of the same width below it."""
    declared = re.match(r'"?sep=(.)"?\s', head)
    layouts = []
    for separator in declared[1] if declared else _SEPARATORS:
        lines = io.StringIO(head, newline="")
        rows = list(itertools.islice(_reader(lines, separator), HEAD_ROWS))
        header = find_header(rows)
        width = len(header.columns)
        below = [len(row) for row in rows[header.rows_above_data :] if row and width] or [1]
        fit = np.mean([min(cells, width) / max(cells, width, 1) for cells in below]) ** 2
        layouts.append(((width > 1) * fit * (max(header.score, 0) + width), separator, header))
    return max(layouts, key=lambda layout: layout[0])[1:]


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split(file: Iterable[str], separator: str, width: int) -> Iterator[list[str] | str]:
    lines: list[str] = []

    def remembered() -> Iterator[str]:
        for line in file:
            lines.append(line)
            yield line

    earlier_width = width
    for row in _reader(remembered(), separator):
        if len(lines) > 1 and _swallows_rows(lines, row, separator, width):
            yield "a quotation mark is not closed"
            for line in lines[1:]:
                yield next(_reader([line], separator))
        elif 1 < len(row) < width == earlier_width and not lines[-1].endswith(("\n", "\r")):
            yield "the file ends in the middle of the row"
        else:
            yield row
        earlier_width = min(earlier_width, len(row)) if len(row) > 1 else earlier_width
        lines.clear()


def _swallows_rows(lines: list[str], row: list[str], separator: str, width: int) -> bool:
    """True where a stray quotation mark has made whole rows into one cell."""
    try:
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return lines[1].count(separator) >= width - 1 or len(row) != width
    return width > 3 and all(line.count(separator) == width - 1 for line in lines)
