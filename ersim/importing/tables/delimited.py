"""CSV and other delimited text: Arrow reads a regular file, and Python's reader a ragged one."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from ersim.arrays import Bools
from ersim.errors import InputError
from ersim.importing import limits
from ersim.importing.archives import first_bytes
from ersim.importing.cells import flags, trimmed
from ersim.importing.encodings import find_encoding, utf8_blocks
from ersim.importing.options import ImportOptions
from ersim.importing.tables.grids import HEAD_ROWS, Header, collect_rows, find_header
from ersim.importing.tables.table import Rows, Table
from ersim.progress import Monitor

_SEPARATORS = ",;\t|^~"
_HEAD_BYTES = 1 << 20
_BLOCK_BYTES = 1 << 22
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

    def load(wanted: Sequence[str], most: int | None) -> Rows:
        if most is None and (rows := _read_regular(name, path, separator, header, wanted, monitor)):
            return rows
        with path.open(encoding="utf-8-sig", newline="") as file:
            grid = _split(file, separator, len(header.columns))
            return collect_rows(name, grid, header, wanted, most, monitor)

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
        below = [len(row) for row in rows[header.rows_above_data :] if row] or [width]
        fit = np.mean([min(cells, width) / max(cells, width) for cells in below]) ** 2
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


def _read_regular(
    name: str, path: Path, separator: str, header: Header, wanted: Sequence[str], monitor: Monitor
) -> Rows | None:
    """None unless every line is one row, as wide as the header."""
    lines = _count_lines(path, separator)
    if lines is None or not wanted or any("\n" in cell for cell in header.cells):
        return None
    lines -= header.rows_above_data
    batches, filled, done = [], [], 0
    try:
        with (
            pa.OSFile(str(path)) as file,
            arrow_csv.open_csv(
                file,
                arrow_csv.ReadOptions(
                    column_names=header.columns,
                    skip_rows=header.rows_above_data,
                    block_size=_BLOCK_BYTES,
                    use_threads=False,
                ),
                arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(header.columns, pa.string()), check_utf8=False
                ),
            ) as reader,
        ):
            for batch in reader:
                filled.append(_is_data(batch, header))
                batches.append(batch.select(wanted).filter(filled[-1]))
                done += len(batch)
                limits.check_rows(name, done)
                monitor.step(f"Reading {name}", done, lines)
    except pa.ArrowInvalid:
        return None
    if not batches or sum(map(len, filled)) != lines:
        return None
    table = pa.Table.from_batches(batches)
    cells = {column: trimmed(table[column].combine_chunks()) for column in wanted}
    return Rows(cells, np.flatnonzero(np.concatenate(filled)) + header.rows_above_data + 1)


def _count_lines(path: Path, separator: str) -> int | None:
    """None if the first block pads its quoted cells, which Arrow would split wrongly."""
    with path.open("rb") as file:
        block = file.read(_BLOCK_BYTES)
        if f'{separator} "'.encode() in block:
            return None
        end = b"\n" if b"\n" in block else b"\r"
        lines, last = 0, block
        while block:
            lines, last = lines + block.count(end), block
            block = file.read(_BLOCK_BYTES)
    return lines + (not last.endswith(end))


def _is_data(batch: pa.RecordBatch, header: Header) -> Bools:
    """False for an empty row, and for the header again."""

    def all_equal(values: Sequence[str]) -> Bools:
        same = flags(pc.equal(trimmed(batch[0]), values[0]))
        if same.any():
            pairs = zip(batch.filter(same).columns, values, strict=True)
            same[same] = flags(reduce(pc.and_, (pc.equal(trimmed(a), b) for a, b in pairs)))
        return same

    skipped = all_equal([""] * batch.num_columns)
    return ~(skipped | all_equal(header.cells) if header.cells else skipped)
