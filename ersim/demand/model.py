"""The demand model: Poisson calls, at a rate for each cell and hour of the week."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.progress import Monitor
from ersim.demand.cells import Cells, cells_around
from ersim.demand.counting import Slots, Tally, cut_into_slots, tally
from ersim.demand.smoothing import smoothed_rates
from ersim.errors import InputError
from ersim.model.calls import Calls
from ersim.model.clock import DAY_S, hour_of_week, local_day

_WEEKS_A_YEAR = 365.25 / 7
# Prime to seven, so that every fold has every day of the week.
_FOLDS = 5


@dataclass(frozen=True, eq=False)
class DemandModel:
    cells: Cells
    rates: Floats
    """Calls an hour, by cell and local hour of the week from Monday midnight."""
    timezone: str
    calls: Calls
    """The calls that it was fitted on. Sampled calls take their places and types from these."""
    cell_of_call: Ints
    counted: Tally
    strengths: Mapping[str, float]
    """For each step of smoothing, how many calls it takes for the counts to get half the say."""

    @property
    def calls_a_year(self) -> Floats:
        """By cell. `cells.shapes` has the polygons to draw it on."""
        return np.asarray(self.rates.sum(axis=1) * _WEEKS_A_YEAR)

    @property
    def calls_an_hour(self) -> Floats:
        """Citywide, by hour of the week."""
        return np.asarray(self.rates.sum(axis=0))

    def scaled(self, factor: float) -> Self:
        """The same pattern with `factor` times as many calls."""
        if not 0 <= factor < np.inf:
            raise InputError(f"Cannot scale calls by {factor:g}. For 20% more calls, give 1.2.")
        return replace(self, rates=self.rates * factor)


def fit_demand(
    calls: Calls, timezone: str, *, cell_m: float | None = None, monitor: Monitor | None = None
) -> DemandModel:
    """Learns from all of `calls`: give it the earlier half to report results on the later."""
    if not covers_a_day(calls):
        raise InputError(
            "The calls cover less than a day, too little to fit demand to. Import a longer log."
        )
    cells = cells_around(calls.xy, cell_m)
    cell, hour = cells.find(calls.xy), hour_of_week(calls.received_s, timezone)
    slots = cut_into_slots(calls.covered_s, timezone)
    whole = tally(cell, hour, len(cells), slots)

    # Folds are whole days, so that several calls about one incident cannot predict each other.
    fold_of_call = local_day(calls.received_s, timezone) % _FOLDS
    folds = []
    for fold in range(_FOLDS):
        left_out, watched = fold_of_call == fold, slots.day % _FOLDS == fold
        if not left_out.all() and not watched.all():
            folds.append(tally(cell[left_out], hour[left_out], len(cells), _some(slots, watched)))
    rates, strengths = smoothed_rates(whole, folds, cells, monitor or Monitor())
    return DemandModel(cells, rates, timezone, calls, cell, whole, strengths)


def covers_a_day(calls: Calls) -> bool:
    return bool(np.diff(calls.covered_s).sum() >= DAY_S)


def _some(slots: Slots, chosen: Bools) -> Slots:
    return Slots._make(column[chosen] for column in slots)
