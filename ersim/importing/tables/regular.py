"""The fast way through delimited text, for files in which nearly every row is regular."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from ersim._support.arrays import Bools
from ersim._support.progress import Monitor
from ersim.importing import limits
from ersim.importing.cells import flags, trimmed
from ersim.importing.tables.grids import Header
from ersim.importing.tables.table import Rows

_BLOCK_BYTES = 1 << 22
_MOST_RAGGED_ROWS = 20_000


def read_regular(
    name: str, path: Path, separator: str, header: Header, wanted: Sequence[str], monitor: Monitor
) -> tuple[Rows, dict[int, str]] | None:
    """The rows as wide as the header, and by number the lines of the others. None if in doubt."""
    if not wanted or any("\n" in cell for cell in header.cells):
        return None
    ragged: dict[int, str] = {}

    def put_by(row: Any) -> str:
        ragged[row.number] = row.text + "\n"
        return "error" if "\n" in row.text or len(ragged) > _MOST_RAGGED_ROWS else "skip"

    reading = arrow_csv.ReadOptions(
        column_names=header.columns,
        skip_rows=header.rows_above_data,
        block_size=_BLOCK_BYTES,
        use_threads=False,
    )
    parsing = arrow_csv.ParseOptions(
        delimiter=separator,
        newlines_in_values=True,
        ignore_empty_lines=False,
        invalid_row_handler=put_by,
    )
    as_text = dict.fromkeys(header.columns, pa.string())
    converting = arrow_csv.ConvertOptions(column_types=as_text, check_utf8=False)
    batches, kept, done = [], [], 0
    with pa.OSFile(str(path)) as file:
        ends_whole = file.read_at(1, file.size() - 1) in (b"\n", b"\r")
        file.seek(0)
        try:
            with arrow_csv.open_csv(file, reading, parsing, converting) as reader:
                for batch in reader:
                    if _may_hide_rows(batch, separator):
                        return None
                    kept.append(_is_data(batch, header))
                    batch = batch.select(wanted)
                    batches.append(batch if kept[-1].all() else batch.filter(kept[-1]))
                    limits.check_rows(name, done := done + len(batch))
                    monitor.step(f"Reading {name}", len(batches), file.size() // _BLOCK_BYTES + 1)
        except pa.ArrowInvalid:
            return None
    if not batches:
        return None
    first = header.rows_above_data + 1
    numbers = np.arange(first, first + done + len(ragged))
    if list(ragged) == [numbers[-1]] and not ends_whole:
        ragged[int(numbers[-1])] = ragged[int(numbers[-1])].rstrip("\n")
    numbers = np.delete(numbers, np.array(list(ragged), np.int64) - first)[np.concatenate(kept)]
    table = pa.Table.from_batches(batches)
    return Rows({name: trimmed(table[name].combine_chunks()) for name in wanted}, numbers), ragged


def merged(rows: Rows, others: Rows) -> Rows:
    if not len(others):
        return Rows(rows.cells, rows.numbers, broken=others.broken)
    numbers = np.concatenate([rows.numbers, others.numbers])
    order = np.argsort(numbers, kind="stable")
    cells = {
        name: pa.concat_arrays([text, others.cells[name]]).take(order)
        for name, text in rows.cells.items()
    }
    return Rows(cells, numbers[order], broken=others.broken)


def _may_hide_rows(batch: pa.RecordBatch, separator: str) -> bool:
    """True if a cell holds a line end and a row's worth of separators, as after a stray quote."""
    for text in batch.columns:
        data = text.buffers()[2]
        if data and b"\n" in data.to_pybytes():
            cells = text.filter(pc.match_substring(text, "\n"))
            if (pc.max(pc.count_substring(cells, separator)).as_py() or 0) >= batch.num_columns - 1:
                return True
    return False


def _is_data(batch: pa.RecordBatch, header: Header) -> Bools:
    """False for an empty row, and for the header again."""
    first = trimmed(batch[0])

    def all_equal(values: Sequence[str]) -> Bools:
        same = flags(pc.equal(first, values[0]))
        if same.any():
            pairs = zip(batch.filter(same).columns, values, strict=True)
            same[same] = flags(reduce(pc.and_, (pc.equal(trimmed(a), b) for a, b in pairs)))
        return same

    skipped = all_equal([""] * batch.num_columns)
    return ~(skipped | all_equal(header.cells) if header.cells else skipped)
