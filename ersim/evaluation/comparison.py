"""Judging one plan against another on the same calls and the same random draws.

Every verdict in ersim comes from `difference`, and every choice between plans from
`DECIDING_MEASURE`, so that no two screens can disagree.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.table import Cell
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.holdout import HoldoutSplit
from ersim.evaluation.measures import (
    DECIDING_MEASURE,
    FIRST_MEAN,
    MEASURES,
    Measure,
    Summary,
    summarize,
)
from ersim.evaluation.outcomes import Outcomes
from ersim.model.base import Record
from ersim.model.calls import Calls
from ersim.model.city import City
from ersim.model.clock import local_day

Verdict = Literal["worse", "better", "no change", "within noise", "too few days"]

_STANDARD_ERRORS = 2


class Estimate(Record):
    """A figure with its 95% interval, where it has one."""

    value: float
    low: float | None = None
    high: float | None = None


class Difference(Record):
    """A plan's figure less the baseline's, with its 95% interval and the verdict on it."""

    change: float
    low: float | None
    high: float | None
    verdict: Verdict

    def show(self, measure: Measure) -> str:
        """Return the change with its interval: `+4.1 s (+2.0 to +6.3)`."""
        return f"{measure.show_change(self.change)} ({self.show_interval(measure)})"

    def show_interval(self, measure: Measure) -> str:
        """Return the interval alone: `+2.0 to +6.3`."""
        if self.low is None or self.high is None:
            return "no interval"
        ends = (measure.show_change(end, with_unit=False) for end in (self.low, self.high))
        return " to ".join(ends)

    def cell(self, measure: Measure, *, interval: bool = True) -> Cell:
        """Return the change as a table's cell, whose text may leave out its interval."""
        plain = Cell(
            measure.show_change(self.change), self.change, measure.unit, self.low, self.high
        )
        return plain.shown_as(self.show(measure)) if interval else plain

    def overlaps(self, other: "Difference") -> bool:
        """Return whether two intervals share a value. False if either change has none."""
        if self.low is None or self.high is None or other.low is None or other.high is None:
            return False
        return self.low <= other.high and other.low <= self.high

    def verdict_cell(self) -> Cell:
        """Return the verdict as a table's cell."""
        return Cell(self.verdict, verdict=self.verdict)


Differences = dict[str, Difference]
"""By the keys of `MEASURES`."""


class Comparison(Record):
    """The figures of two plans, and how each measure differs between them."""

    before: Summary
    after: Summary
    differences: Differences

    @property
    def verdict(self) -> Verdict:
        """Whether the plan is better or worse than the baseline, on the whole."""
        return self.differences[DECIDING_MEASURE].verdict


class HardestHit(Record):
    """The district that a change slows most, which a mean over the city can hide."""

    district: str
    calls: int
    first_response_mean_s: Difference

    def show(self) -> str:
        """Return its name and its loss: `District 4, +50.9 s`."""
        change = MEASURES[FIRST_MEAN].show_change(self.first_response_mean_s.change)
        return f"{self.district}, {change}"


def bootstrap_for(city: City, seed: int, calls: Calls | None = None) -> DayBootstrap:
    """Return the bootstrap over the local days of some `calls`: by default, the city's."""
    received_s = (city.calls if calls is None else calls).received_s
    return DayBootstrap(local_day(received_s, city.timezone), seed)


class Baseline:
    """One plan's outcomes, ready for other plans to be compared with.

    `calls` are `OUTCOME` records, and `bootstrap` has a day for each. Only `rows` are counted.
    """

    def __init__(
        self, calls: Records, bootstrap: DayBootstrap, rows: Ints | slice = slice(None)
    ) -> None:
        self.bootstrap = bootstrap
        self._rows = rows
        self._call_count = len(calls)
        self.summary = summarize(calls[rows])
        self._resampled = self._resample(calls[rows])

    @classmethod
    def of(cls, outcomes: Outcomes, rows: Ints | slice = slice(None)) -> Self:
        """Return the baseline for a run, counting only some `rows` of its log if given."""
        return cls(outcomes.calls, bootstrap_for(outcomes.city, outcomes.prepared.seed), rows)

    def compare(self, calls: Records) -> Comparison:
        """Judge another plan by its `OUTCOME` records for the same calls, in every measure."""
        if len(calls) != self._call_count:
            raise ValueError("The plans have different calls: use `Outcomes.paired_with` first")
        own = calls[self._rows]
        after, resampled = summarize(own), self._resample(own)
        differences = {
            key: difference(
                measure.of(after) - measure.of(self.summary),
                self.bootstrap.interval(resampled[key] - self._resampled[key], self._rows),
                higher_is_better=measure.higher_is_better,
            )
            for key, measure in MEASURES.items()
        }
        return Comparison(before=self.summary, after=after, differences=differences)

    def _resample(self, calls: Records) -> dict[str, Floats]:
        resampled: dict[str, Floats] = {}
        quantiles: dict[str, dict[str, float]] = defaultdict(dict)
        for key, measure in MEASURES.items():
            if measure.quantile is None:
                resampled[key] = self.bootstrap.means(calls[measure.field], self._rows)
            else:
                quantiles[measure.field][key] = measure.quantile
        for field, shares in quantiles.items():
            values = np.ascontiguousarray(calls[field])
            found = self.bootstrap.quantiles(values, list(shares.values()), self._rows)
            resampled.update(zip(shares, found, strict=True))
        return resampled


