"""Recognising which columns hold which of a call's times, and reading a time from several."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from ersim._support.arrays import Floats
from ersim.importing import cells
from ersim.importing.cells import Text
from ersim.importing.headings import OWN_TERM, keys, pattern, rank_as, spelled_out, squash
from ersim.importing.tables.table import Rows
from ersim.importing.times.stamps import (
    Timestamps,
    UnknownWord,
    days_since_1970,
    read_stamps,
    seconds_of_day,
)
from ersim.importing.times.words import Locality, month_number
from ersim.model.clock import DAY_S, HOUR_S

_OF_THE_CALL = "(call|cal|calendar|alarm|alm|inc|incident|received)?"
_BEFORE_ARRIVAL = ("dispatched", "en_route", "arrived")
_TIME_ROLES = ("received", *_BEFORE_ARRIVAL, "left_scene", "at_hospital", "cleared")
_FOLLOWING_SHARE = 0.6
_MOST_MONTH_WORDS = 500


@dataclass(frozen=True)
class _Candidate:
    column: str
    role: str | None
    rank: int
    dated: bool
    timed: bool
    usual_s: float


def guess_receipt(sample: Rows) -> tuple[str, ...]:
    """Return the columns that give the time of receipt. If none is so named, the earliest time."""
    found = _candidates(sample)
    # A time that only some calls have, such as a phone's pick-up, must not cost the other calls.
    filled = {each.column: cells.filled(sample.cells[each.column]).sum() for each in found}
    most = max((filled[each.column] for each in found if each.role == "received"), default=0)
    found.sort(key=lambda each: each.role == "received" and filled[each.column] < 0.9 * most)
    receipt = next(_readings(sample, found, "received"), ()) or _any_receipt(sample, found)
    if not receipt or any(
        each.rank < 2 and each.role == "received" and each.column in receipt for each in found
    ):
        return receipt
    # A heading as loose as `Incident Time` gives way to a time that always comes just before it.
    rivals = [
        each for each in found if each.timed and each.role in ("received", "dispatched", None)
    ]
    for rival in rivals:
        dates = [name for name in receipt if not any(e.timed and e.column == name for e in found)]
        columns = (rival.column,) if rival.dated else (*dates, rival.column)
        if (
            (rival.dated or dates)
            and not _part(receipt[-1])
            and _comes_just_before(sample, columns, receipt)
        ):
            receipt = columns
    return receipt


def _comes_just_before(sample: Rows, one: Sequence[str], other: Sequence[str]) -> bool:
    one_s, other_s = (
        stamps.days.astype(float) * DAY_S + stamps.clock_s - np.nan_to_num(stamps.offset_s)
        for stamps in (read_time(sample.cells, columns, dated=True) for columns in (one, other))
    )
    wait_s = (other_s - one_s)[np.isfinite(other_s)]
    near = (wait_s >= 0) & (wait_s < HOUR_S / 2)
    return bool(len(wait_s) and near.mean() >= 0.9 and np.median(wait_s[near]) > 0)


def guess_unit_times(sample: Rows, received_s: Floats | None) -> dict[str, tuple[str, ...]]:
    """Return, by role, the columns that together give each of a unit's times.

    A time of day must follow the rows' own, `received_s`, or it is a length of time or a code.
    """
    found, guesses, clocks_s = _candidates(sample, _TIME_ROLES[1:]), {}, {}
    for role in _TIME_ROLES[1:]:
        for columns, clock_s in _fitting(sample, found, role, received_s)[:1]:
            guesses[role], clocks_s[role] = columns, clock_s
    # "Departure" may be from the station or from the scene.
    for role, other, sign in (("cleared", "en_route", -1), ("en_route", "cleared", 1)):
        if {role, "arrived"} <= guesses.keys() and other not in guesses:
            wait_s = _wait_s(clocks_s[role], clocks_s["arrived"])
            if len(wait_s) and (np.sign(wait_s) == sign).mean() > 0.9:
                guesses[other] = guesses.pop(role)
                break
    return guesses


def rival_arrivals(sample: Rows, received_s: Floats | None) -> list[tuple[str, ...]]:
    """Return two choices of the time on scene, if neither heading nor content prefers one."""
    fitting = _fitting(sample, _candidates(sample, ["arrived"]), "arrived", received_s)
    if len(fitting) > 1 and len(wait_s := _wait_s(fitting[1][1], fitting[0][1])):
        return [each for each, _ in fitting[:2]] if (wait_s < -60).mean() > 0.2 else []
    return []


def local_clock_s(sample: Rows, receipt: Sequence[str]) -> Floats | None:
    """Return each row's time of day at receipt. None if the log has none, or has it in UTC."""
    stamps = read_time(sample.cells, receipt, dated=True) if receipt else Timestamps.empty(0)
    return stamps.clock_s if (stamps.clock_s > 0).any() and 0 not in stamps.offset_s else None


