"""Invented calls: at addresses beside the streets, with the rhythm of the day and the week."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Floats
from ersim.demo.land import EDGE_OF_TOWN, Land, Waves
from ersim.demo.presets import Preset
from ersim.demo.roads import MAIN_ROADS
from ersim.model.calls import Calls
from ersim.model.clock import DAY_S, HOUR_S, hour_of_week, utc_s
from ersim.model.roads import Roads

_LAST_MIDNIGHT = np.datetime64("2025-01-01", "s")

# Calls by hour from midnight, and by day from Monday, each relative to the others.
_BY_HOUR = np.ravel(
    [
        [72, 64, 57, 50, 47, 50, 62, 82, 105, 121, 130, 134],
        [135, 133, 131, 131, 132, 133, 129, 122, 114, 104, 93, 82],
    ]
)
_BY_DAY = np.array([103, 99, 99, 100, 105, 100, 94])
_WEEKEND_NIGHT_FACTOR = 1.3


class Addresses(NamedTuple):
    """The places that calls come from."""

    xy: Floats
    at_home: Floats
    """Each address's share of the calls made from homes."""
    in_town: Floats
    """Its share of the calls made from work, shops and bars."""


def place_addresses(roads: Roads, land: Land, count: int, rng: np.random.Generator) -> Addresses:
    """Return `count` addresses beside the streets, the busiest toward the centre."""
    usable = ~np.isin(roads.road_class, ("freeway", "ramp"))
    shapely.prepare(land.river)
    usable &= ~shapely.intersects(land.river, roads.lines)
    lines, is_main = roads.lines[usable], np.isin(roads.road_class[usable], MAIN_ROADS)
    remoteness = land.remoteness(shapely.get_coordinates(shapely.centroid(lines)))
    frontage_m = shapely.length(lines) * np.where(remoteness < EDGE_OF_TOWN, 1, 0.2)
    on = rng.choice(len(lines), count, p=_shares(frontage_m))
    along = rng.uniform(0.1, 0.9, count)
    here, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines[on], at, normalized=True))
        for at in (along, along + 0.01)
    )
    sideways = (ahead - here)[:, ::-1] * (1, -1) / np.hypot(*(ahead - here).T)[:, None]
    xy = here + sideways * (rng.choice([-1, 1], count) * rng.uniform(12, 35, count))[:, None]

    remoteness = np.minimum(remoteness[on], EDGE_OF_TOWN)
    # A few addresses, such as care homes, call far more often than the rest.
    own_rate = rng.lognormal(0, 1, count)
    homes = np.exp(-1.5 * remoteness + 0.35 * Waves(2500, rng)(xy))
    shops = np.exp(-remoteness / (1.5 * land.downtown)) + 0.1 * is_main[on] * np.exp(
        -2 * remoteness
    )
    return Addresses(xy.round(1), _shares(own_rate * homes), _shares(own_rate * shops))


def draw_calls(preset: Preset, addresses: Addresses, rng: np.random.Generator) -> Calls:
    """Return a random log of the preset's length, volume and mix of calls."""
    midnights_s = _LAST_MIDNIGHT.astype(float) - np.array([preset.days * DAY_S, 0.0])
    from_s, until_s = utc_s(midnights_s, preset.timezone)
    hours_s = np.arange(from_s, until_s, HOUR_S)
    rate, in_town_share = (each[hour_of_week(hours_s, preset.timezone)] for each in _rhythm())
    hour = np.repeat(np.arange(len(hours_s)), rng.poisson(preset.calls * _shares(rate)))
    count = len(hour)
    address = np.where(
        rng.random(count) < in_town_share[hour],
        rng.choice(len(addresses.xy), count, p=addresses.in_town),
        rng.choice(len(addresses.xy), count, p=addresses.at_home),
    )
    names = list(preset.call_mix)
    kind = rng.choice(len(names), count, p=list(preset.call_mix.values()))
    priorities = [str(preset.settings["call_types"][name].get("priority", 1)) for name in names]
    table = {
        "key": np.arange(count),
        "call": pd.Series(np.arange(1, count + 1)).astype(str),
        "received_s": np.sort(hours_s[hour] + rng.integers(HOUR_S, size=count)),
        "x": addresses.xy[address, 0],
        "y": addresses.xy[address, 1],
        "type": pd.Categorical(names)[kind],
        "priority": pd.Categorical(priorities)[kind],
    }
    return Calls(pd.DataFrame(table))


def _rhythm() -> tuple[Floats, Floats]:
    """By hour of the week: the relative call rate, and the share of calls made away from home."""
    day, hour = np.divmod(np.arange(7 * 24), 24)
    weekend_night = (np.isin(day, (4, 5)) & (hour >= 22)) | (np.isin(day, (5, 6)) & (hour < 3))
    rate = _BY_DAY[day] * _BY_HOUR[hour] * np.where(weekend_night, _WEEKEND_NIGHT_FACTOR, 1)
    daytime = np.exp(-(((hour - 13) / 5) ** 2))
    return rate, 0.08 + np.where(day < 5, 0.37, 0.2) * daytime + 0.22 * weekend_night


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum())
