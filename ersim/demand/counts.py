"""Counts of calls by cell and hour of the week, and the time over which they were logged."""

from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim.model.clock import HOUR_S, hour_of_week, local_day

WEEK_HOURS = 7 * 24

# Every time zone is a whole number of quarter hours from UTC.
_SLOT_S = 900


class TimeSlots(NamedTuple):
    """Some periods, cut into pieces that each lie within one hour on the local clocks."""

    start_s: Floats
    hours: Floats
    """The length of each."""
    hour_of_week: Ints
    day: Ints


class CallCounts(NamedTuple):
    """How many calls were logged, and over how many hours."""

    calls: Floats
    """By cell and hour of the week."""
    hours: Floats
    """How many hours of the log fall in each hour of the week."""

    def __sub__(self, other: "CallCounts") -> "CallCounts":
        return CallCounts(self.calls - other.calls, self.hours - other.hours)


def cut_into_slots(periods_s: Floats, timezone: str) -> TimeSlots:
    """Cut periods into slots of up to a quarter hour. `periods_s` has rows of start and end."""
    edges = [
        np.clip(np.arange(from_s // _SLOT_S, until_s // _SLOT_S + 2) * _SLOT_S, from_s, until_s)
        for from_s, until_s in periods_s
    ]
    start_s = np.concatenate([edge[:-1] for edge in edges])
    hours = np.concatenate([np.diff(edge) for edge in edges]) / HOUR_S
    start_s, hours = start_s[hours > 0], hours[hours > 0]
    return TimeSlots(start_s, hours, hour_of_week(start_s, timezone), local_day(start_s, timezone))


def count_calls(cell: Ints, hour: Ints, cell_count: int, slots: TimeSlots) -> CallCounts:
    """Count calls, given the cell and hour of the week of each and the slots that were logged."""
    calls = np.bincount(cell * WEEK_HOURS + hour, minlength=cell_count * WEEK_HOURS)
    hours = np.bincount(slots.hour_of_week, slots.hours, WEEK_HOURS)
    return CallCounts(calls.reshape(cell_count, WEEK_HOURS).astype(float), hours.astype(float))
