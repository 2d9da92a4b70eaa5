"""From what a log's clocks showed to moments in UTC: day or month first, zones, summer time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd
import tzfpy

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.formatting import did_you_mean
from ersim.errors import AmbiguousInputError, InputError, OptionName
from ersim.importing.import_report import ImportReport
from ersim.importing.times.stamps import Timestamps
from ersim.importing.vocabulary import own_folder
from ersim.model.clock import DAY_S, HOUR_S, local_s

_ORDERS = ("month-first", "day-first")
_TYPING_ERROR_SHARE = 0.02
# A time of day with no date may be this much before the receipt without being on the next day.
_EARLIEST_S = 3 * HOUR_S
# The circular mean of the time of day is 15:40 to 17:35 in five cities' logs.
_USUAL_PEAK_H = 16.25
_USUAL_SPREAD_H = 2


@dataclass(frozen=True, eq=False)
class Instants:
    """Times as seconds since 1970 in UTC. NaN where a row has none."""

    first_s: Floats
    repeat_s: Floats
    """How much later the clocks showed the same again: 0 except on the night they go back."""

    def take(self, rows: Ints | Bools) -> "Instants":
        """Return the times of some rows."""
        return Instants(self.first_s[rows], self.repeat_s[rows])


class _DailyRhythm(NamedTuple):
    """The circular mean of some times of day, its standard error, and the share before dawn."""

    peak_h: float
    error_h: float
    night_share: float

    @classmethod
    def of(cls, wall_s: Floats) -> Self:
        hour, radian_h = wall_s % DAY_S / HOUR_S, 12 / np.pi
        total = np.exp(1j * hour / radian_h).sum()
        # With few calls, a mean can be sharp by chance.
        error_h = radian_h * np.sqrt(len(hour) / 2) / abs(total) if len(hour) >= 100 else np.inf
        night = ((hour >= 2) & (hour < 7)).sum() / max(len(hour), 1)
        return cls(np.angle(total) * radian_h % 24, error_h, night)

    @property
    def off_usual_h(self) -> float:
        return abs((self.peak_h - _USUAL_PEAK_H + 12) % 24 - 12)


def find_timezone(report: ImportReport, degrees: Floats) -> str:
    """Return the stated time zone, else the one at the middle of the positions."""
    if stated := report.stated.timezone:
        zones = {zone.casefold(): zone for zone in sorted(available_timezones())}
        if (zone := zones.get(stated.strip().replace(" ", "_").casefold())) is None:
            raise InputError(
                f"'{stated}' is not a time zone. Give ",
                OptionName("timezone"),
                f" a name such as America/Chicago. {did_you_mean(stated, zones.values())}",
            )
    else:
        zone = str(tzfpy.get_tz(*np.median(degrees, axis=0))) if len(degrees) else ""
        try:
            ZoneInfo(zone)
        except (ZoneInfoNotFoundError, ValueError):
            zone = "UTC"
        report.assume(f"the time zone is taken to be {zone}, from the positions.")
    report.resolve(timezone=zone)
    return zone


def check_words(report: ImportReport, times: Mapping[str, Timestamps], row_numbers: Ints) -> None:
    """Ask about any unknown month or zone, unless it is in so few rows as to be a typing error."""
    for stamps in times.values():
        rows = sum(len(each.rows) for each in stamps.unknown)
        if rows <= _TYPING_ERROR_SHARE * (rows + np.isfinite(stamps.clock_s).sum()):
            continue
        word, kind, places = max(stamps.unknown, key=lambda each: len(each.rows))
        at = report.at(row_numbers[places[0]])
        if kind == "month":
            raise InputError(
                f"{at}: which month is '{word}'? Export the dates in numbers, or list the word "
                f'in {own_folder() / "dates.toml"}, as months.1 = ["{word}"] for January.'
            )
        raise AmbiguousInputError(
            f"{at}: which time zone is '{word.upper():.40}'? If it is the local time, give ",
            OptionName("clock", "local"),
            ", and check ",
            OptionName("timezone"),
            ". If it is UTC, give ",
            OptionName("clock", "utc"),
            ".",
            option="clock",
            choices=("local", "utc"),
        )


def settle_date_order(
    report: ImportReport,
    times: Mapping[str, Timestamps],
    row_numbers: Ints,
    *,
    near_days: Floats | None,
) -> str:
    """Return `month-first` or `day-first`. Raise if the dates and the options do not tell.

    `near_days` are dates, as days since 1970, that the rows are known to lie close to.
    """
    month_first = np.concatenate([stamps.month_first for stamps in times.values()])
    day_first = np.concatenate([stamps.day_first for stamps in times.values()])
    readings = dict(zip(_ORDERS, (month_first, day_first), strict=True))
    proofs = {
        "month-first": np.flatnonzero(np.isfinite(month_first) & np.isnan(day_first)),
        "day-first": np.flatnonzero(np.isnan(month_first) & np.isfinite(day_first)),
    }
    weaker, order = sorted(_ORDERS, key=lambda each: len(proofs[each]))

    def proof(each: str) -> int:
        return int(row_numbers[proofs[each][0] % len(row_numbers)])

    if stated := report.stated.date_order:
        if len(proofs[order]) and not len(proofs[stated]):
            raise InputError(
                f"{report.at(proof(order))}: the date cannot be {stated}. Give ",
                OptionName("date_order", order, report.kind),
                ".",
            )
        return stated
    either = OptionName("date_order", _ORDERS[0]), " or ", OptionName("date_order", _ORDERS[1])
    if len(proofs[weaker]) > _TYPING_ERROR_SHARE * len(proofs[order]):
        raise AmbiguousInputError(
            f"{report.file} has dates that are {order} (row {proof(order)}) and dates that are "
            f"{weaker} (row {proof(weaker)}). Export it with one form of date, or give ",
            *either,
            " to set the others aside.",
            option="date_order",
            choices=(order, weaker),
        )
    if not len(proofs[order]):
        differing = np.flatnonzero(np.abs(month_first - day_first) > 0)
        if not len(differing):
            return order
        if near_days is None or not (fitting := _orders_near(readings, near_days)):
            at = differing[0]
            one, other = (np.datetime64(int(days[at]), "D").item() for days in readings.values())
            raise AmbiguousInputError(
                f"{report.at(row_numbers[at % len(row_numbers)])}: the date could be "
                f"{one.day} {one:%B %Y} (month-first) or {other.day} {other:%B %Y} (day-first), "
                "and no date in the file settles it. Give ",
                *either,
                ".",
                option="date_order",
                choices=sorted(_ORDERS, key=lambda each: float(np.nanstd(readings[each]))),
            )
        order = fitting
    report.resolve(date_order=order)
    return order


def _orders_near(readings: Mapping[str, Floats], near_days: Floats) -> str | None:
    hits = {
        order: int((np.abs(days.reshape(-1, len(near_days)) - near_days) <= 1).sum())
        for order, days in readings.items()
    }
    return max(hits, key=hits.__getitem__) if len(set(hits.values())) > 1 else None


def settle_clock(
    report: ImportReport, receipt: Timestamps, order: str, timezone: str
) -> str | None:
    """Return whether times marked as UTC are `utc` or really `local`. None if none is so marked.

    Exports often put the mark on local times. The daily rhythm of calls tells.
    """
    marked = np.flatnonzero((receipt.offset_s == 0) & (receipt.clock_s > 0))
    if report.stated.clock or not len(marked):
        return report.stated.clock
    marked = marked[:: len(marked) // 50_000 + 1]
    days = (receipt.month_first if order == "month-first" else receipt.day_first)[marked]
    written_s = (days.astype(float) * DAY_S + receipt.clock_s[marked])[np.isfinite(days)]
    written, converted = _DailyRhythm.of(written_s), _DailyRhythm.of(local_s(written_s, timezone))
    if (
        written.off_usual_h <= _USUAL_SPREAD_H
        and converted.off_usual_h > _USUAL_SPREAD_H + 0.5 + 2.5 * converted.error_h
        and written.night_share < converted.night_share
    ):
        report.warn(
            "the times are marked as UTC, but were taken as local time. As written, calls are "
            f"busiest around {written.peak_h:02.0f}:00, as is usual, and converted they would be "
            f"around {converted.peak_h:02.0f}:00. Check a call whose time you know."
        )
        report.resolve(clock="local")
    else:
        report.assume("times given in UTC, or as epoch numbers, were converted to local time.")
        report.resolve(clock="utc")
    return report.resolved.clock


def without_utc(times: Mapping[str, Timestamps]) -> dict[str, Timestamps]:
    """Return the times, by role, with those that are marked as UTC made local as written."""
    return {
        role: replace(each, offset_s=np.where(each.offset_s == 0, np.nan, each.offset_s))
        for role, each in times.items()
    }


def instants(stamps: Timestamps, order: str, timezone: str, *, after_s: Floats | None) -> Instants:
    """Convert timestamps to UTC. A time of day with no date is the first such after `after_s`."""
    days = (stamps.month_first if order == "month-first" else stamps.day_first).astype(float)
    # Among dates with times, a date alone is midnight: that is how a spreadsheet shows it.
    timed = after_s is None or np.isfinite(stamps.clock_s).sum() > 0.9 * np.isfinite(days).sum()
    shown_s = days * DAY_S + (np.nan_to_num(stamps.clock_s) if timed else stamps.clock_s)
    if after_s is not None:
        bare = np.isnan(stamps.days) & np.isfinite(stamps.clock_s) & np.isfinite(after_s)
        offset_s = stamps.offset_s[bare]
        start_s = np.where(
            np.isnan(offset_s), local_s(after_s[bare], timezone), after_s[bare] + offset_s
        )
        wait_s = (stamps.clock_s[bare] - start_s + _EARLIEST_S) % DAY_S - _EARLIEST_S
        # Many systems write 00:00 for a time that was never recorded.
        wait_s[(stamps.clock_s[bare] == 0) & (np.abs(wait_s) > HOUR_S)] = np.nan
        shown_s[bare] = start_s + wait_s
    first_s, repeat_s = shown_s - stamps.offset_s, np.zeros(len(days), np.float32)
    local = np.isfinite(shown_s) & np.isnan(stamps.offset_s)
    first_s[local], repeat_s[local] = _from_wall_clock(shown_s[local], timezone)
    return Instants(first_s, repeat_s)


def _from_wall_clock(wall_s: Floats, timezone: str) -> tuple[Floats, Floats]:
    # Zone rules are slow to apply, so only the days on which clocks change are done row by row.
    day_of_row, days = pd.factorize((wall_s / DAY_S).astype(np.int32))
    days = days.astype(float)
    before, after = (_offsets_s((days + step) * DAY_S, timezone, True) for step in (-0.25, 1.25))
    offset_s, repeat_s = before[day_of_row], np.zeros(len(wall_s))
    changing = (before != after)[day_of_row]
    one, other = (_offsets_s(wall_s[changing], timezone, summer) for summer in (True, False))
    # An hour that the clocks skipped is read as by a clock that nobody has put forward yet.
    offset_s[changing] = np.where(np.isnan(one), offset_s[changing], np.maximum(one, other))
    repeat_s[changing] = np.nan_to_num(np.abs(one - other))
    return wall_s - offset_s, repeat_s


def _offsets_s(wall_s: Floats, timezone: str, summer: bool) -> Floats:
    wall = pd.DatetimeIndex(np.floor(wall_s).astype("datetime64[s]"))
    placed = wall.tz_localize(timezone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
    return np.array((wall - placed.tz_convert(None)).total_seconds())
