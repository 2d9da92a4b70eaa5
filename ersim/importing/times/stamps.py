"""Reading dates and times of day from text.

A million cells have only a few layouts, such as `99/99/9999 99:99 PM`. Each layout is matched
once, and the digits of all its cells are then read from their fixed places.
"""

import re
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ersim._support.arrays import Floats, Ints
from ersim.importing.cells import Text, numbers, raw_bytes
from ersim.importing.times.words import Locality, month_number, zone_offset_s
from ersim.model.clock import DAY_S, HOUR_S

# Earlier years are what databases and spreadsheets write for "no date".
_YEARS = (1971, 2099)
_EPOCH_RANGE_S = (631_152_000, 4_102_444_800)
_SERIAL_RANGE = (32_874, 73_050)
_SERIAL_OF_1970 = 25_569

_LETTER = r"[a-z\x80-\xff]"
_WORD = rf"{_LETTER}{{3,26}}"
_DAY = r"(?P<day>99?)(?:st|nd|rd|th|er)?"
_YEAR = r"(?P<year>9999|99)"
_DATES = (
    r"(?P<year>9999)[-/. ](?P<month>99?)[-/. ](?P<day>99?)",
    rf"(?P<first>99?)[-/.] ?(?P<second>99?)[-/.] ?{_YEAR}",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    rf"{_DAY}[-/. ]*(?:de )?(?P<name>{_WORD})[-/., ]*(?:del? )?{_YEAR}",
    rf"(?P<name>{_WORD})[-/. ]*{_DAY}[-/., ]+{_YEAR}",
    rf"(?P<year>9999)\.?[-/ ](?P<name>{_WORD})[-/. ]+{_DAY}\.?",
)
_HALF = rf" *(?:(?P<half>[ap])\.?(?: ?m\.?)?(?!{_LETTER}))"
_ZONE_NAME = rf"{_LETTER}+(?:[ /_'.]+{_LETTER}+){{0,6}}\.?"
_ZONE = (
    rf" *(?P<zone>{_ZONE_NAME})? ?"
    rf"(?:(?P<sign>[-+])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?(?: {_LETTER}+)?)?"
    r"(?: ?[(\[](?P<aside>.*)[)\]])?"
)
_CLOCKS = (
    r"(?P<hour>99?)(?:[:.h]| h )(?P<minute>99?)(?:[:.](?P<sec>99?)(?:[.,:](?P<part>9{1,9}))?)?"
    rf"(?: ?(?:uhr|uur|horas|hours|hr?s?)\.?(?!{_LETTER}))?{_HALF}?{_ZONE}",
    rf"(?P<hour>99)(?P<minute>99)(?P<sec>99)?(?: ?(?:hours|hr?s?)(?!{_LETTER}))?{_ZONE}",
    rf"(?P<hour>99?){_HALF}",
)
# `\xc3\xa0` is à.
_AT = r"(?:[t:_]|,? +(?:(?:at|[uo]m|klo?\.?|a las?|(?:a|\xc3\xa0)s?|alle|-) )?)"
_WEEKDAY = rf"'?(?:{_LETTER}+(?:-feira)?\.?,? +)??"
_WITH_DATE = [
    *(re.compile(rf"{_WEEKDAY}{date}z?") for date in _DATES),
    *(re.compile(rf"{_WEEKDAY}{date}{_AT}{clock}") for date in _DATES for clock in _CLOCKS),
    re.compile(_DATES[2] + _CLOCKS[1]),
    *(re.compile(rf"{_CLOCKS[0]},? +{date}") for date in _DATES),
    re.compile(rf"{_WEEKDAY}(?P<name>{_WORD}) +{_DAY} {_CLOCKS[0]} (?P<year>9999)"),
]
_CLOCK_ONLY = [re.compile(_CLOCKS[0]), re.compile(_CLOCKS[2])]
_NUMBER = re.compile(rb"9+([.,]9*)?(e\+?9+)?|/date\(9+([-+]9999)?\)/")
_LAYOUT_OF_BYTE = re.sub(rb"\d", b"9", bytes(range(256)).lower())
_PIECE_ROWS = 30_000
_MONTH_STARTS = (
    np.arange((_YEARS[1] - 1969) * 12 + 1).astype("datetime64[M]").astype("datetime64[D]")
).astype(np.int64)


class UnknownWord(NamedTuple):
    """A word that stands where a month or a zone would, and the rows that it makes unreadable."""

    word: str
    kind: Literal["month", "zone"]
    rows: Ints


@dataclass(frozen=True, eq=False)
class Timestamps:
    """The date, time of day and offset from UTC in each cell. NaN where it does not say."""

    month_first: Floats
    """Days since 1970, if `01/02` is in January."""
    day_first: Floats
    clock_s: Floats
    offset_s: Floats
    """How far ahead of UTC."""
    unknown: list[UnknownWord] = field(default_factory=list)

    @classmethod
    def empty(cls, length: int) -> Self:
        """Return timestamps that say nothing."""
        small = np.full(length, np.nan, np.float32)
        return cls(small, small.copy(), np.full(length, np.nan), small.copy())

    @property
    def days(self) -> Floats:
        """Days since 1970, by whichever order of day and month gives the earlier date."""
        return np.asarray(np.fmin(self.month_first, self.day_first))


