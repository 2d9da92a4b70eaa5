"""Two plans on the same calls and the same luck."""

from collections import defaultdict
from typing import Literal

import numpy as np

from ersim.analysis.measures import MEASURES, Measure, Summary, summarize
from ersim.analysis.resampling import DayResampler
from ersim.arrays import Floats, Ints, Records
from ersim.model.base import Record
from ersim.model.city import City
from ersim.model.clock import local_day

Verdict = Literal["worse", "better", "no change", "within noise", "too few days"]


class Difference(Record):
    """A scenario's figure less the baseline's, with its 95% interval."""

    change: float
    low: float | None
    high: float | None
    verdict: Verdict

    def show(self, measure: Measure) -> str:
        """`+4.1 s (+2.0 to +6.3)`."""
        return f"{measure.show_change(self.change)} ({self.show_interval(measure)})"

    def show_interval(self, measure: Measure) -> str:
        if self.low is None or self.high is None:
            return "no interval"
        ends = (measure.show_change(end, with_unit=False) for end in (self.low, self.high))
        return " to ".join(ends)


class Comparison(Record):
    before: Summary
    after: Summary
    differences: dict[str, Difference]
    """By the keys of `MEASURES`."""


def resampler_for(city: City, seed: int) -> DayResampler:
    return DayResampler(local_day(city.calls.received_s, city.timezone), seed)


class Baseline:
    """The `OUTCOME` records of one plan, or some `rows` of them, to compare others with."""

    def __init__(
        self, calls: Records, resampler: DayResampler, rows: Ints | slice = slice(None)
    ) -> None:
        self._resampler = resampler
        self._rows = rows
        self._call_count = len(calls)
        self.summary = summarize(calls[rows])
        self._resampled = self._resample(calls[rows])

    def compare(self, calls: Records) -> Comparison:
        if len(calls) != self._call_count:
            raise ValueError("The plans have different calls: use `Outcomes.paired_with` first")
        own = calls[self._rows]
        after, resampled = summarize(own), self._resample(own)
        differences = {
            key: difference(
                measure.of(after) - measure.of(self.summary),
                self._resampler.interval(resampled[key] - self._resampled[key], self._rows),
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
                resampled[key] = self._resampler.means(calls[measure.field], self._rows)
            else:
                quantiles[measure.field][key] = measure.quantile
        for field, shares in quantiles.items():
            values = np.ascontiguousarray(calls[field])
            found = self._resampler.quantiles(values, list(shares.values()), self._rows)
            resampled.update(zip(shares, found, strict=True))
        return resampled


def difference(
    change: float, interval: tuple[float, float] | None, *, higher_is_better: bool = False
) -> Difference:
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
