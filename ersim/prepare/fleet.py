"""The roster, as the engine reads it."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ersim._support.arrays import Floats
from ersim.engine.layout import Fleet
from ersim.model.city import City, Unit
from ersim.model.clock import WEEK_S
from ersim.model.duty import off_duty_s

_NEVER = np.array([[np.inf, np.inf]])
# Shifts are laid out this far past the last call, for needs that are still waiting then.
_AFTER_LOG_S = 4 * WEEK_S


def spells_off_s(city: City, unit: Unit) -> Floats:
    """Return the start and end of a unit's spells off duty, to a little past the log's end."""
    first_s, last_s = city.calls.received_s[[0, -1]]
    return off_duty_s(
        unit.hours,
        unit.out_of_service,
        from_s=first_s,
        until_s=last_s + _AFTER_LOG_S,
        timezone=city.timezone,
    )


def build_fleet(city: City, vehicles: Sequence[str], off_s: Sequence[Floats]) -> Fleet:
    """Return the city's roster as the engine's arrays. `off_s` has each unit's spells off duty."""
    stations = {name: index for index, name in enumerate(city.station_names)}
    spell_counts = np.array([len(spells) + 1 for spells in off_s], np.int64)
    room = [
        0 if station.closed else len(city.units) if station.capacity is None else station.capacity
        for station in city.stations
    ]
    return Fleet(
        home=np.array([stations[unit.station] for unit in city.units], np.int32),
        **_carrying([unit.vehicles for unit in city.units], vehicles),
        first_off_spell=np.cumsum(spell_counts) - spell_counts,
        off_spells_s=np.concatenate([*(np.r_[spells, _NEVER] for spells in off_s), _NEVER]),
        room=np.array(room, np.int64),
    )


def with_crews(fleet: Fleet, crews: Sequence[Collection[str]], vehicles: Sequence[str]) -> Fleet:
    """Return the same units, each with the vehicles that `crews` gives it."""
    return fleet._replace(**_carrying(crews, vehicles))


def _carrying(crews: Sequence[Collection[str]], vehicles: Sequence[str]) -> dict[str, Any]:
    carries = np.array(
        [[vehicle in crew for vehicle in vehicles] for crew in crews], np.int8
    ).reshape(len(crews), len(vehicles))
    return {
        "carries": carries,
        "carriers_start": np.r_[0, np.cumsum(carries.sum(axis=0))].astype(np.uint32),
        "carriers": np.nonzero(carries.T)[1].astype(np.uint32),
    }
