"""The demand model: Poisson calls, at a rate for each cell and hour of the week."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.progress import Monitor
from ersim.demand.cells import CellGrid, cells_around
from ersim.demand.counts import CallCounts, TimeSlots, count_calls, cut_into_slots
from ersim.demand.smoothing import smoothed_rates
from ersim.errors import InputError
from ersim.model.calls import Calls
from ersim.model.clock import DAY_S, hour_of_week, local_day

_WEEKS_A_YEAR = 365.25 / 7
# Prime to seven, so that every fold has every day of the week.
_FOLDS = 5


@dataclass(frozen=True, eq=False)
class DemandModel:
    """The expected calls in each cell of the map in each hour of the week."""

    cells: CellGrid
    rates: Floats
    """Calls an hour, by cell and local hour of the week from Monday midnight."""
    timezone: str
    calls: Calls
    """The calls that it was fitted on. Sampled calls take their places and types from these."""
    cell_of_call: Ints
    counted: CallCounts
    strengths: Mapping[str, float]
    """For each step of smoothing, how many calls it takes for the counts to get half the say."""

    @property
    def calls_a_year(self) -> Floats:
        """The expected calls a year in each cell. `cells.shapes` has their polygons."""
        return np.asarray(self.rates.sum(axis=1) * _WEEKS_A_YEAR)

    @property
    def calls_an_hour(self) -> Floats:
        """The expected calls an hour in the whole city, by hour of the week."""
        return np.asarray(self.rates.sum(axis=0))

    def scaled(self, factor: float) -> Self:
        """Return the same pattern with `factor` times as many calls."""
        if not 0 <= factor < np.inf:
            raise InputError(f"Cannot scale calls by {factor:g}. For 20% more calls, give 1.2.")
        return replace(self, rates=self.rates * factor)


def fit_demand(
    calls: Calls, timezone: str, *, cell_m: float | None = None, monitor: Monitor | None = None
) -> DemandModel:
    """Fit a demand model to all of `calls`, on cells of side `cell_m` (by default, about 500).

    To report results on the later half of a log, give it only the earlier half.
    """
    if not covers_a_day(calls):
        raise InputError(
            "The calls cover less than a day, too little to fit demand to. Import a longer log."
        )
    cells = cells_around(calls.xy, cell_m)
    cell, hour = cells.find(calls.xy), hour_of_week(calls.received_s, timezone)
    slots = cut_into_slots(calls.covered_s, timezone)
    whole = count_calls(cell, hour, len(cells), slots)

    # Folds are whole days, so that several calls about one incident cannot predict each other.
    fold_of_call = local_day(calls.received_s, timezone) % _FOLDS
    folds = []
    for fold in range(_FOLDS):
        left_out, in_fold = fold_of_call == fold, slots.day % _FOLDS == fold
        if not left_out.all() and not in_fold.all():
            folds.append(
                count_calls(cell[left_out], hour[left_out], len(cells), _some(slots, in_fold))
            )
    rates, strengths = smoothed_rates(whole, folds, cells, monitor or Monitor())
    return DemandModel(cells, rates, timezone, calls, cell, whole, strengths)


def covers_a_day(calls: Calls) -> bool:
    """Return whether a log covers at least 24 hours, the least that a model is fitted on."""
    return bool(np.diff(calls.covered_s).sum() >= DAY_S)


def _some(slots: TimeSlots, chosen: Bools) -> TimeSlots:
    return TimeSlots._make(column[chosen] for column in slots)
