"""Calls, and the time in which they could have been logged, by hour of the week."""

from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim.model.clock import HOUR_S, hour_of_week, local_day

WEEK_HOURS = 7 * 24

# Every time zone is a whole number of quarter hours from UTC.
_SLOT_S = 900


class Slots(NamedTuple):
    """Some periods, cut into pieces that each lie within one hour on the local clocks."""

    start_s: Floats
    hours: Floats
    """The length of each."""
    hour_of_week: Ints
    day: Ints


class Tally(NamedTuple):
    calls: Floats
    """By cell and hour of the week."""
    hours: Floats
    """How long each hour of the week was watched."""

    def __sub__(self, other: "Tally") -> "Tally":
        return Tally(self.calls - other.calls, self.hours - other.hours)


def cut_into_slots(periods_s: Floats, timezone: str) -> Slots:
    """`periods_s` has a row a period: its start and its end."""
    edges = [
        np.clip(np.arange(from_s // _SLOT_S, until_s // _SLOT_S + 2) * _SLOT_S, from_s, until_s)
        for from_s, until_s in periods_s
    ]
    start_s = np.concatenate([edge[:-1] for edge in edges])
    hours = np.concatenate([np.diff(edge) for edge in edges]) / HOUR_S
    start_s, hours = start_s[hours > 0], hours[hours > 0]
    return Slots(start_s, hours, hour_of_week(start_s, timezone), local_day(start_s, timezone))


def tally(cell: Ints, hour: Ints, cell_count: int, slots: Slots) -> Tally:
    calls = np.bincount(cell * WEEK_HOURS + hour, minlength=cell_count * WEEK_HOURS)
    hours = np.bincount(slots.hour_of_week, slots.hours, WEEK_HOURS)
    return Tally(calls.reshape(cell_count, WEEK_HOURS).astype(float), hours.astype(float))
