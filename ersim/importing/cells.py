"""Columns of text, and the numbers and categories in them. Arrow does the work on every row."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ersim.arrays import Bools, Floats

Text = Any
"""An Arrow array of trimmed strings, with no nulls."""

_NO_VALUE = ("na", "n/a", "null", "none", "nan", "nat", "#n/a", "<null>", "(null)", "\\n")
_NO_VALUES = pa.array(
    ["-", "--", "NaN", "NaT", *_NO_VALUE, *map(str.upper, _NO_VALUE), *map(str.title, _NO_VALUE)]
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f\u200b\ufeff]")
_PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_ANGLE = re.compile(
    r"([NSEW]?) ?(-?)([\d.]+)(?:[°º:d ] ?(?:([\d.]+)['′’:m ]? ?(?:([\d.]+)(?:[\"″”]|'')?)?)?)?"
    r" ?([NSEW]?)"
)


def trimmed(text: Text) -> Text:
    return pc.utf8_trim_whitespace(text.fill_null(""))


def flags(values: Any) -> Bools:
    return np.array(values.to_numpy(zero_copy_only=False), bool)


def known(text: Text) -> Text:
    """With `NULL`, `N/A` and their like made empty."""
    return pc.if_else(pc.is_in(text, _NO_VALUES), "", text)


def filled(text: Text) -> Bools:
    return flags(pc.not_equal(known(text), ""))


def values(text: Text) -> list[str]:
    """The cells that hold something."""
    return list(text.filter(filled(text)).to_pylist())


def categories(text: Text) -> pd.Categorical:
    """Spellings that differ only in letter case or spacing become the first of them."""
    encoded = known(text).dictionary_encode()
    first: dict[str, str] = {}
    words = map(plain, encoded.dictionary.to_pylist())
    spellings = np.array([first.setdefault(word.casefold(), word) for word in words], object)
    codes, names = pd.factorize(spellings)
    return pd.Categorical.from_codes(codes[encoded.indices.to_numpy()], pd.Index(names, dtype=str))


def plain(cell: str) -> str:
    """A name or code on one line, with `111` for the `111.0` that a data frame leaves behind."""
    word = " ".join(unicodedata.normalize("NFC", _CONTROL.sub(" ", cell)).split())
    return word[:-2] if word.endswith(".0") and word[:-2].isdecimal() else word


def numbers(text: Text) -> Floats:
    """NaN where there is none. The whole column decides whether a comma is a decimal mark."""
    text = known(text)
    try:
        found = _cast(text, pc.not_equal(text, ""))
    except pa.ArrowInvalid:
        text = _with_decimal_point(text)
        found = _cast(text, pc.match_substring_regex(text, _PLAIN_NUMBER))
        odd = np.isnan(found) & flags(pc.match_substring_regex(text, r"\d.*[°º:NSEW]|^[NSEW] ?\d"))
        found[odd] = [_angle(cell) for cell in text.filter(odd).to_pylist()]
    found[np.isinf(found)] = np.nan
    return found


def _cast(text: Text, readable: Any) -> Floats:
    cast = pc.cast(pc.if_else(readable, text, None), pa.float64())
    return np.array(cast.to_numpy(zero_copy_only=False))


def _with_decimal_point(text: Text) -> Text:
    def cells_like(pattern: str) -> int:
        return int(pc.sum(pc.match_substring_regex(text, pattern)).as_py() or 0)

    if cells_like(r"[−–'’\x{a0}\x{202f} ]"):
        text = pc.replace_substring_regex(text, "^[−–] ?|^- ", "-")
        text = pc.replace_substring_regex(text, "^'", "")
        grouped = pc.match_substring_regex(text, r"^-?\d{1,3}(\D\d{3})+([.,]\d+)?$")
        ungrouped = pc.replace_substring_regex(text, r"['’\x{a0}\x{202f} ]", "")
        text = pc.if_else(grouped, ungrouped, text)
    if cells_like(r"\d[-)]$"):  # as accountants write a minus
        text = pc.replace_substring_regex(text, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")
    for_comma = cells_like(r",(\d{1,2}|\d{4,})(\D*)$|\d{4},|\.\d{3}[.,]\d")
    for_point = cells_like(r"\.(\d{1,2}|\d{4,})(\D*)$|\d{4}\.|,\d{3}[.,]\d")
    # With nothing to go by, 53,512 is degrees and 483,143 is metres.
    small = cells_like(r"^-?(1[0-7]\d|\d?\d),\d{3}$") > 0.9 * cells_like(",")
    if for_comma > for_point or (for_comma == for_point and small):
        grouped = pc.match_substring_regex(text, r"^-?\d{1,3}(\.\d{3})+(,\d*)?$")
        text = pc.if_else(grouped, pc.replace_substring(text, ".", ""), text)
        return pc.replace_substring(text, ",", ".")
    grouped = pc.match_substring_regex(text, r"^-?\d{1,3}(,\d{3})+(\.\d*)?$")
    return pc.if_else(
        grouped, pc.replace_substring(text, ",", ""), pc.replace_substring(text, ",", ".")
    )


def _angle(cell: str) -> float:
    """Degrees from `122.42 W` or `37°46'30"N`."""
    if not (match := _ANGLE.fullmatch(cell)):
        return np.nan
    try:
        degrees = sum(
            float(part or 0) / 60**power for power, part in enumerate(match.groups()[2:5])
        )
    except ValueError:
        return np.nan
    return -degrees if match[2] or match[1] + match[6] in ("S", "W") else degrees
