"""The calls that growth adds to a log."""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Floats, Ints
from ersim.demand.counts import cut_into_slots
from ersim.demand.model import covers_a_day, fit_demand
from ersim.errors import InputError
from ersim.model.calls import Calls
from ersim.model.clock import DAY_S, HOUR_S, hour_of_week
from ersim.model.growth import AddGrowth, GrowCitywide, Growth, Neighbourhood, SameDensity, name_of

_YEAR_S = 365.25 * DAY_S
_MOST_CALLS = 5_000_000
_PART_OF_DAY_HOURS = 4
_ONE_CELL_M = 1e5


def weekly_rhythm(calls: Calls, timezone: str) -> Floats:
    """Return calls an hour by hour of the week, smoothed so a short log's chance peaks fade."""
    if not covers_a_day(calls):
        raise InputError(
            "The calls cover less than a day, too little to model growth on. Import a longer log."
        )
    return fit_demand(calls, timezone, cell_m=_ONE_CELL_M).calls_an_hour


def years_covered(calls: Calls) -> float:
    """Return the length of a log in years, less its gaps."""
    return float(np.diff(calls.covered_s).sum()) / _YEAR_S


def calls_per_year(growth: Growth, logged: Calls, year: int | None = None) -> float:
    """Return the calls that one edit adds in a given year or, with None, once it is complete."""
    if isinstance(growth, GrowCitywide):
        return growth.extra_share(year) * len(logged) / years_covered(logged)
    if not isinstance(growth.calls, SameDensity):
        return growth.built_share(year) * growth.calls.calls_per_year
    assert growth.like is not None
    per_m2 = len(comparable_calls(growth.like, logged)) / growth.like.shape.area
    return float(growth.built_share(year) * per_m2 * growth.shape.area / years_covered(logged))


def comparable_calls(like: Neighbourhood | None, logged: Calls) -> Ints:
    """Return the rows of the log that new calls may copy: those in `like`, or else all."""
    if like is None:
        return np.arange(len(logged))
    # On a copy, because the test prepares it, and threads may share it.
    rows = np.flatnonzero(shapely.intersects_xy(shapely.from_wkb(like.shape.wkb), logged.xy))
    if not len(rows):
        raise InputError(f"No logged call lies in {like.name}. Choose another neighbourhood.")
    return rows


def grown_calls(
    logged: Calls, growths: Sequence[Growth], year: int | None, rhythm: Floats, timezone: str
) -> Calls:
    """Return the log with growth's calls added, and their edit's name in the column `growth`.

    Each edit has one stream of calls and one block of keys, and a year takes the first so many.
    """
    tables = [logged.table.assign(growth="")]
    first_key, years = int(logged.key.max()) + 1, years_covered(logged)
    complete = [round(calls_per_year(growth, logged) * years) for growth in growths]
    if sum(complete) > _MOST_CALLS:
        raise InputError(
            f"Growth would add {sum(complete):,.0f} calls to the log, and the limit is "
            f"{_MOST_CALLS:,}. Check the calls a year and the rates."
        )
    for growth, block in zip(growths, complete, strict=True):
        if count := round(calls_per_year(growth, logged, year) * years):
            table = _generate(growth, count, logged, rhythm, timezone)
            table["key"] = first_key + np.arange(count)
            table["call"] = "generated-" + table["key"].astype("str")
            tables.append(table.assign(growth=name_of(growth)))
        first_key += block
    table = pd.concat(tables).sort_values("received_s", kind="stable", ignore_index=True)
    texts = dict.fromkeys(("type", "priority", "growth"), "category")
    return Calls(table.astype(texts), logged.responses)


def growth_of_call(calls: Calls) -> pd.Series:
    """Return the name of the growth that added each call: empty for a logged one."""
    return calls.table["growth"] if "growth" in calls.table else pd.Series([""] * len(calls))


def _generate(
    growth: Growth, count: int, logged: Calls, rhythm: Floats, timezone: str
) -> pd.DataFrame:
    stream = np.random.default_rng([growth.seed, zlib.crc32(name_of(growth).encode())])
    draws = stream.random((count, 6))
    slots = cut_into_slots(logged.covered_s, timezone)
    slot = _pick(rhythm[slots.hour_of_week] * slots.hours, draws[:, 0])
    like = growth.like if isinstance(growth, AddGrowth) else None
    rows = comparable_calls(like, logged)
    logged_hour = hour_of_week(logged.received_s[rows], timezone)
    rows = rows[_at_like_time(logged_hour, slots.hour_of_week[slot], draws[:, 1])]
    table = logged.table[["x", "y", "type", "priority"]].iloc[rows].reset_index(drop=True)
    table["received_s"] = slots.start_s[slot] + draws[:, 2] * slots.hours[slot] * HOUR_S
    if isinstance(growth, AddGrowth):
        table[["x", "y"]] = _spread_over(growth.shape, draws[:, 3:])
    return table


def _pick(weights: Floats, draws: Floats) -> Ints:
    totals = np.cumsum(weights)
    return np.asarray(np.searchsorted(totals[:-1], draws * totals[-1], side="right"))


def _at_like_time(logged_hour: Ints, new_hour: Ints, draws: Floats) -> Ints:
    """For each new call, a logged one from the same part of the day; any, if that has none."""
    logged_part, part = (hour % 24 // _PART_OF_DAY_HOURS for hour in (logged_hour, new_hour))
    counts = np.bincount(logged_part, minlength=24 // _PART_OF_DAY_HOURS)
    first = np.where(counts, np.cumsum(counts) - counts, 0)
    counts = np.where(counts, counts, len(logged_part))
    places = first[part] + (draws * counts[part]).astype(int)
    return np.asarray(np.argsort(logged_part, kind="stable")[places])


def _spread_over(shape: shapely.Geometry, draws: Floats) -> Floats:
    """An evenly random point for each row of three draws."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    a, b, c, _ = corners[_pick(shapely.area(triangles), draws[:, 0])].transpose(1, 0, 2)
    reach, across = np.sqrt(draws[:, 1:2]), draws[:, 2:3]
    return np.asarray(a + reach * (b - a + across * (c - b)))
