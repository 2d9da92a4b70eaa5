"""When units are on duty, from when they run."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools, Floats, Ints
from ersim.model.calls import Calls
from ersim.model.clock import DAY_S, HOUR_S, hour_of_week

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
# A stretch of the week is time off if a unit would have had this many runs in it, and had few.
_EXPECTED_RUNS = 10
_OFF_RATE = 0.1
# With calls coming by chance, under 2% of a unit's idle time is in waits this many times the usual.
_SILENCE_IN_WAITS = 6
_SILENT_SHARE = 0.25
_LONG_ABSENCE_S = 28 * DAY_S
# A silence ends a shift if it is several usual waits long, within these limits.
_BETWEEN_SHIFTS_S = (4 * HOUR_S, 8 * HOUR_S)
_SAMPLE_EVERY_S = 900


@dataclass(frozen=True, eq=False)
class DutyPattern:
    """When one unit is on duty, and whether it has left service."""

    on_duty: Bools
    """By hour of the week."""
    regular: bool
    """False if the unit also falls silent within those hours, as one that crews take turns in."""
    retired: bool


class CallTimeline:
    """Measures time in calls, so that neither a quiet night nor a gap in the log is time off."""

    def __init__(self, calls: Calls, timezone: str) -> None:
        self._received_s = calls.received_s
        self._hour = hour_of_week(calls.received_s, timezone)
        self._share = np.bincount(self._hour, minlength=168).reshape(7, 24) / len(calls)
        self._timezone = timezone
        self._stretches_s = calls.covered_s
        self.covered_s = max(float(np.ptp(calls.covered_s, axis=1).sum()), HOUR_S)

    def hours(self, start_s: Floats) -> Bools:
        """Return which hours of the week are worked: all but those with tellingly few runs."""
        counts = np.bincount(hour_of_week(start_s, self._timezone), minlength=168).reshape(7, 24)
        return _weekly_hours(counts, self._share * len(start_s))

    def duty_pattern(self, runs: pd.DataFrame) -> DutyPattern:
        """Return the pattern of one unit's runs."""
        start_s, end_s = runs["start_s"].to_numpy(), runs["end_s"].to_numpy()
        on_duty = self.hours(start_s)
        ticks_s = self._received_s if on_duty.all() else self._received_s[on_duty[self._hour]]
        waits = np.searchsorted(ticks_s, np.r_[start_s, np.inf]) - np.searchsorted(
            ticks_s, np.r_[-np.inf, end_s]
        )
        waits = np.maximum(waits, 0)
        silent = waits > _SILENCE_IN_WAITS * (np.median(waits) + 1) / np.log(2)
        retired = silent[-1] and self._received_s[-1] - end_s[-1] > _LONG_ABSENCE_S
        if min(start_s[0] - self._received_s[0], np.ptp(start_s)) > _LONG_ABSENCE_S:
            waits[0] = 0  # it entered service since
        return DutyPattern(
            on_duty, waits[silent].sum() <= _SILENT_SHARE * waits.sum(), bool(retired)
        )

    def units_on_duty(self, runs: pd.DataFrame) -> Floats:
        """Return how many of these runs' units are at work, on average, by hour of the week."""
        runs = runs.sort_values(["unit", "start_s"], kind="stable")
        idle_s = (runs["start_s"] - runs.groupby("unit", observed=True)["end_s"].shift()).to_numpy()
        waits_s = idle_s[idle_s <= _BETWEEN_SHIFTS_S[1]]
        usual_s = np.median(waits_s) if len(waits_s) else 0
        follows = idle_s <= np.clip(_SILENCE_IN_WAITS * usual_s, *_BETWEEN_SHIFTS_S)
        wait_s = np.maximum(idle_s[follows], 0).mean() if follows.any() else HOUR_S
        run_s = (runs["end_s"] - runs["start_s"]).mean()
        # A shift starts one wait before its first run. It ends during a wait, or during a run.
        overhang_s = (wait_s**2 - run_s**2 / 2) / max(wait_s + run_s, 1)
        starts_s = np.sort(runs["start_s"].to_numpy()[~follows]) - wait_s
        ends_s = np.sort(runs["end_s"].to_numpy()[np.r_[~follows[1:], True]]) + overhang_s
        times_s = np.concatenate(
            [np.arange(start, end + 1, _SAMPLE_EVERY_S) for start, end in self._stretches_s]
        )
        working = pd.Series(np.searchsorted(starts_s, times_s) - np.searchsorted(ends_s, times_s))
        week = np.arange(168)
        # Weekends are told apart only when there are several to go by.
        slot = week % 24 + 24 * (week >= 120) * (np.ptp(times_s) >= _LONG_ABSENCE_S)
        means = working.groupby(slot[hour_of_week(times_s, self._timezone)]).mean()
        return np.asarray(means.reindex(slot, fill_value=working.mean()))


def hours_text(on_duty: Bools) -> str:
    """Return hours of the week as a roster words them: `Mon-Fri 07:00-19:00`."""
    if on_duty.all():
        return ""
    starts = np.flatnonzero(on_duty & ~np.roll(on_duty, 1)).tolist()
    days_of: dict[str, list[int]] = {}
    for start in starts:
        end = start + int(np.argmin(np.roll(on_duty, -start)))
        for begin in range(start, end, 24):
            shift = f"{begin % 24:02d}:00-{min(begin + 24, end) % 24:02d}:00"
            days_of.setdefault(shift, []).append(begin // 24 % 7)
    return "; ".join(f"{_days_text(days)} {shift}".strip() for shift, days in days_of.items())


def _days_text(days: list[int]) -> str:
    if len(days) == len(_DAYS):
        return ""
    spans = [
        [_DAYS[day] for _, day in span]
        for _, span in groupby(enumerate(sorted(days)), lambda pair: pair[1] - pair[0])
    ]
    return ",".join(span[0] if len(span) == 1 else f"{span[0]}-{span[-1]}" for span in spans)


def _weekly_hours(counts: Ints, expected: Floats) -> Bools:
    """One daily shift, on some days. Both arrays are by day and hour."""
    hours = ~_longest_lull(counts.sum(axis=0), expected.sum(axis=0))
    # A night shift belongs to the day on which it starts.
    start = int(np.argmax(hours & ~np.roll(hours, 1)))
    counts, expected = np.roll(counts, -start), np.roll(expected, -start)
    hours = np.roll(hours, -start)
    due = expected[:, hours].sum(axis=1)
    due *= counts.sum() / max(due.sum(), 1e-9)
    days = (due < _EXPECTED_RUNS) | (counts.sum(axis=1) > _OFF_RATE * due)
    return np.roll(np.outer(days, hours).ravel(), start)


def _longest_lull(counts: Ints, expected: Floats) -> Bools:
    """The hours of the day, one after another, in which a unit all but never runs."""
    quiet = counts <= _OFF_RATE * expected
    best = np.zeros(24, bool)
    for start in np.flatnonzero(quiet & ~np.roll(quiet, 1)):
        lull = np.roll(np.arange(24) < np.argmin(np.roll(quiet, -start)), start)
        if expected[lull].sum() >= max(_EXPECTED_RUNS, expected[best].sum()):
            best = lull
    return best
