"""How well a demand model fitted on the earlier half of a log predicts the later half."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim.demand.cells import NO_CELL
from ersim.demand.counts import CallCounts, cut_into_slots
from ersim.demand.model import covers_a_day, fit_demand
from ersim.demand.smoothing import flat_rates
from ersim.evaluation.holdout import HoldoutSplit
from ersim.model.calls import Calls
from ersim.model.clock import hour_of_week, local_day

SimplerModel = Literal["flat", "unsmoothed", "one_rhythm"]

# Raw counts call some later calls impossible, and would lose by an infinite margin without this.
_FLAT_SHARE = 0.01


@dataclass(frozen=True)
class LikelihoodGain:
    """The model's log-likelihood less a simpler one's, per call. Above zero, it is better."""

    per_call: float
    interval: tuple[float, float] | None
    """95%, with days as the independent units. None if there is only one day."""


@dataclass(frozen=True)
class HeldOutScore:
    """The later half's days and calls, and how well the model predicted them."""

    days: int
    calls: int
    expected_calls: float
    outside_cells: int
    """Later calls far from every earlier one. No model has a rate there, so none is scored."""
    gains: dict[SimplerModel, LikelihoodGain]


def score_held_out(
    calls: Calls, timezone: str, *, cell_m: float | None = None, monitor: Monitor | None = None
) -> HeldOutScore | None:
    """Fit a demand model on the earlier half of a log, and score it on the later half.

    None if either half covers less than a day, or no later call lies near an earlier one.
    """
    split = HoldoutSplit(calls)
    earlier, later = split.earlier, split.later
    if not (covers_a_day(earlier) and covers_a_day(later)):
        return None
    model = fit_demand(earlier, timezone, cell_m=cell_m, monitor=monitor)
    cell = model.cells.find(later.xy)
    cell, times_s = cell[cell != NO_CELL], later.received_s[cell != NO_CELL]
    if not len(cell):
        return None
    slots, hour = cut_into_slots(later.covered_s, timezone), hour_of_week(times_s, timezone)
    days, day = np.unique(np.r_[local_day(times_s, timezone), slots.day], return_inverse=True)
    day_of_call, day_of_slot = day[: len(cell)], day[len(cell) :]

    def expected(rates: Floats) -> Floats:
        by_slot = rates.sum(axis=0)[slots.hour_of_week] * slots.hours
        return np.bincount(day_of_slot, by_slot, len(days)).astype(float)

    def log_likelihood(rates: Floats) -> Floats:
        return np.bincount(day_of_call, np.log(rates[cell, hour]), len(days)) - expected(rates)

    ours = log_likelihood(model.rates)
    calls_by_day = np.bincount(day_of_call, minlength=len(days)).astype(float)
    return HeldOutScore(
        days=len(days),
        calls=len(later),
        expected_calls=float(expected(model.rates).sum()),
        outside_cells=len(later) - len(cell),
        gains={
            name: _gain(ours - log_likelihood(rates), calls_by_day)
            for name, rates in _simpler_models(model.counted).items()
        },
    )


def _simpler_models(counted: CallCounts) -> dict[SimplerModel, Floats]:
    flat = flat_rates(counted)
    unsmoothed = np.divide(counted.calls, counted.hours, out=flat.copy(), where=counted.hours > 0)
    share_of_cell = counted.calls.sum(axis=1, keepdims=True) / counted.calls.sum()
    one_rhythm = share_of_cell * unsmoothed.sum(axis=0)
    return {
        "flat": flat,
        "unsmoothed": unsmoothed + _FLAT_SHARE * (flat - unsmoothed),
        "one_rhythm": one_rhythm + _FLAT_SHARE * (flat - one_rhythm),
    }


def _gain(by_day: Floats, calls_by_day: Floats) -> LikelihoodGain:
    """A ratio of two totals over days, with Student's t interval for such a ratio."""
    days, per_call = len(by_day), float(by_day.sum() / calls_by_day.sum())
    if days < 2:
        return LikelihoodGain(per_call, None)
    error = np.std(by_day - per_call * calls_by_day, ddof=1) / np.sqrt(days) / calls_by_day.mean()
    margin = float(stdtrit(days - 1, 0.975) * error)
    return LikelihoodGain(per_call, (per_call - margin, per_call + margin))