def columns_like_times(sample: Rows) -> list[str]:
    """Return the columns whose cells hold times of day, with or without a date."""
    timed = (each.column for each in _candidates(sample) if each.timed)
    return [name for name in timed if cells.filled(sample.cells[name]).any()]


def _candidates(sample: Rows, roles: Sequence[str] = ()) -> list[_Candidate]:
    """The columns that hold dates or times, the best named first. `roles` keeps only theirs."""
    found = filter(None, (_examine(name, text, roles) for name, text in sample.cells.items()))
    return sorted(found, key=lambda each: each.rank)


def _readings(sample: Rows, found: list[_Candidate], role: str) -> Iterator[tuple[str, ...]]:
    """Each set of columns that may give a role's time, the likeliest first."""
    own = [candidate for candidate in found if candidate.role == role]
    dates = [each.column for each in own if each.dated and not each.timed]
    if role == "received":
        dates += [each.column for each in found if each.dated and not each.timed]
    for best in (each for each in own if each.timed):
        namesakes = [name for name in dates if _stem(name) == _stem(best.column)]
        date = () if best.dated else tuple((namesakes or dates)[:1])
        if role == "received" and not best.dated:
            date = date or _parts(sample, "year", "month", "day")
            if not date:
                continue
        yield (*date, best.column, *(() if best.dated else _parts(sample, "half")))


def _fitting(
    sample: Rows, found: list[_Candidate], role: str, received_s: Floats | None
) -> list[tuple[tuple[str, ...], Floats]]:
    """The best-named columns for a role whose contents fit it, with their times of day.

    Of several, one that few rows have is dropped, and up to the arrival the earliest comes first.
    """
    ranks = {each.column: each.rank for each in found if each.timed}
    fitting: list[tuple[tuple[str, ...], Floats]] = []
    best = None
    for columns in _readings(sample, found, role):
        rank = next(ranks[name] for name in columns if name in ranks)
        if fitting and rank != best:
            break
        stamps = read_time(sample.cells, columns, dated=False)
        bare = not np.isfinite(stamps.days).any()
        if received_s is None or not bare or _follows(stamps.clock_s, received_s, role):
            fitting.append((columns, stamps.clock_s))
            best = rank
    most = max((np.isfinite(clock_s).sum() for _, clock_s in fitting), default=0)
    fitting = [each for each in fitting if np.isfinite(each[1]).sum() >= most / 2]
    if role in _BEFORE_ARRIVAL and len(fitting) > 1:
        first_s = fitting[0][1]
        fitting.sort(key=lambda each: np.sign(_wait_s(each[1], first_s)).sum())
    return fitting


def _wait_s(clock_s: Floats, start_s: Floats) -> Floats:
    """From one time of day to the nearest such other, in the rows that have both."""
    wait_s = (clock_s - start_s + DAY_S / 2) % DAY_S - DAY_S / 2
    return np.asarray(wait_s[np.isfinite(wait_s) & (clock_s > 0)])


def _follows(clock_s: Floats, received_s: Floats, role: str) -> bool:
    wait_s = _wait_s(clock_s, received_s)
    # When the clocks go back, a time can seem to be up to an hour early.
    near = (wait_s >= -HOUR_S) & (wait_s <= (2 if role in _BEFORE_ARRIVAL else 5) * HOUR_S)
    return bool(len(wait_s) and near.mean() >= _FOLLOWING_SHARE)


def _stem(column: str) -> str:
    return pattern("{time}").sub("", squash(column))


