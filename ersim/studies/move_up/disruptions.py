"""Generated demand spikes and unit failures, after Pettet et al. (2021), to try any policy on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Bools, Floats
from ersim._support.formatting import count
from ersim.demand import Spike, sample_calls
from ersim.errors import InputError
from ersim.model.calls import Calls
from ersim.model.clock import DAY_S, HOUR_S, WEEK_S, local_s, monday_before_s, utc_s
from ersim.policies.history import History
from ersim.policies.move_up.runner import Breakdown
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import Prepared

FAILURE_S = 8 * HOUR_S
SPIKE_FACTORS = (2.0, 5.0)

# The share of the calls that each area holds.
_CENTRE_SHARE, _DOWNTOWN_SHARE, _STADIUM_SHARE = 0.3, 0.1, 0.05
_FRIDAY, _SATURDAY = 4, 5
_RUSH_HOURS = ((7, 9), (16, 18))
_EVENING_HOURS = (19, 24)
_GAME_HOURS = (12, 18)
_MARGIN_M = 10.0
_SPIKES, _SPIKE_CALLS, _FAILURES = range(3)


def demand_spikes(history: History, from_s: float, until_s: float, *, seed: int) -> list[Spike]:
    """Return surges for rush hours in the centre, Friday evenings downtown and Saturday games.

    The centre surrounds the median call, downtown the busiest cell, and the stadium a call drawn
    at random. Each spike has two to five times the usual calls.
    """
    demand, random = history.demand, np.random.default_rng([seed, _SPIKES])
    xy, busiest = demand.calls.xy, demand.cells.centre_xy[demand.calls_a_year.argmax()]
    centre = _circle(xy, np.median(xy, axis=0), _CENTRE_SHARE)
    weekly = [(centre, day, hours) for day in range(_SATURDAY) for hours in _RUSH_HOURS]
    weekly.append((_circle(xy, busiest, _DOWNTOWN_SHARE), _FRIDAY, _EVENING_HOURS))
    weekly.append((_circle(xy, random.choice(xy), _STADIUM_SHARE), _SATURDAY, _GAME_HOURS))
    into_week_s = np.array([day * DAY_S + np.array(hours) * HOUR_S for _, day, hours in weekly])

    first_s, last_s = local_s(np.array([from_s, until_s]), demand.timezone)
    spikes = []
    for monday_s in np.arange(monday_before_s(first_s), last_s, WEEK_S):
        windows_s = utc_s(monday_s + into_week_s.ravel(), demand.timezone).clip(from_s, until_s)
        for (area, *_), (start_s, end_s) in zip(weekly, windows_s.reshape(-1, 2), strict=True):
            factor = random.uniform(*SPIKE_FACTORS)
            if start_s < end_s:
                spikes.append(Spike(area, float(start_s), float(end_s), factor))
    return spikes


def with_spike_calls(
    run: Prepared, history: History, spikes: Sequence[Spike], *, seed: int
) -> Prepared:
    """Return a plan with the spikes' generated calls added. Its own keep their random draws."""
    if not spikes:
        return run
    own, demand = run.city.calls, history.demand
    period_s = min(spike.from_s for spike in spikes), max(spike.until_s for spike in spikes)
    stream = int(np.random.SeedSequence([seed, _SPIKE_CALLS]).generate_state(1)[0])
    usual = len(sample_calls(demand, *period_s, seed=stream))
    drawn = sample_calls(demand, *period_s, seed=stream, spikes=spikes).table
    added = drawn[drawn["key"] >= usual]
    added = added.assign(key=added["key"] - usual + own.key.max() + 1)
    table = pd.concat([own.table, added]).astype({"type": "category", "priority": "category"})
    table = table.sort_values("received_s", kind="stable", ignore_index=True)
    return with_calls(run, Calls(table, own.responses))


def unit_failures(
    movable: Bools, at_once: int, from_s: float, until_s: float, *, seed: int
) -> list[Breakdown]:
    """Return breakdowns in which another `at_once` of the movable units fail every eight hours.

    They are drawn at random. Under one seed, a larger number fails the same units and more.
    """
    units, random = np.flatnonzero(movable), np.random.default_rng([seed, _FAILURES])
    if at_once and not 0 < at_once < len(units):
        raise InputError(
            f"Cannot have {at_once:,} of {count(len(units), 'unit')} fail at once. "
            f"Give a number from 0 to {max(len(units) - 1, 0):,}."
        )
    return [
        Breakdown(float(start_s), float(start_s) + FAILURE_S, int(unit))
        for start_s in np.arange(from_s, until_s, FAILURE_S)
        for unit in random.permutation(units)[:at_once]
    ]


def _circle(xy: Floats, centre_xy: Floats, share: float) -> shapely.Geometry:
    radius_m = np.quantile(np.hypot(*(xy - centre_xy).T), share)
    return shapely.Point(centre_xy).buffer(radius_m + _MARGIN_M)
