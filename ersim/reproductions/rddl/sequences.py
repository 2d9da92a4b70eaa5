"""The calls of an instance: a stretch of the log to replay, or past days to sample."""

from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim.model.clock import DAY_S, local_day, local_s
from ersim.prepare.world import Prepared

_CALLS_TO_SAMPLE = 2400
_FEWEST_DAYS = 7


class CallSequence(NamedTuple):
    calls: Ints
    """Indices of `world.calls`, in order of time."""
    time_s: Floats
    """When units are chosen, from midnight of the first day."""
    days: int = 0
    """How many days are sampled from. 0 is a replay."""


def replayed(plan: Prepared, most_calls: int) -> CallSequence:
    """The first of the later half's calls, or the whole of a log that is no longer."""
    rows, total = plan.world.calls["log_row"], len(plan.city.calls)
    first = 0 if total <= most_calls else (total + 1) // 2
    calls = np.flatnonzero((rows >= first) & (rows < first + most_calls))
    choose_s = plan.world.calls["choose_s"][calls]
    into_day_s = local_s(choose_s[:1], plan.city.timezone) % DAY_S
    return CallSequence(calls, np.round(choose_s - choose_s[0] + into_day_s, 6))


def sampled(plan: Prepared) -> tuple[CallSequence, bool]:
    """The last whole days of the earlier half, end to end, and whether it has any.

    The first call stands once more at the end, to follow the last day's last.
    """
    log, timezone = plan.city.calls, plan.city.timezone
    calls = np.flatnonzero(plan.world.calls["log_row"] < (len(log) + 1) // 2)
    day, into_day_s = np.divmod(local_s(plan.world.calls["choose_s"][calls], timezone), DAY_S)
    days = np.arange(day.min() + 1, day.max())
    for gap_s in log.gaps_s:
        first, last = local_day(gap_s, timezone)
        days = days[(days < first) | (days > last)]
    whole = bool(np.isin(day, days).any())
    days = days if whole else np.unique(day)
    wanted_from = np.sort(day[np.isin(day, days)])[-_CALLS_TO_SAMPLE:][0]
    if len(day) > _CALLS_TO_SAMPLE:
        days = days[-max(int((days >= wanted_from).sum()), _FEWEST_DAYS) :]
    kept = np.isin(day, days)
    time_s = np.round(np.searchsorted(days, day[kept]) * DAY_S + into_day_s[kept], 3)
    order = np.argsort(time_s, kind="stable")
    calls, time_s = calls[kept][order], time_s[order]
    again_s = time_s[0] + len(days) * DAY_S
    return CallSequence(np.r_[calls, calls[0]], np.r_[time_s, again_s], len(days)), whole
