"""Lengths of time that a log gives in place of a unit's times, and the unit that they are in."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ersim._support.arrays import Floats
from ersim.importing import cells
from ersim.importing.cells import Text
from ersim.importing.headings import pattern, squash
from ersim.model.clock import DAY_S, HOUR_S


class Span(NamedTuple):
    """The part of a run between two times, by their roles.

    Its median lies between `shortest_s` and 60 times that, so seconds and minutes never both fit.
    """

    start: str
    end: str
    shortest_s: float


# Where several end at one time, the first is trusted most.
SPANS = {
    "processing_time": Span("received", "dispatched", 8),
    "turnout_time": Span("dispatched", "en_route", 8),
    "response_time": Span("received", "arrived", 40),
    "attendance_time": Span("dispatched", "arrived", 40),
    "travel_time": Span("en_route", "arrived", 40),
    "busy_time": Span("dispatched", "cleared", 240),
    "on_scene_time": Span("arrived", "cleared", 180),
}
_MEASURES_S = {"seconds": 1, "minutes": 60, "hours": HOUR_S, "days": DAY_S}
# A heading that names its measure is believed this far beyond the usual range.
_LEEWAY = 4
_COLONS = (
    r"^(?:(?:18|19)\d\d-\d\d-\d\d[ T]|0 days? )?"
    r"(?P<a>\d{1,4}):(?P<b>\d\d)(?::(?P<c>\d\d(?:\.\d+)?))?$"
)
_WORDED = re.compile(r"PT[\d.HMS]{2,20}|(\d{1,4}(\.\d+)? ?[hms][a-z]{0,6},? ?){1,3}")


class Durations(NamedTuple):
    """A length of time for each row, NaN where it has none, and the measure that it was in."""

    seconds: Floats
    measure: str


def read_durations(text: Mapping[str, Text], columns: Sequence[str], role: str) -> Durations | None:
    """Return the sum of some columns, or None if it is no likely length for the role."""
    parts = [_amounts(text[name], name) for name in columns]
    unmarked = any(measure is None for _, measure in parts)
    leeway = 1 if unmarked else _LEEWAY
    shortest_s = SPANS[role].shortest_s
    for guess in ("seconds", "minutes", "days") if unmarked else ("seconds",):
        total_s = np.sum([part * _MEASURES_S[measure or guess] for part, measure in parts], axis=0)
        usual_s = np.median(total_s[total_s > 0]) if (total_s > 0).any() else 0
        if shortest_s / leeway <= usual_s < 60 * shortest_s * leeway:
            good = (total_s >= 0) & (total_s <= DAY_S)
            measures = dict.fromkeys(measure or guess for _, measure in parts)
            return Durations(np.where(good, total_s, np.nan), " and ".join(measures))
    return None


def named_measure(heading: str) -> str | None:
    """Return `seconds`, `minutes` or `hours` if a heading says so."""
    words = [squash(word) for word in re.findall(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]+(?![a-z])", heading)]
    for measure in ("minutes", "hours", "seconds"):
        if measure in squash(heading) or any(map(pattern(f"{{{measure}}}").fullmatch, words)):
            return measure
    return None


def _amounts(text: Text, heading: str) -> tuple[Floats, str | None]:
    """The numbers in a column, and their measure if the heading or the cells give it."""
    encoded = text.dictionary_encode()
    distinct, rows = encoded.dictionary, encoded.indices.to_numpy()
    found = pc.extract_regex(distinct, _COLONS)
    a, b, c = (cells.numbers(pc.struct_field(found, name).fill_null("")) for name in "abc")
    worded_s = np.full(len(distinct), np.nan)
    for at in np.flatnonzero(cells.flags(pc.match_substring_regex(distinct, r"(?i)\d ?[hms]"))):
        if _WORDED.fullmatch(cell := distinct[at].as_py()):
            with suppress(ValueError):
                worded_s[at] = pd.Timedelta(cell).total_seconds()
    readings = (
        # `5:30` beside `1:05:30` is minutes and seconds. Alone, it may be hours and minutes.
        (np.where(np.isnan(c), a * 60 + b, a * HOUR_S + b * 60 + c), np.isfinite(c).any()),
        (worded_s, True),
    )
    numbers = cells.numbers(distinct)
    for amounts, in_seconds in readings:
        if np.isfinite(amounts[rows]).sum() > np.isfinite(numbers[rows]).sum():
            return amounts[rows], "seconds" if in_seconds else None
    return numbers[rows], named_measure(heading)
