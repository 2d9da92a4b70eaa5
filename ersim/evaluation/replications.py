"""Replaying one plan under many seeds, until the random draws no longer move its figures.

Replication `r` uses the seed `seed + r`, so every plan meets the same draws in the same order.
"""

import math
import threading
from typing import Any

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.progress import Monitor
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.outcomes import Outcomes, run
from ersim.evaluation.utilisation import UnitLoad, unit_loads, unit_work

MOST_REPEATS = 128
_USUAL_CALLS = 80_000
"""A log this long is steady in one run, and a shorter one is replayed until it has as many."""
_MOST_CALLS = 700_000


class Replications:
    """A plan's runs under successive seeds, each made when it is first asked for."""

    def __init__(self, first: Outcomes) -> None:
        self.first = first
        self._calls, self._work = [first.calls], [unit_work(first)]
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy makes its later runs again, which costs less than sending them."""
        return Replications, (self.first,)

    def calls(self, repeats: int, monitor: Monitor | None = None) -> Records:
        """Return the `OUTCOME` records of the first `repeats` runs, by run and call."""
        prepared = self.first.prepared
        with self._lock:
            while (done := len(self._calls)) < repeats:
                again = run(prepared.reseeded(prepared.seed + done), monitor)
                self._calls.append(again.calls)
                self._work.append(unit_work(again))
        return np.stack(self._calls[:repeats]) if repeats > 1 else self._calls[0][None]

    def unit_loads(self, repeats: int) -> list[UnitLoad]:
        """Return each unit's mean work over the first `repeats` runs, which `calls` has made."""
        return unit_loads(self.first, np.mean(self._work[:repeats], axis=0))

    @property
    def is_random(self) -> bool:
        """Whether another seed gives other draws. If not, one run says everything."""
        return self.first.prepared.workload.is_random

    @property
    def usual_repeats(self) -> int:
        """How many runs any figure pools unless there is cause for more: a power of two."""
        wanted = power_of_two(_USUAL_CALLS / len(self.first.calls))
        return min(wanted, MOST_REPEATS // 4) if self.is_random else 1

    @property
    def most_repeats(self) -> int:
        """The most runs that are ever pooled unasked, which bounds both time and memory."""
        affordable = power_of_two(_MOST_CALLS / len(self.first.calls) / 2)
        usual = self.usual_repeats
        return max(min(affordable, MOST_REPEATS), usual) if usual > 1 else 1


def power_of_two(number: float) -> int:
    """Return the least power of two that is at least `number`, and at least 1."""
    return 1 << math.ceil(math.log2(max(number, 1)))


def draw_error(changes: Floats, bootstrap: DayBootstrap, rows: Ints) -> float:
    """Return the standard error that the draws leave in one run's mean change over some rows.

    `changes` are by run and row, for two runs or more. Days are nearly independent, so the spread
    of each day's total over a few runs gives a far better estimate than that of their means.
    """
    day = bootstrap.day[rows]
    totals = np.array([np.bincount(day, each, bootstrap.day_count) for each in changes])
    return math.sqrt(totals.var(axis=0, ddof=1).sum()) / len(rows)


def repeats_for(error: float, tolerance: float, least: int, most: int) -> int:
    """Return how many runs bring one run's `error` down to `tolerance`, within limits."""
    wanted = (error / tolerance) ** 2 if tolerance > 0 else most * (error > 0)
    return max(least, min(power_of_two(min(wanted, most)), most))