class HeldOutBaseline:
    """A run of the whole log, against which other plans are judged on its later half alone.

    Each method takes another plan's `OUTCOME` records for the whole log. Running the earlier calls
    too means that units are as busy as ever when the held-out ones begin.
    """

    def __init__(self, outcomes: Outcomes, calls: Records | None = None) -> None:
        """`calls` stand in for the run's own records: those of another plan, or another reward."""
        city, self._prepared = outcomes.city, outcomes.prepared
        self.rows = HoldoutSplit(city.calls).later_rows
        self._calls = (outcomes.calls if calls is None else calls)[self.rows]
        days = local_day(city.calls.received_s[self.rows], city.timezone)
        self.bootstrap = DayBootstrap(days, outcomes.prepared.seed)
        self._baseline = Baseline(self._calls, self.bootstrap)

    def compare(self, calls: Records) -> Comparison:
        """Judge another plan on the later calls, in every measure."""
        return self._baseline.compare(calls[self.rows])

    def hardest_hit(self, calls: Records) -> HardestHit | None:
        """Return the district whose later calls another plan slows most, if any."""
        change_s = calls["first_response_s"][self.rows] - self._calls["first_response_s"]
        names = [district.name for district in self._prepared.city.districts]
        districts = self._prepared.district_of_call[self.rows]
        return hardest_hit(change_s, districts, names, self.bootstrap)


def difference(
    change: float, interval: tuple[float, float] | None, *, higher_is_better: bool = False
) -> Difference:
    """Give the verdict on a change, from its 95% interval: None if it has too few days for one."""
    low, high = interval or (None, None)
    verdict: Verdict
    if change == 0 and not low and not high:
        verdict = "no change"
    elif low is None or high is None:
        verdict = "too few days"
    elif low <= 0 <= high:
        verdict = "within noise"
    else:
        verdict = "better" if (low > 0) == higher_is_better else "worse"
    return Difference(change=change, low=low, high=high, verdict=verdict)


def mean_difference(
    changes: Floats,
    bootstrap: DayBootstrap,
    rows: Ints | slice = slice(None),
    *,
    higher_is_better: bool = False,
) -> Difference:
    """Judge the mean of a change in each call of `rows`, for a figure not among `MEASURES`."""
    interval = bootstrap.interval(bootstrap.means(changes, rows), rows)
    return difference(float(changes.mean()), interval, higher_is_better=higher_is_better)


def mean_estimate(
    values: Floats, bootstrap: DayBootstrap, rows: Ints | slice = slice(None)
) -> Estimate:
    """Return the mean of `values`, which are those of the calls in `rows`, with its interval."""
    low, high = bootstrap.interval(bootstrap.means(values, rows), rows) or (None, None)
    return Estimate(value=values.mean(), low=low, high=high)


def hardest_hit(
    change_s: Floats, district_of_call: Ints, names: Sequence[str], bootstrap: DayBootstrap
) -> HardestHit | None:
    """Return the district that is slowed most, from each call's change in first response.

    None if no district is slower beyond chance.
    """
    group, groups = district_of_call + 1, len(names) + 1
    calls = np.bincount(group, minlength=groups)[1:]
    mean_s, mean_square = (
        np.bincount(group, values, groups)[1:] / np.maximum(calls, 1)
        for values in (change_s, change_s**2)
    )
    error_s = np.sqrt(np.maximum(mean_square - mean_s**2, 0) / np.maximum(calls - 1, 1))
    # Discounting by the error keeps one unlucky call in a quiet district from taking the place.
    sure_s = np.where(calls > 1, mean_s - _STANDARD_ERRORS * error_s, 0)
    if not len(names) or sure_s.max() <= 0:
        return None
    worst = int(sure_s.argmax())
    rows = np.flatnonzero(district_of_call == worst)
    interval = bootstrap.interval(bootstrap.means(change_s[rows], rows), rows)
    return HardestHit(
        district=names[worst],
        calls=len(rows),
        first_response_mean_s=difference(float(mean_s[worst]), interval),
    )
