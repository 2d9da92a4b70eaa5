"""Rates by cell and hour of the week, built up in steps from one flat rate.

Each step lets the rates follow the counts in one more respect. It treats the rates so far as the
mean of a gamma prior worth `strength` calls, and takes the posterior mean. So a cell with many more
calls than that follows its own counts, and a thin one stays with its neighbours and the city.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim._support.progress import Monitor
from ersim.demand.cells import CellGrid
from ersim.demand.counts import WEEK_HOURS, CallCounts

# Strongest first, so that the simpler model wins a tie.
_STRENGTHS = (1e9, 1000.0, 300.0, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.03)
_LEAST_GAIN = 1e-6
_CITYWIDE_SHARE = 0.02

_HOUR = np.arange(WEEK_HOURS)
_PART_OF_WEEK = _HOUR % 24 // 4 + 6 * (_HOUR >= 5 * 24)

Smoother = Callable[[float], Floats]
"""From a strength to calls an hour, by cell and hour of the week."""


def smoothed_rates(
    whole: CallCounts, folds: Sequence[CallCounts], cells: CellGrid, monitor: Monitor
) -> tuple[Floats, dict[str, float]]:
    """Return the rates and each step's strength, chosen by cross-validation over `folds`."""
    counts = [whole, *(whole - fold for fold in folds)]
    rates = [flat_rates(each) for each in counts]
    strengths = {}
    for done, (name, step) in enumerate(_STEPS.items()):
        smoothers = [step(*pair, cells) for pair in zip(rates, counts, strict=True)]
        scores = np.zeros(len(_STRENGTHS))
        for smoother, fold in zip(smoothers[1:], folds, strict=True):
            monitor.step("Fitting demand", done, len(_STEPS))
            scores += _log_likelihoods(smoother, fold)
        strengths[name] = _STRENGTHS[np.argmax(scores > scores.max() - _LEAST_GAIN)]
        rates = [smoother(strengths[name]) for smoother in smoothers]
    return rates[0], strengths


def flat_rates(observed: CallCounts) -> Floats:
    """Return one rate for every cell and hour: the mean of the counts, in calls an hour."""
    return np.full(
        observed.calls.shape, observed.calls.sum() / observed.hours.sum() / len(observed.calls)
    )


def _log_likelihoods(smoother: Smoother, left_out: CallCounts) -> list[float]:
    called = np.flatnonzero(left_out.calls)
    calls = left_out.calls.ravel()[called]
    return [
        (calls * np.log(rates.ravel()[called])).sum() - (rates.sum(axis=0) * left_out.hours).sum()
        for rates in map(smoother, _STRENGTHS)
    ]


def _by_place(rates: Floats, observed: CallCounts, cells: CellGrid) -> Smoother:
    own = observed.calls.sum(axis=1)
    around = cells.sum_around(own) / 8
    around = (1 - _CITYWIDE_SHARE) * around + _CITYWIDE_SHARE * own.mean()

    def smooth(strength: float) -> Floats:
        # The cell's own count limits the pull too, or a lone care home would be smoothed away.
        pull = strength / (strength + np.maximum(own, around))
        level = own + pull * (around - own)
        return np.asarray(rates * (level / level.mean())[:, None])

    return smooth


def _by_time(group_of_hour: Ints, pool: Callable[[Floats, CellGrid], Floats]) -> "_Step":
    """A step that scales groups of hours, on the evidence of the cells that `pool` adds up."""

    def step(rates: Floats, observed: CallCounts, cells: CellGrid) -> Smoother:
        expected = rates * observed.hours
        counted, predicted = (
            _sum_by_group(pool(each, cells), group_of_hour) for each in (observed.calls, expected)
        )

        def smooth(strength: float) -> Floats:
            factor = ((counted + strength) / (predicted + strength))[:, group_of_hour]
            # Smoothing moves calls about, and must not change how many there are.
            return np.asarray(rates * factor * (expected.sum() / (expected * factor).sum()))

        return smooth

    return step


def _sum_by_group(values: Floats, group_of_hour: Ints) -> Floats:
    order = np.argsort(group_of_hour, kind="stable")
    _, starts = np.unique(group_of_hour[order], return_index=True)
    return np.add.reduceat(values[:, order], starts, axis=1)


def _citywide(values: Floats, _: CellGrid) -> Floats:
    return np.asarray(values.sum(axis=0, keepdims=True))


def _with_neighbours(values: Floats, cells: CellGrid) -> Floats:
    return values + cells.sum_around(values)


def _alone(values: Floats, _: CellGrid) -> Floats:
    return values


_Step = Callable[[Floats, CallCounts, CellGrid], Smoother]
_STEPS: dict[str, _Step] = {
    "place": _by_place,
    "hour of the day": _by_time(_HOUR % 24, _citywide),
    "day of the week": _by_time(_HOUR // 24, _citywide),
    "hour of the week": _by_time(_HOUR, _citywide),
    "neighbourhood's rhythm": _by_time(_PART_OF_WEEK, _with_neighbours),
    "cell's rhythm": _by_time(_PART_OF_WEEK, _alone),
    "cell's hours": _by_time(_HOUR, _alone),
}
