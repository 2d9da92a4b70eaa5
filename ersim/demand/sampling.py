"""Sampling new call logs from a demand model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from ersim._support.arrays import Floats, Ints
from ersim.demand.counts import cut_into_slots
from ersim.demand.model import DemandModel
from ersim.errors import InputError
from ersim.model.calls import Calls
from ersim.model.clock import DAY_S, HOUR_S

MOST_DAYS = 36_525
_MOST_CALLS = 20_000_000


@dataclass(frozen=True)
class Spike:
    """`factor` times the usual calls for a while, in an area or, with None, everywhere."""

    area: shapely.Geometry | None
    from_s: float
    until_s: float
    factor: float

    def __post_init__(self) -> None:
        if not 1 <= self.factor < np.inf:
            raise InputError(f"A spike's factor is {self.factor:g}. Give a number of 1 or more.")
        if not self.from_s < self.until_s:
            raise InputError("A spike must end after it starts. Correct its times.")


def sample_calls(
    model: DemandModel,
    from_s: float,
    until_s: float,
    *,
    seed: int = 0,
    spikes: Sequence[Spike] = (),
    first_key: int = 0,
) -> Calls:
    """Return a generated log. Each call copies the place, type and priority of one in its cell.

    Keys run from `first_key`. Spikes add calls, with the last keys, and change none of the others.
    """
    if not 0 < until_s - from_s <= MOST_DAYS * DAY_S:
        raise InputError("Cannot sample that period. Give one that runs forward, up to 100 years.")
    if min(seed, first_key) < 0:
        raise InputError("Give a seed and a first key that are whole numbers from 0 up.")
    examples = _Examples(model)
    usual, *streams = np.random.default_rng(seed).spawn(1 + len(spikes))
    drawn = [_draw(model, model.rates, examples, (from_s, until_s), usual)]
    for spike, rng in zip(spikes, streams, strict=True):
        window_s = max(spike.from_s, from_s), min(spike.until_s, until_s)
        if window_s[0] < window_s[1]:
            within = _Examples(model, spike.area)
            extra = model.rates * (spike.factor - 1) * within.share_of_cell[:, None]
            drawn.append(_draw(model, extra, within, window_s, rng))
    times_s, rows = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
    copied = ["x", "y", "type", "priority", *model.calls.area_kinds]
    table = model.calls.table[copied].iloc[rows].reset_index(drop=True)
    table.insert(0, "key", first_key + np.arange(len(rows)))
    table.insert(1, "call", "generated-" + table["key"].astype("str"))
    table.insert(2, "received_s", times_s)
    return Calls(table.sort_values("received_s", kind="stable", ignore_index=True))


class _Examples:
    """For each cell, the logged calls that a sampled call may copy: all, or those in an area.

    A cell with no calls borrows from the nearest that has some, so that no call lands in a lake.
    """

    def __init__(self, model: DemandModel, area: shapely.Geometry | None = None) -> None:
        cell, centre_xy = model.cell_of_call, model.cells.centre_xy
        logged = np.bincount(cell, minlength=len(centre_xy))
        held = np.flatnonzero(logged)
        lender = held[cKDTree(centre_xy[held]).query(centre_xy)[1]]
        rows = np.arange(len(cell))
        if area is not None:  # on a copy, because the test prepares it, and threads may share it
            rows = rows[shapely.intersects_xy(shapely.from_wkb(area.wkb), model.calls.xy)]
        counts = np.bincount(cell[rows], minlength=len(centre_xy))
        self._rows = rows[np.argsort(cell[rows], kind="stable")]
        self._first, self._count = (np.cumsum(counts) - counts)[lender], counts[lender]
        self.share_of_cell: Floats = self._count / logged[lender]

    def choose(self, cell: Ints, rng: np.random.Generator) -> Ints:
        return np.asarray(self._rows[self._first[cell] + rng.integers(self._count[cell])])


def _draw(
    model: DemandModel,
    rates: Floats,
    examples: _Examples,
    period_s: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    """The times of new calls, in order, and the row of the log that each copies."""
    slots = cut_into_slots(np.array([period_s], float), model.timezone)
    citywide = rates.sum(axis=0)
    expected = citywide[slots.hour_of_week] * slots.hours
    if expected.sum() > _MOST_CALLS:
        raise InputError(
            f"That would be about {expected.sum():,.0f} calls, and the limit is {_MOST_CALLS:,}. "
            "Sample fewer days, or use a smaller factor."
        )
    slot = np.repeat(np.arange(len(expected)), rng.poisson(expected))
    times_s = np.sort(slots.start_s[slot] + rng.random(len(slot)) * slots.hours[slot] * HOUR_S)
    cell = np.empty(len(slot), np.int64)
    for hour, calls in pd.Series(slot).groupby(slots.hour_of_week[slot]).indices.items():
        cell[calls] = rng.choice(len(rates), len(calls), p=rates[:, hour] / citywide[hour])
    return times_s, examples.choose(cell, rng)
