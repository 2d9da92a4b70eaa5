"""The calls that growth adds to a log."""

from collections.abc import Sequence
from typing import NamedTuple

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
_KIND = ("type", "priority")
_SPOTS = 1024
"""How many places an area's redrawn calls share, so that one travel table serves every draw."""
# Multiples of these fill a cube evenly, however many are taken in a row (a Kronecker sequence).
_EVEN_STEPS = 1.2207440846057595 ** -np.arange(1.0, 4.0)


class _Added(NamedTuple):
    like: Ints
    """The row of the logged call whose type each call has."""
    received_s: Floats
    xy: Floats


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
    logged: Calls,
    growths: Sequence[Growth],
    year: int | None,
    rhythm: Floats,
    timezone: str,
    redraw: int | None = None,
) -> Calls:
    """Return the log with growth's calls added, and their edit's name in the column `growth`.

    Each edit has one stream of calls and one block of keys, and a year takes the first so many.
    `redraw` is a seed for other calls, as many and with the same keys.
    """
    parts = [_Added(np.arange(len(logged)), logged.table["received_s"].to_numpy(), logged.xy)]
    keys, names = [logged.key], [""]
    first_key, years = int(logged.key.max()) + 1, years_covered(logged)
    complete = [round(calls_per_year(growth, logged) * years) for growth in growths]
    if sum(complete) > _MOST_CALLS:
        raise InputError(
            f"Growth would add {sum(complete):,.0f} calls to the log, and the limit is "
            f"{_MOST_CALLS:,}. Check the calls a year and the rates."
        )
    for place, (growth, block) in enumerate(zip(growths, complete, strict=True)):
        if count := round(calls_per_year(growth, logged, year) * years):
            parts.append(_generate(growth, place, redraw, count, logged, rhythm, timezone))
            keys.append(first_key + np.arange(count))
            names.append(name_of(growth))
        first_key += block
    like, received_s, xy = (np.concatenate(each) for each in zip(*parts, strict=True))
    key, order = np.concatenate(keys), np.argsort(received_s, kind="stable")
    numbers = np.array(
        [*logged.table["call"].to_numpy(), *map("generated-{}".format, key[len(logged) :])], object
    )
    source = np.repeat(np.arange(len(names)), [len(each) for each in keys])
    columns = {"key": key, "call": numbers, "received_s": received_s, "x": xy[:, 0], "y": xy[:, 1]}
    table = pd.DataFrame(
        {name: values[order] for name, values in columns.items()}
        | {name: logged.table[name].astype("category").array[like[order]] for name in _KIND}
        | {"growth": pd.Categorical.from_codes(source[order], pd.Index(names))}
    )
    return Calls(table, logged.responses)


def growth_of_call(calls: Calls) -> pd.Series:
    """Return the name of the growth that added each call: empty for a logged one."""
    return calls.table["growth"] if "growth" in calls.table else pd.Series([""] * len(calls))


def with_every_spot(calls: Calls, growths: Sequence[Growth]) -> Calls:
    """Return some calls, and a copy of the last at each place where an area's may be redrawn."""
    table = calls.table
    spots = (spots_over(each.shape) for each in growths if isinstance(each, AddGrowth))
    copies = (table.iloc[[-1] * len(xy)].assign(x=xy[:, 0], y=xy[:, 1]) for xy in spots)
    return Calls(pd.concat([table, *copies], ignore_index=True), calls.responses)


def spots_over(shape: shapely.Geometry, count: int = _SPOTS) -> Floats:
    """Return points in a shape, of which any number in a row are spread evenly over it."""
    share, depth = ((0.5 + np.arange(count)[:, None] * _EVEN_STEPS[:2]) % 1).T
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    areas = shapely.area(triangles)
    own = _pick(areas, share)
    across = 1 - (np.cumsum(areas)[own] - share * areas.sum()) / areas[own]
    a, b, c, _ = corners[own].transpose(1, 0, 2)
    return np.asarray(a + np.sqrt(depth)[:, None] * (b - a + across[:, None] * (c - b)))


def _generate(
    growth: Growth,
    place: int,
    redraw: int | None,
    count: int,
    logged: Calls,
    rhythm: Floats,
    timezone: str,
) -> _Added:
    """Types and places are balanced. Times are not, since it is calls that bunch that find no unit.

    The stream goes by the growth's `place` among the edits, so that its name changes nothing.
    """
    stream = np.random.default_rng([growth.seed, place, 0 if redraw is None else redraw + 1])
    first_share, first_spot, nth = stream.random(), stream.integers(_SPOTS), np.arange(count)
    draws = stream.random((count, 2))
    slots = cut_into_slots(logged.covered_s, timezone)
    slot = _pick(rhythm[slots.hour_of_week] * slots.hours, draws[:, 0])
    rows = comparable_calls(growth.like if isinstance(growth, AddGrowth) else None, logged)
    kinds = (pd.factorize(logged.table[name], sort=True)[0][rows] for name in _KIND)
    rows = rows[np.lexsort(tuple(kinds))]
    logged_hour = hour_of_week(logged.received_s[rows], timezone)
    shares = (first_share + nth * _EVEN_STEPS[2]) % 1
    rows = rows[_at_like_time(logged_hour, slots.hour_of_week[slot], shares)]
    received_s = slots.start_s[slot] + draws[:, 1] * slots.hours[slot] * HOUR_S
    if not isinstance(growth, AddGrowth):
        return _Added(rows, received_s, logged.xy[rows])
    spot = first_spot + nth if redraw is None else (first_spot + nth) % _SPOTS
    return _Added(rows, received_s, spots_over(growth.shape, int(spot.max()) + 1)[spot])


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
