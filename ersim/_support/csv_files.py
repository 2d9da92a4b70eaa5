"""Tables as CSV that spreadsheets open safely."""

from pathlib import Path

import pandas as pd

from ersim._support.files import replacing

# A spreadsheet would run these as formulas. A plain number such as -5 is harmless.
_FORMULA = r"\s*[=+\-@\t\r]"
_NUMBER = r"[+-]?\d+(\.\d+)?"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as UTF-8, with the byte-order mark that Excel needs unless it is all ASCII."""
    safe = table.apply(_as_plain_text) if len(table) else table.copy()
    safe.columns = _as_plain_text(pd.Series(table.columns, dtype="str"))
    text = safe.to_csv(index=False, lineterminator="\n")
    with replacing(path) as draft:
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _as_plain_text(column: pd.Series) -> pd.Series:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    text = column.astype("str")
    return text.mask(text.str.match(_FORMULA) & ~text.str.fullmatch(_NUMBER), "'" + text)
