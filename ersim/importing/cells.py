"""Columns of text, and the numbers and categories in them. Arrow does the work on every row."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ersim._support.arrays import Bools, Floats, Ints

Text = Any
"""An Arrow array of trimmed strings, with no nulls."""

_NO_VALUE = ("na", "n/a", "null", "none", "nan", "nat", "#n/a", "<null>", "(null)", "\\n")
_NO_VALUES = pa.array(
    ["-", "--", "NaN", "NaT", *_NO_VALUE, *map(str.upper, _NO_VALUE), *map(str.title, _NO_VALUE)]
)
_LONGEST_NO_VALUE = max(map(len, _NO_VALUE))
_STARTS_NO_VALUE = np.isin(np.arange(256), [ord(word[0]) for word in _NO_VALUES.to_pylist()])
_GUARD = re.compile(r"^'(?=\s*[=+\-@\t\r])")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\u200b\ufeff]")
_PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_ANGLE = re.compile(
    r"([NSEW]?) ?(-?)([\d.]+)(?:[°ºd: ] ?(?:([\d.]+)['′’m: ]? ?(?:([\d.]+)(?:[\"″”]|'')?)?)?)?"
    r" ?([NSEW]?)"
)


def trimmed(text: Text) -> Text:
    """Return a column without spaces at the ends of its cells, and with nulls made empty."""
    text = text.fill_null("") if text.null_count else text
    data, offsets = raw_bytes(text)
    if not len(data):
        return text
    # Spaces are below 33, and as signed bytes so is all that is beyond ASCII.
    ends = (data.view(np.int8).take(at, mode="clip") for at in (offsets[:-1], offsets[1:] - 1))
    return pc.utf8_trim_whitespace(text) if any(end.min(initial=33) < 33 for end in ends) else text


def raw_bytes(text: Text) -> tuple[Ints, Ints]:
    """Return all the cells' bytes, and the offsets at which each starts and the last one ends."""
    _, offsets, data = text.buffers()
    if not len(text) or not data:
        return np.empty(0, np.uint8), np.zeros(len(text) + 1, np.int32)
    at = np.frombuffer(offsets, np.int32)[text.offset : text.offset + len(text) + 1]
    return np.frombuffer(data, np.uint8)[at[0] : at[-1]], at - at[0] if at[0] else at


def flags(values: Any) -> Bools:
    """Return an Arrow array of booleans as a NumPy array that can be written to."""
    return np.array(values.to_numpy(zero_copy_only=False), bool)


def known(text: Text) -> Text:
    """Return a column with `NULL`, `N/A` and their like made empty."""
    data, offsets = raw_bytes(text)
    lengths = np.diff(offsets)
    if lengths.min(initial=_LONGEST_NO_VALUE + 1) > _LONGEST_NO_VALUE:
        return text
    short = offsets[:-1][(lengths > 0) & (lengths <= _LONGEST_NO_VALUE)]
    if not _STARTS_NO_VALUE[data[short]].any():
        return text
    return pc.if_else(pc.is_in(text, _NO_VALUES), "", text)


def filled(text: Text) -> Bools:
    """Return, for each cell, whether it holds a value."""
    return np.diff(raw_bytes(known(text))[1]) > 0


def first_filled(text: Text, most: int) -> Text:
    """Return the first `most` cells that hold a value."""
    return text.take(np.flatnonzero(filled(text))[:most])


def values(text: Text) -> list[str]:
    """Return the cells that hold a value, as a list."""
    return list(text.filter(filled(text)).to_pylist())


def categories(text: Text) -> pd.Categorical:
    """Return a column as categories. Spellings that differ only in case or spacing are one."""
    encoded = text.dictionary_encode()
    first: dict[str, str] = {}
    words = map(plain, known(encoded.dictionary).to_pylist())
    spellings = np.array([first.setdefault(word.casefold(), word) for word in words], object)
    codes, names = pd.factorize(spellings)
    codes = codes.astype(np.int32)[encoded.indices.to_numpy()]
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype=str), validate=False)


def without_unused(words: pd.Categorical) -> pd.Categorical:
    """Drop the categories that no row has. Faster than `remove_unused_categories`."""
    used = np.bincount(words.codes, minlength=len(words.categories)) > 0
    return words if used.all() else words.set_categories(words.categories[used])


def plain(cell: str) -> str:
    """Return a name or code on one line, with `111` for the `111.0` that a data frame leaves."""
    word = " ".join(unicodedata.normalize("NFC", _CONTROL.sub(" ", cell)).split())
    return word[:-2] if word.endswith(".0") and word[:-2].isdecimal() else word


def unguarded(cell: str) -> str:
    """Return a cell without the apostrophe that stops a spreadsheet running it as a formula."""
    return _GUARD.sub("", cell)


def numbers(text: Text, *, colons: bool = False) -> Floats:
    """Return the number in each cell, or NaN.

    The whole column decides whether a comma is a decimal mark. With `colons`, `40:36:01` and
    `40 36 01` are degrees.
    """
    text = known(text)
    try:
        found = np.array(_cast(text, filled(text)))
    except pa.ArrowInvalid:
        text = _with_decimal_point(text)
        found = np.array(_cast(text, flags(pc.match_substring_regex(text, _PLAIN_NUMBER))))
        angle = r"\d.*[°ºNSEW]|^[NSEW] ?\d" + r"|\d[: ]\d" * colons
        odd = np.isnan(found) & flags(pc.match_substring_regex(text, angle))
        found[odd] = [_angle(cell) for cell in text.filter(odd).to_pylist()]
    found[np.isinf(found)] = np.nan
    return found


def number_pairs(first: Text, second: Text) -> Floats:
    """Return the numbers of two columns side by side. Either can show their decimal mark."""
    try:
        pairs = np.stack([_cast(text, filled(text)) for text in (first, second)]).T
    except pa.ArrowInvalid:
        return numbers(pa.concat_arrays([first, second]), colons=True).reshape(2, -1).T
    pairs[np.isinf(pairs)] = np.nan
    return pairs


def _cast(text: Text, readable: Bools) -> Floats:
    """It may share Arrow's memory, and so be read-only."""
    cast = pc.cast(text if readable.all() else pc.if_else(readable, text, None), pa.float64())
    return np.asarray(cast.to_numpy(zero_copy_only=False))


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
