"""When a unit is on duty: its weekly hours, less the periods it is out of service.

Both are text in the roster, in local time: `Mon-Fri 07:00-19:00; Sat 22:00-06:00` and
`2024-05-06 08:00/2024-05-09 08:00`.
"""

import re
from datetime import datetime

import numpy as np

from ersim._support.arrays import Floats
from ersim.model.clock import DAY_S, HOUR_S, WEEK_S, monday_before_s, utc_s

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TIME = r"(\d{1,2})(?::?(\d\d))?"
_SHIFT = re.compile(rf"([a-z,\- ]*){_TIME} ?- ?{_TIME}", re.ASCII)
_ALWAYS = {"", "24/7", "24", "24h", "always"}
# About 250 years from 1970. A period without end may be written as lasting until 9999.
_FURTHEST_S = 8e9


def parse_hours(text: str) -> list[tuple[int, int]]:
    """Return each shift's start and end, in seconds from Monday's start. Empty for all hours."""
    tidy = " ".join(text.casefold().replace("–", "-").split())
    if tidy in _ALWAYS:
        return []
    try:
        return [shift for part in tidy.split(";") for shift in _parse_shift(part.strip())]
    except ValueError:
        raise ValueError(
            f"Cannot read the hours '{text}'. Write them as '07:00-19:00' or "
            "'Mon-Fri 08:00-17:00; Sat 10:00-14:00', or leave them empty for all hours."
        ) from None


def parse_periods(text: str) -> list[tuple[float, float]]:
    """Return each period's start and end, in seconds since 1970 on the local clocks."""
    periods = []
    for part in filter(str.strip, text.split(";")):
        try:
            start, end = (datetime.fromisoformat(side.strip()) for side in part.split("/"))
            start_s, end_s = (
                (side - datetime(1970, 1, 1)).total_seconds() for side in (start, end)
            )
        except (ValueError, TypeError):
            raise ValueError(
                f"Cannot read the period '{part.strip()}'. "
                "Write it in local time, as '2024-05-06 08:00/2024-05-09 08:00'."
            ) from None
        if end_s <= start_s:
            raise ValueError(f"The period '{part.strip()}' must end after it starts.")
        periods.append((start_s, end_s))
    return periods


def off_duty_s(
    hours: str, out_of_service: str, *, from_s: float, until_s: float, timezone: str
) -> Floats:
    """Return the start and end of each spell off duty, in UTC: in order, and none touching."""
    spells = np.array(parse_periods(out_of_service)).reshape(-1, 2)
    if shifts := parse_hours(hours):
        mondays_s = np.arange(monday_before_s(from_s - WEEK_S - DAY_S), until_s + WEEK_S, WEEK_S)
        on_duty = _merge((mondays_s[:, None, None] + np.array(shifts)).reshape(-1, 2))
        spells = np.concatenate([spells, on_duty.ravel()[1:-1].reshape(-1, 2)])
    if not len(spells):
        return spells
    spells = utc_s(spells.ravel().clip(-_FURTHEST_S, _FURTHEST_S), timezone).reshape(-1, 2)
    return _merge(spells[spells[:, 1] > spells[:, 0]])


def _parse_shift(text: str) -> list[tuple[int, int]]:
    if not (match := _SHIFT.fullmatch(text)):
        raise ValueError(text)
    start_s, end_s = _time_of_day_s(match[2], match[3]), _time_of_day_s(match[4], match[5])
    length_s = (end_s - start_s) % DAY_S or DAY_S
    return [(day * DAY_S + start_s, day * DAY_S + start_s + length_s) for day in _days(match[1])]


def _time_of_day_s(hours: str, minutes: str | None) -> int:
    seconds = int(hours) * HOUR_S + int(minutes or 0) * 60
    if int(minutes or 0) > 59 or seconds > DAY_S:
        raise ValueError(hours)
    return seconds


def _days(text: str) -> list[int]:
    days: list[int] = []
    for span in (text.strip() or "mon-sun").split(","):
        first, last = (_day(name.strip()) for name in (span.split("-") * 2)[:2])
        days += [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    return days


def _day(name: str) -> int:
    (day,) = (day for day, full in enumerate(_DAYS) if len(name) > 1 and full.startswith(name))
    return day


def _merge(spells: Floats) -> Floats:
    if not len(spells):
        return spells
    starts, ends = spells[np.argsort(spells[:, 0])].T
    ends = np.maximum.accumulate(ends)
    apart = starts[1:] > ends[:-1]
    return np.column_stack([starts[np.r_[True, apart]], ends[np.r_[apart, True]]])
