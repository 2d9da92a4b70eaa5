"""Cells that list several units, alone or beside lists of their times and stations."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ersim._support.arrays import Ints
from ersim.importing import cells
from ersim.importing.cells import Text
from ersim.importing.roles import UNIT_ROLES
from ersim.importing.tables.table import Rows, SourceTable

_SEPARATORS = (";", "|", "\n", ",")
_WRAPPING = "[]{}\"' "
_CALL_SIGN = r"[A-Za-z]+-?\d+[A-Za-z]?"
# These also occur within names, as in `Engine 1` and `Florian 1/44-1`.
_BETWEEN_CALL_SIGNS = r" ?[/+&] ?| and | "
_AGREEING_SHARE = 0.9


def listed_units(cell: str) -> list[str]:
    """Return the units in a cell such as `E1, M2`, `E1/M2` or `["E1", "M2"]`, each once."""
    if re.fullmatch(r"\d\d?,\d{3}", cell):  # unit 9101, as a spreadsheet may show it
        return [cell.replace(",", "")]
    parts = [part.strip(_WRAPPING) for part in re.split(r"[,;|]| (?:&|\+|and) ", cell)]
    units = []
    for part in filter(None, parts):
        signs = re.split(_BETWEEN_CALL_SIGNS, part)
        units += signs if all(re.fullmatch(_CALL_SIGN, sign) for sign in signs) else [part]
    return list(dict.fromkeys(units)) or [""]


def with_a_row_a_unit(table: SourceTable) -> SourceTable:
    """Return a log with each row repeated for each unit, if its cells list the units' facts.

    A column of `E1; M2` beside one of `08:05; 08:07` is such. Any other table is left as it is.
    """
    named = [name for name in table.columns if UNIT_ROLES["unit"].rank(name) is not None]
    for name in named:
        for separator in _SEPARATORS:
            if len(lists := _parallel_lists(table.sample, name, separator)) > 1:
                return _unpacked(table, lists, separator)
    return table


def _lengths(text: Text, separator: str) -> Ints:
    return np.asarray(pc.count_substring(text, separator).to_numpy() + 1)


def _parallel_lists(sample: Rows, units: str, separator: str) -> list[str]:
    """The column of units, and those whose cells have as many parts as its own."""
    lengths = _lengths(sample.cells[units], separator)
    if not (lengths > 1).any():
        return []
    lists = [units]
    for name, text in sample.cells.items():
        given = cells.filled(text) & cells.filled(sample.cells[units])
        agrees = _lengths(text, separator) == lengths
        several, single = agrees[given & (lengths > 1)], agrees[given & (lengths == 1)]
        # With two units at every call, any cell with one comma would agree.
        is_pair = separator == "," and len(set(lengths[given])) == 1
        if (
            is_pair
            and not cells.flags(pc.match_substring_regex(text, r"\d:\d\d.*,.*\d:\d\d")).any()
        ):
            continue
        if (
            name != units
            and len(several)
            and all(each.sum() >= _AGREEING_SHARE * len(each) for each in (several, single))
        ):
            lists.append(name)
    return lists


def _unpacked(table: SourceTable, lists: list[str], separator: str) -> SourceTable:
    def load(wanted: Sequence[str], most: int | None) -> Rows:
        rows = table.load(list(dict.fromkeys([*wanted, lists[0]])), most)
        lengths = _lengths(rows.cells[lists[0]], separator)
        row = np.repeat(np.arange(len(rows)), lengths)
        place = np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row]

        def column(name: str) -> Text:
            if name not in lists:
                return rows.cells[name].take(row)
            parts = pc.split_pattern(rows.cells[name], separator)
            # In a list of another length, there is no telling whose each part is.
            unsure = (_lengths(rows.cells[name], separator) != lengths)[row]
            at = pa.array(parts.offsets.to_numpy()[row] + place, mask=unsure)
            return cells.trimmed(pc.utf8_trim(parts.values.take(at), _WRAPPING))

        shapes = None if rows.shapes is None else rows.shapes[row]
        return Rows({name: column(name) for name in wanted}, rows.numbers[row], shapes, rows.broken)

    return replace(table, load=load)