def _meaning(column: str, name: str) -> tuple[str | None, int] | None:
    """The role that a heading suggests, and its rank. None if it is not the heading of a time."""
    for role in _TIME_ROLES:
        if rank_as(column, f"calls.{role}") == OWN_TERM:
            return role, OWN_TERM
    if pattern("{not_a_time}").search(name) or _part(column):
        return None
    for key in keys("times"):
        if pattern(f"{{times.{key}}}").search(name):
            return key[:-2], int(key[-1])
    rest = pattern("{time}|and|of|day|local|uhr|unix|ms$").sub("", name)
    return ("received", 4) if rest in ("", "et", "y", "e", "und", "en") else (None, 9)


def _any_receipt(sample: Rows, found: list[_Candidate]) -> tuple[str, ...]:
    """With no time named as the receipt: a date with an hour, else the earliest time there is."""
    dates = [each.column for each in found if each.dated and not each.timed]
    date = tuple(dates[:1]) or _parts(sample, "year", "month", "day")
    if date and (hour := _parts(sample, "hour")):
        rest = (_parts(sample, part) for part in ("minute", "second", "half"))
        return sum(rest, date + hour)
    early = [each for each in found if each.timed and each.role in (None, "dispatched", "en_route")]
    if whole := [each for each in early if each.dated and np.isfinite(each.usual_s)]:
        return (min(whole, key=lambda each: each.usual_s).column,)
    return date + tuple(each.column for each in early[:1] if date)


def _examine(column: str, text: Text, roles: Sequence[str]) -> _Candidate | None:
    name = squash(spelled_out(column))
    name = re.sub(r"^(dispatch)?unitresponses?|^dispatch(?=.*(call|clear))", "", name)
    if (meant := _meaning(column, name)) is None or (roles and meant[0] not in roles):
        return None
    role, rank = meant
    says_time = rank == OWN_TERM or bool(pattern("{time}").search(name))
    text = cells.first_filled(text, 300)
    if not len(text):  # it may be filled further down
        late = role not in (None, "received") and says_time
        return _Candidate(column, role, rank + 10, True, True, np.nan) if late else None
    numeric = np.isfinite(cells.numbers(text)).mean() > 0.5
    if numeric and not says_time and (role is None or len(name) > 10):
        return None
    if says_time and not pattern("{date}").search(name):
        stamps = read_stamps(text, clock=True)
        clocks = np.isfinite(stamps.clock_s) & np.isnan(stamps.days)
        if clocks.mean() > (0.95 if numeric else 0.5) and (role or not numeric):
            lasts = re.search("(response|turnout|attendance|travel)time", name)
            if lasts and not _are_times_of_day(text, stamps):
                return None
            return _Candidate(column, role, rank, False, True, np.nan)
    stamps = read_stamps(text)
    if np.isfinite(stamps.days).mean() >= (0.5 if numeric or role is None else 0.2):
        clock_s = stamps.clock_s[np.isfinite(stamps.clock_s)]
        # A date alone is often written with noon, or with local midnight in UTC.
        hours = len(set(clock_s)) <= 2 < len(clock_s) and not (clock_s % HOUR_S).any()
        hours = hours and bool(np.isfinite(stamps.offset_s).any() or clock_s[0] == DAY_S / 2)
        usual_s = np.nanmedian(stamps.days.astype(float) * DAY_S + np.nan_to_num(stamps.clock_s))
        return _Candidate(
            column, role, rank, True, bool(clock_s.any()) and not hours, float(usual_s)
        )
    if np.isfinite(stamps.clock_s).mean() > 0.5:
        return _Candidate(column, role, rank, False, True, np.nan)
    return None


def _are_times_of_day(text: Text, stamps: Timestamps) -> bool:
    """As against lengths of time, which may be written `05:30` or `00:05:30`."""
    whole = cells.flags(pc.match_substring_regex(text, r"(?i):.*:|[ap]\.?m"))
    return bool(whole.mean() > 0.5 and np.nanmedian(stamps.clock_s) > 3 * HOUR_S)


def _part(column: str) -> str | None:
    name = squash(column)
    for part in keys("parts"):
        if pattern(f"{_OF_THE_CALL}{{parts.{part}}}(of(the)?{_OF_THE_CALL})?").fullmatch(name):
            return part
    return None


