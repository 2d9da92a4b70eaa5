"""Parquet files as tables of text. Only the columns that are asked for are unpacked."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from ersim.errors import InputError
from ersim.importing import limits
from ersim.importing.cells import Text, trimmed
from ersim.importing.tables.records import table_of_records
from ersim.importing.tables.table import Rows, SourceTable, distinct_names, text_column

PARQUET_START = b"PAR1"
_BATCH_ROWS = 16_384


def open_parquet(path: Path) -> SourceTable:
    """Open a Parquet file, with nested fields as columns named `a.b`."""
    with opened_parquet(path) as file:
        limits.check_rows(path.name, file.metadata.num_rows)
        schema = file.schema_arrow
        if any(_holds_records(field.type) for field in schema):
            batches = row_batches(path, file, schema.names, None, whole=True)
            return table_of_records(path, [row for each in batches for row in each.to_pylist()])
        fields = [
            (field.name, leaf)
            for field in schema
            for leaf in flattened(pa.schema([field]).empty_table()).column_names
        ]
    field_of = dict(zip(distinct_names(leaf for _, leaf in fields), fields, strict=True))

    def load(wanted: Sequence[str], most: int | None) -> Rows:
        chunks: dict[str, list[Text]] = {name: [] for name in wanted}
        with opened_parquet(path) as file:
            rows = min(file.metadata.num_rows, most or limits.MOST_ROWS)
            roots = list(dict.fromkeys(field_of[name][0] for name in wanted))
            for batch in map(flattened, row_batches(path, file, roots, most)):
                for name, chunk in chunks.items():
                    place = batch.column_names.index(field_of[name][1])
                    chunk.append(cells_as_text(batch.column(place).combine_chunks()))
            cells = {
                name: pa.chunked_array(chunk, pa.string()).combine_chunks()[:rows]
                for name, chunk in chunks.items()
            }
        return Rows(cells, np.arange(1, rows + 1))

    return SourceTable(path.name, tuple(field_of), load)


@contextmanager
def opened_parquet(path: Path) -> Iterator[Any]:
    """Open a `ParquetFile` for a block, in which Arrow's errors mean that it is damaged."""
    from pyarrow.parquet import ParquetFile

    try:
        with path.open("rb") as stream:
            yield ParquetFile(stream)
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        raise InputError(
            f"Cannot read {path.name} as Parquet: it is damaged or cut short. Fetch it again."
        ) from error


def row_batches(
    path: Path, file: Any, columns: list[str], most: int | None, *, whole: bool = False
) -> Iterator[Any]:
    """Tables of some rows each, until there are `most`. `whole` ones become Python's objects."""
    rows = size_bytes = 0
    for batch in file.iter_batches(min(most or _BATCH_ROWS, _BATCH_ROWS), columns=columns):
        rows, size_bytes = rows + batch.num_rows, size_bytes + batch.nbytes
        limits.check_unpacked_size(path.name, size_bytes, packed_bytes=path.stat().st_size)
        if whole:
            limits.check_document_size(path.name, size_bytes)
        yield pa.Table.from_batches([batch])
        if most is not None and rows >= most:
            return


def _holds_records(kind: Any) -> bool:
    if pa.types.is_struct(kind):
        return any(_holds_records(field.type) for field in kind)
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind)
    return bool(is_list and pa.types.is_struct(kind.value_type))


def flattened(table: Any) -> Any:
    """Return a table with its nested fields as columns named `a.b`."""
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def cells_as_text(values: Any) -> Text:
    """Return an Arrow array of any type as trimmed text."""
    kind = values.type
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind):
        shapes = shapely.from_wkb(values.to_numpy(zero_copy_only=False), on_invalid="ignore")
        if shapely.is_geometry(shapes).any():
            return text_column(shapely.to_wkt(shapes, rounding_precision=-1))
        return text_column([cell and cell.decode(errors="replace") for cell in values.to_pylist()])
    if pa.types.is_duration(kind) or pa.types.is_nested(kind):
        return text_column(values.to_pylist())
    if pa.types.is_timestamp(kind) and kind.tz:
        # Arrow keeps UTC whatever the zone, and on Windows has no rules by which to leave it.
        utc = pc.cast(values.view(pa.timestamp(kind.unit)), pa.string())
        return trimmed(pc.binary_join_element_wise(utc, "Z", ""))
    return trimmed(pc.cast(values, pa.string()))
