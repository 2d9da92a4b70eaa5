"""JSON that is a list of records: Socrata's two layouts, one record a line, and nested reports."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ersim.errors import InputError
from ersim.importing import limits
from ersim.importing.encodings import read_text
from ersim.importing.headings import squash
from ersim.importing.options import ImportOptions
from ersim.importing.tables.table import SourceTable, distinct_names, held_columns

_UNIT_LISTS = re.compile(r"unit|apparatus|response|resource", re.IGNORECASE)
_NEXT_PAGE = re.compile(
    r"(odata)?next(page|cursor|link|url)?(token)?|has(more|next)|exceededtransferlimit"
)
_TOTAL = re.compile(r"total(count|records|results)?|(odata)?count|nhits|numbermatched")
_ONE_PAGE = "it is one page of a longer download, so it was cut short. Fetch all the records."
_SPACE = re.compile(r"[\s\x1e]*")


def open_records(path: Path, options: ImportOptions) -> SourceTable:
    """Open a JSON file as a table, with nested keys as columns named `a.b`."""
    limits.check_document_size(path.name, path.stat().st_size)
    try:
        documents = list(_documents(read_text(path, options.encoding)))
        records = documents if len(documents) > 1 else _find_records(documents[0])
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path.name}, line {error.lineno}: the JSON is damaged or cut short ({error.msg}). "
            "Export it again."
        ) from error
    except (RecursionError, ValueError, TypeError, AttributeError):
        documents = records = []
    table = table_of_records(path, records)
    if len(documents) == 1 and _has_more_pages(documents[0], len(records)):
        return replace(table, warnings=(_ONE_PAGE,))
    return table


def table_of_records(path: Path, records: list[Any]) -> SourceTable:
    """Return a file's records as a table, with a row for each unit where they list their units."""
    limits.check_rows(path.name, len(records))
    try:
        rows = [row for record in records if isinstance(record, dict) for row in _flatten(record)]
    except (RecursionError, ValueError, TypeError, AttributeError):
        rows = []
    if not rows:
        raise InputError(f"{path.name} holds no list of records. Export it as CSV or GeoJSON.")
    keys = dict.fromkeys(key for row in rows for key in row)
    names = distinct_names(keys)
    columns = {name: [row.get(key) for row in rows] for name, key in zip(names, keys, strict=True)}
    doubt = len(rows) > len(records) and limits.export_limit_warning(len(records), "records")
    return SourceTable(path.name, names, held_columns(columns), warnings=(doubt,) if doubt else ())


def _has_more_pages(document: Any, records: int, depth: int = 3) -> bool:
    """Whether what wraps the records points to a next page, or counts more than there are."""
    if not isinstance(document, dict) or not depth:
        return False
    totals = [
        value
        for key, value in document.items()
        if _TOTAL.fullmatch(squash(key)) and type(value) is int
    ]
    if totals:  # some servers offer a next page even after the last
        return max(totals) > records
    return any(
        (_NEXT_PAGE.fullmatch(squash(key)) and value) or _has_more_pages(value, records, depth - 1)
        for key, value in document.items()
    )


def _documents(text: str) -> Iterator[Any]:
    decoder, end = json.JSONDecoder(), 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        document, end = decoder.raw_decode(text, space.end())
        yield document


def _find_records(document: Any) -> list[Any]:
    if isinstance(document, list):
        if document and isinstance(document[0], list):
            return [dict(zip(map(str, document[0]), row, strict=False)) for row in document[1:]]
        return document if document and isinstance(document[0], dict) else []
    if not isinstance(document, dict):
        return []
    meta = document.get("meta")
    if isinstance(meta, dict) and "view" in meta and "data" in document:
        return [_socrata_record(meta["view"].get("columns"), row) for row in document["data"]]
    return max(map(_find_records, document.values()), key=len, default=[])


def _socrata_record(columns: list[dict[str, Any]], row: list[Any]) -> dict[str, Any]:
    record = {}
    for column, value in zip(columns, row, strict=False):
        # The portal's own columns, such as `:created_at`, say nothing of the call.
        if column.get("dataTypeName") == "meta_data" or column.get("fieldName", "").startswith(":"):
            continue
        if isinstance(value, list):
            parts = column.get("subColumnTypes") or ("human_address", "latitude", "longitude")
            value = dict(zip(parts, value, strict=False))
        record[column.get("name") or column.get("fieldName", "")] = value
    return record


def _flatten(record: dict[str, Any], prefix: str = "") -> list[dict[str, Any]]:
    """One row, or one for each unit where the record lists the units sent."""
    row: dict[str, Any] = {}
    unit_rows: list[dict[str, Any]] = []
    for key, value in record.items():
        if key.startswith(":"):
            continue
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            listed = value if _UNIT_LISTS.search(key) else [max(value, key=_is_primary)]
            inner = [flat for each in listed for flat in _flatten(each, f"{prefix}{key}.")]
        elif isinstance(value, dict) and "coordinates" not in value:
            inner = _flatten(value, f"{prefix}{key}.")
        else:
            inner = [{prefix + key: json.dumps(value) if isinstance(value, dict) else value}]
        if len(inner) > 1 and not unit_rows:
            unit_rows = inner
        else:
            row |= inner[0]
    return [row | unit_row for unit_row in unit_rows] or [row]


def _is_primary(entry: dict[str, Any]) -> bool:
    marks = (value for key, value in entry.items() if re.fullmatch(r"(?i)(is_?)?primary", key))
    return any(str(mark).lower() in ("true", "1", "y", "yes") for mark in marks)