def _parts(sample: Rows, *parts: str) -> tuple[str, ...]:
    """A column for each of the parts, or nothing."""
    columns = {
        _part(name): name
        for name, text in reversed(list(sample.cells.items()))
        if _part(name) in ("month", "half") or np.isfinite(cells.numbers(text[:50])).any()
    }
    return tuple(columns[part] for part in parts) if set(parts) <= set(columns) else ()


def read_time(
    text: Mapping[str, Text],
    columns: Sequence[str],
    *,
    dated: bool,
    locality: Locality | None = None,
) -> Timestamps:
    """Read one time from its columns. Unless it must be `dated`, it can be a time of day alone."""
    parts = {part: text[name] for name in columns if (part := _part(name)) and len(columns) > 1}
    rest = [text[name] for name in columns if _part(name) not in parts]
    if "half" in parts and rest and "hour" not in parts:
        rest[-1] = pc.binary_join_element_wise(rest[-1], parts["half"], " ")
    if {"year", "month", "day"} <= set(parts):
        year = cells.numbers(parts["year"])
        year += np.where(year < 70, 2000, 0)
        months, unknown = _months(parts["month"], locality)
        days = days_since_1970(year, months, cells.numbers(parts["day"]))
        stamps = replace(
            Timestamps.empty(len(days)), month_first=days, day_first=days, unknown=unknown
        )
    else:
        rest = rest or list(parts.values())
        if len(rest) > 1:
            rest.sort(key=lambda column: -_dated_share(column))
        first = rest.pop(0)
        stamps = read_stamps(
            first, clock=not dated and not rest and _dated_share(first) < 0.5, locality=locality
        )
    if rest or "hour" in parts:
        clock = (
            read_stamps(rest[0], clock=True, locality=locality) if rest else _clock_of_parts(parts)
        )
        # A date whose time of day is missing is no time at all, and not midnight.
        lost = np.where(np.isnan(clock.clock_s), np.nan, 0)
        if not (np.nan_to_num(stamps.clock_s) % HOUR_S).any():
            # East of Greenwich, a date kept as local midnight in UTC shows the evening before.
            lost += (stamps.offset_s == 0) & (stamps.clock_s >= DAY_S / 2)
        stamps = Timestamps(
            stamps.month_first + lost,
            stamps.day_first + lost,
            clock.clock_s,
            clock.offset_s,
            stamps.unknown + clock.unknown,
        )
    if any(re.search("utc|gmt|zulu", squash(name)) for name in columns):
        stamps = replace(stamps, offset_s=np.nan_to_num(stamps.offset_s))
    return stamps


def _dated_share(text: Text) -> float:
    some = cells.first_filled(text, 300)
    return float(np.isfinite(read_stamps(some).days).mean()) if len(some) else 0.0


def _months(text: Text, locality: Locality | None) -> tuple[Floats, list[UnknownWord]]:
    words = cells.categories(text)
    months, unknown = np.full(len(words.categories), np.nan), []
    for code, word in enumerate(words.categories[:_MOST_MONTH_WORDS]):
        number = re.match(r"\d\d?\b", word)  # `01-Jan` as well as `1`
        if month := int(number[0]) if number else word and month_number(word, locality):
            months[code] = month
        elif word.isalpha():
            unknown.append(UnknownWord(word, "month", np.flatnonzero(words.codes == code)))
    return months[words.codes], unknown


def _clock_of_parts(parts: Mapping[str, Text]) -> Timestamps:
    hour = cells.numbers(parts["hour"])
    minute, second = (
        cells.numbers(parts[part]) if part in parts else np.zeros(len(hour))
        for part in ("minute", "second")
    )
    if "half" in parts:
        hour = hour % 12 + 12 * cells.flags(pc.starts_with(parts["half"], "p", ignore_case=True))
    if np.isnan(hour).all() or (hour > 24).mean() > 0.5:  # "hour" can head a whole time of day
        return read_stamps(parts["hour"], clock=True)
    return replace(Timestamps.empty(len(hour)), clock_s=seconds_of_day(hour, minute, second))
