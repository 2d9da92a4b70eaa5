"""Closing stations, and what becomes of their units and districts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ersim.errors import InputError, NoRoomError
from ersim.model.city import City, District, Unit
from ersim.model.edits import CloseStation
from ersim.model.names import find_station
from ersim.prepare.cards import with_pooled_posts
from ersim.prepare.districts import share_out
from ersim.prepare.tables import Tables


def close_stations(tables: Tables, edits: Sequence[CloseStation]) -> City:
    """Return the city with some stations closed together, and their units and cards changed."""
    city = tables.city
    closures = {find_station(edit.station, city.station_names): edit for edit in edits}
    for name in closures:
        city.station(name).check_is_ours("is not yours to close")
    stations = tuple(
        station.replace(closed=True) if station.name in closures else station
        for station in city.stations
    )
    if all(station.closed for station in stations if station.is_ours):
        raise InputError("Every station is closed. Leave at least one open.")
    cards = {
        each.name: tuple(city.stations[at].name for at in with_pooled_posts(each, tables))
        for each in city.districts
        if each.running_order
    }
    edited = replace(
        city,
        cards_before_closures=city.cards_before_closures | cards,
        stations=stations,
        units=_rehome(closures, tables),
        districts=tuple(_without(district, closures) for district in city.districts),
    )
    if city.origin.districts == "first-due":
        edited = replace(edited, districts=share_out(tables, tables.of(edited)))
    return edited


def _without(district: District, closed: dict[str, CloseStation]) -> District:
    order = tuple(name for name in district.running_order if name not in closed)
    return district if order == district.running_order else district.replace(running_order=order)


def _rehome(closures: dict[str, CloseStation], tables: Tables) -> tuple[Unit, ...]:
    """The roster after the closures, in its old order, which still settles ties."""
    city = tables.city
    housed = Counter(unit.station for unit in city.units)
    room = {
        station.name: np.inf
        if station.capacity is None
        else station.capacity - housed[station.name]
        for station in city.our_stations
        if not station.closed and station.name not in closures
    }
    homes: dict[str, str] = {}
    # Chosen stations first: units that may go anywhere must not take their places.
    for name, closure in sorted(closures.items(), key=lambda item: item[1].units.to is None):
        if closure.units.action == "stand-down":
            continue
        if closure.units.to is None:
            choices = [other for other in _nearest_first(name, tables) if other in room]
            choices.sort(key=city.unused_stations().__contains__)  # it may not even be there
        else:
            choices = [find_station(closure.units.to, city.station_names)]
            city.station(choices[0]).check_is_ours("cannot house a closed station's crews")
            if choices[0] not in room:
                raise InputError(
                    f"The units of '{name}' cannot move to '{choices[0]}', which is closed too. "
                    "Choose an open station."
                )
        for unit in (each for each in city.units_at(name) if not each.pooled):
            home = next((choice for choice in choices if room[choice] > 0), None)
            if home is None:
                where = f"'{choices[0]}' has no" if closure.units.to else "no open station has"
                raise NoRoomError(
                    f"If '{name}' closes, {where} room for unit '{unit.name}'. "
                    "Raise a station's capacity, choose another, or stand the units down."
                )
            homes[unit.name] = home
            room[home] -= 1
    return tuple(
        unit.replace(station=homes[unit.name]) if unit.name in homes else unit
        for unit in city.units
        if unit.pooled or unit.station not in closures or unit.name in homes
    )


def _nearest_first(name: str, tables: Tables) -> list[str]:
    """Stations by how soon they reach this one, whose ground its units will still serve."""
    names = tables.city.station_names
    here = tables.stations[names.index(name)]
    apart_m = np.hypot(tables.stations["x"] - here["x"], tables.stations["y"] - here["y"])
    drive_s = tables.between_stations_s[names.index(name)]
    return [names[index] for index in np.lexsort((apart_m, drive_s))]
