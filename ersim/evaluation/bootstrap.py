"""Uncertainty by resampling whole days, since calls on one day compete for the same units."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import lean_kernel

RESAMPLES = 2000
_CONFIDENCE = 0.95
# A resampled quantile seldom strays further than this many times the root of the number of calls.
_NEAR_ROOTS = 12


class DayBootstrap:
    """A fixed set of resamples of a log's days, so that all figures measured on it are paired."""

    def __init__(self, day_of_call: Ints, seed: int, *, resamples: int = RESAMPLES) -> None:
        days, self.day = np.unique(day_of_call, return_inverse=True)
        self.day_count = len(days)
        self.times_drawn, self._by_day = _draw_days(len(days), seed, resamples)
        self._whole_sizes = self._totals(self.day)

    def means(self, values: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Return each resample's mean of `values`, those of the calls in `rows`; NaN for none."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self._totals(self.day[rows], values) / self._sizes(rows))

    def quantiles(
        self, values: Floats, shares: list[float], rows: Ints | slice = slice(None)
    ) -> list[Floats]:
        """Return each resample's quantile for each of `shares`, as `numpy.quantile` would."""
        day, values, sizes = self.day[rows], np.asarray(values, float), self._sizes(rows)
        # Sorting the values alone is several times as quick as sorting their days with them.
        ranked = np.sort(values)
        results: list[Floats] = [np.empty(len(sizes)) for _ in shares]
        for share, result in zip(shares, results, strict=True):
            start, ranks = int(share * (len(ranked) - 1)), share * (sizes - 1)
            near, left_out, below = self._around(values, day, ranked, start, ranks)
            near, start = near[np.argsort(values[near])], start - left_out
            below += self._totals(day[near[:start]])
            _walk_to_ranks(values[near], day[near], self.times_drawn, start, below, ranks, result)
        return results

    def interval(
        self, resampled: Floats, rows: Ints | slice = slice(None), *, tests: int = 1
    ) -> tuple[float, float] | None:
        """Return the 95% interval of a resampled figure, or None if its calls are on one day.

        Plain percentiles are too narrow for a short log, so they are widened to match Student's t.
        With several `tests`, it is widened so that all of them hold together (Bonferroni).
        """
        days = self.days_with(rows)
        resampled = resampled[np.isfinite(resampled)]
        if days < 2 or not len(resampled):
            return None
        t = special.stdtrit(days - 1, 1 - (1 - _CONFIDENCE) / (2 * tests))
        tail = special.ndtr(-t * math.sqrt(days / (days - 1)))
        low, high = np.quantile(resampled, [tail, 1 - tail])
        return float(low), float(high)

    def days_with(self, rows: Ints | slice) -> int:
        """Return on how many days some calls fall."""
        return (
            self.day_count if _is_all(rows) else int(np.count_nonzero(np.bincount(self.day[rows])))
        )

    def _around(
        self, values: Floats, day: Ints, ranked: Floats, start: int, ranks: Floats
    ) -> tuple[Ints, int, Floats]:
        """Which values are near enough to `ranked[start]` to hold every resample's rank.

        Also how many lie below those: in the log, and in each resample.
        """
        reach = int(_NEAR_ROOTS * math.sqrt(len(values)))
        if reach <= start < len(values) - reach:
            lower = values < ranked[start - reach]
            near = np.flatnonzero(~lower & (values <= ranked[start + reach]))
            below = self._totals(day, lower.astype(float))
            if ((below <= ranks) & (ranks + 1 < below + self._totals(day[near]))).all():
                return near, int(np.count_nonzero(lower)), below
        return np.arange(len(values)), 0, np.zeros(len(ranks))

    def _sizes(self, rows: Ints | slice) -> Floats:
        return self._whole_sizes if _is_all(rows) else self._totals(self.day[rows])

    def _totals(self, day: Ints, values: Floats | None = None) -> Floats:
        totals = np.zeros(len(self.times_drawn))
        _add_days(np.bincount(day, values, self.day_count).astype(float), self._by_day, totals)
        return totals


def _is_all(rows: Ints | slice) -> bool:
    return isinstance(rows, slice) and rows == slice(None)


@lru_cache(maxsize=2)
def _draw_days(days: int, seed: int, resamples: int) -> tuple[Records, Records]:
    """Return how often each resample draws each day, and the transpose. It is slow, so cached."""
    random = np.random.default_rng([seed, days])
    times_drawn = random.multinomial(days, np.full(days, 1 / days), resamples).astype(np.uint8)
    return times_drawn, np.ascontiguousarray(times_drawn.T)


@lean_kernel
def _add_days(day_totals: Floats, drawn: Ints, totals: Floats) -> None:
    """Add up each resample's days. `@` would start BLAS threads, whose order of sums varies."""
    for day in range(len(day_totals)):
        day_total = day_totals[day]
        if day_total:
            for resample in range(len(totals)):
                totals[resample] += day_total * drawn[day, resample]


@lean_kernel
def _walk_to_ranks(
    ranked: Floats, day: Ints, drawn: Ints, start: int, below: Floats, ranks: Floats, out: Floats
) -> None:
    """Find each resample's value at a rank. It lies near `start`, with `below` values under it."""
    for resample in range(len(out)):
        if ranks[resample] < 0:
            out[resample] = math.nan
            continue
        index, under, rank = start, below[resample], math.floor(ranks[resample])
        while under > rank:
            index -= 1
            under -= drawn[resample, day[index]]
        while under + drawn[resample, day[index]] <= rank:
            under += drawn[resample, day[index]]
            index += 1
        lower, rest = ranked[index], ranks[resample] - rank
        while rest > 0 and under + drawn[resample, day[index]] <= rank + 1:
            under += drawn[resample, day[index]]
            index += 1
        out[resample] = lower + rest * (ranked[index] - lower)