def read_stamps(text: Text, *, clock: bool = False, locality: Locality | None = None) -> Timestamps:
    """Read a column of dates or times. With `clock`, `0830` or `08.30.15` is a time of day.

    With no `locality`, words are read loosely: enough to tell what a column holds, but not when.
    """
    stamps = Timestamps.empty(len(text))
    data, offsets = raw_bytes(text)
    if not len(data):
        return stamps
    masked = [None, pa.py_buffer(offsets), pa.py_buffer(data.tobytes().translate(_LAYOUT_OF_BYTE))]
    layouts = pa.Array.from_buffers(pa.binary(), len(text), masked).dictionary_encode()
    codes = layouts.indices.to_numpy().astype(np.min_scalar_type(len(layouts.dictionary)))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    patterns = _CLOCK_ONLY + _WITH_DATE if clock else _WITH_DATE + _CLOCK_ONLY
    numeric = np.zeros(len(text), bool)
    for layout, rows in zip(layouts.dictionary.to_pylist(), groups, strict=True):
        if _NUMBER.fullmatch(layout) and not (clock and layout in (b"99.99", b"9.99")):
            numeric[rows] = True
        elif b"9" in layout and len(layout) < 100:
            # Latin-1 and spaces of the same length keep every digit in its place.
            plain = layout.replace(b"\xe2\x80\xaf", b"   ").replace(b"\xc2\xa0", b"  ")
            matches = (pattern.fullmatch(plain.decode("latin-1")) for pattern in patterns)
            if match := next(filter(None, matches), None):
                cells = np.lib.stride_tricks.sliding_window_view(data, len(layout))
                year_first = _has_year_first(match, cells, offsets[rows])
                # In pieces that stay in the processor's cache.
                for piece in np.array_split(rows, len(rows) // _PIECE_ROWS + 1):
                    digits = cells[offsets[piece]] - ord("0")
                    _read_layout(match, digits, stamps, piece, year_first, locality)
    if numeric.any():
        read = _read_clock_numbers if clock else _read_numbers
        text = text.filter(numeric)
        if text[0].as_py().startswith("/"):  # .NET's `/Date(1714984200000)/`
            text = pc.replace_substring_regex(text, r"(?i)^/date\((\d+).*", r"\1")
        read(numbers(text), stamps, np.flatnonzero(numeric))
    return stamps


def days_since_1970(year: Floats, month: Floats, day: Floats) -> Floats:
    """Return dates as days since 1970. NaN for a date that does not exist."""
    real = (year >= _YEARS[0]) & (year <= _YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1)
    index = np.where(real, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    days = _MONTH_STARTS[index] + day - 1
    return np.where(real & (days < _MONTH_STARTS[index + 1]), days, np.nan)


def seconds_of_day(hour: Floats, minute: Floats, second: Floats) -> Floats:
    """Return times of day as seconds from midnight. NaN for a time that does not exist."""
    seconds = hour * HOUR_S + minute * 60 + second
    return np.where((minute < 60) & (second < 61) & (seconds <= DAY_S), seconds, np.nan)


def _read_layout(
    match: re.Match[str],
    digits: Ints,
    stamps: Timestamps,
    rows: Ints,
    year_first: bool,
    locality: Locality | None,
) -> None:
    found = {name: value for name, value in match.groupdict().items() if value}

    def number(name: str) -> Floats:
        value: Floats = np.zeros(len(rows), "f8" if name in ("part", "sec") else "f4")
        for place in range(*match.span(name)) if name in found else ():
            value = value * 10 + digits[:, place]
        return value

    def word(name: str) -> str:
        return found[name].encode("latin-1").decode(errors="ignore")

    clock_s, year = np.full(len(rows), np.nan), np.full(1, datetime.now().year)
    if "hour" in found:
        hour = number("hour")
        if "half" in found:
            hour = np.where(hour > 12, hour, hour % 12 + 12 * (found["half"] == "p"))
        second = number("sec") + number("part") / 10 ** len(found.get("part", ""))
        clock_s = seconds_of_day(hour, number("minute"), second)
    if "year" in found:
        year = number("year")
        first, then = number("first"), number("second")
        year, first = (first, year) if year_first else (year, first)
        if len(found["year"]) == 2:
            year += np.where(year < 70, 2000, 1900)
        if year_first:
            readings = (days_since_1970(year, then, first),) * 2
        elif "first" in found:
            readings = days_since_1970(year, first, then), days_since_1970(year, then, first)
        else:
            named = month_number(word("name"), locality) if "name" in found else 0
            if named is None and locality:
                stamps.unknown.append(UnknownWord(word("name"), "month", rows))
            elif named is None and ("hour" in found or len(found["year"]) == 4):
                named = 1
            readings = (days_since_1970(year, number("month") + (named or 0), number("day")),) * 2
        spoilt = np.isnan(clock_s) & ("hour" in found)
        stamps.month_first[rows], stamps.day_first[rows] = np.where(spoilt, np.nan, readings)
        no_date = np.isnan(np.fmin(*readings))
        clock_s[no_date & ((year >= _YEARS[0]) | (clock_s == 0))] = np.nan
    stamps.clock_s[rows] = clock_s
    if "sign" in found:
        offset_s = number("zone_hour") * HOUR_S + number("zone_minute") * 60
        stamps.offset_s[rows] = -offset_s if found["sign"] == "-" else offset_s
    elif zone := next((word(name) for name in ("zone", "aside") if name in found), None):
        ahead_s = zone_offset_s(zone, locality, int(np.clip(np.median(year), *_YEARS)))
        if ahead_s is None:
            stamps.unknown.append(UnknownWord(zone, "zone", rows))
            stamps.month_first[rows] = stamps.day_first[rows] = stamps.clock_s[rows] = np.nan
        else:
            stamps.offset_s[rows] = ahead_s


def _has_year_first(match: re.Match[str], cells: Ints, starts: Ints) -> bool:
    """True where `24-05-06` has its year first: a log has many more days in it than years."""
    if not match.groupdict().get("first") == match.groupdict().get("year") == "99":
        return False
    some = cells[starts[:: len(starts) // 1000 + 1]]
    first, last = (
        np.unique(some[:, slice(*match.span(name))], axis=0) for name in ("first", "year")
    )
    return len(last) > 3 * len(first)


def _read_numbers(values: Floats, stamps: Timestamps, rows: Ints) -> None:
    """Take the one meaning that suits most of the column."""

    def meanings(some: Floats) -> list[Timestamps]:
        packed = [_packed(some, digits, first) for digits in (0, 4, 6) for first in (True, False)]
        return [*packed, _serial(some), *(_epoch(some / 1000**power) for power in range(4))]

    sample = values[values > 0]
    sample = sample[:: len(sample) // 1000 + 1]
    best = int(np.argmax([np.isfinite(meaning.days).sum() for meaning in meanings(sample)]))
    if best < 6:
        read = _packed(values, (0, 4, 6)[best // 2], best % 2 == 0)
    else:
        read = _serial(values) if best == 6 else _epoch(values / 1000 ** (best - 7))
    dated = np.isfinite(read.days)
    for name in ("month_first", "day_first", "clock_s", "offset_s"):
        getattr(stamps, name)[rows] = np.where(dated, getattr(read, name), np.nan)


def _packed(values: Floats, clock_digits: int, year_first: bool) -> Timestamps:
    """`20240506`, or NFIRS's `050620240800`, whose leading zero a spreadsheet may have dropped."""
    date, clock = np.divmod(np.where(values % 1 == 0, values, np.nan), 10**clock_digits)
    nothing = np.full(len(values), np.nan)
    clock_s = _packed_clock_s(clock * 10 ** (6 - clock_digits)) if clock_digits else nothing
    if clock_digits:
        date[np.isnan(clock_s)] = np.nan
    if year_first:
        days = days_since_1970(date // 10_000, date // 100 % 100, date % 100)
        return Timestamps(days, days, clock_s, nothing)
    year, first, then = date % 10_000, date // 1_000_000, date // 10_000 % 100
    readings = days_since_1970(year, first, then), days_since_1970(year, then, first)
    return Timestamps(*readings, clock_s, nothing)


def _packed_clock_s(hhmmss: Floats) -> Floats:
    return seconds_of_day(hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100)


def _serial(values: Floats) -> Timestamps:
    values = np.where((values >= _SERIAL_RANGE[0]) & (values <= _SERIAL_RANGE[1]), values, np.nan)
    days, clock_s = np.divmod(np.round((values - _SERIAL_OF_1970) * DAY_S), DAY_S)
    return Timestamps(days, days, clock_s, np.full(len(values), np.nan))


def _epoch(seconds: Floats) -> Timestamps:
    plausible = (seconds >= _EPOCH_RANGE_S[0]) & (seconds <= _EPOCH_RANGE_S[1])
    days, clock_s = np.divmod(np.where(plausible, seconds, np.nan), DAY_S)
    return Timestamps(days, days, clock_s, np.zeros(len(seconds)))


def _read_clock_numbers(values: Floats, stamps: Timestamps, rows: Ints) -> None:
    usual = np.quantile(np.nan_to_num(values), 0.95)
    if usual < 1:
        stamps.clock_s[rows] = np.where(values < 1, np.round(values * DAY_S), np.nan)
    elif (values % 1 > 0).mean() > 0.5 or usual > 240_000:
        _read_numbers(values, stamps, rows)
    else:
        stamps.clock_s[rows] = _packed_clock_s(values * (100 if usual <= 2400 else 1))
