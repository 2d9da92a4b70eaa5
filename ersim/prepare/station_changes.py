"""Removing and renaming stations, with everything that names them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ersim._support.formatting import did_you_mean, listing
from ersim.errors import InputError
from ersim.model import edits
from ersim.model.city import City, District, Station, Unit, positions
from ersim.model.edits import Edit
from ersim.model.scenario import Scenario


def check_station_names(settings: Mapping[str, Any], names: Collection[str], source: str) -> None:
    """Refuse stated settings, laid out as their file, that name a station which there is not."""
    for name, value in _extras(settings).items():
        if value is not None and name not in names:
            raise InputError(
                f"{source}: timing.station_extra_s names '{name}', which is not a station. "
                + did_you_mean(name, names)
            )


def without_station(city: City, name: str) -> City:
    """Return the city without a station, post or neighbour's station.

    A neighbour's units go with it. Those that wait at a post, and pooled ones, move to the nearest
    place that takes them. A station with crews of its own is refused.
    """
    gone = city.station(name)
    stations = tuple(each for each in city.stations if each is not gone)
    leaving = city.units_at(gone.name)
    if crews := [unit.name for unit in leaving if gone.is_ours and not unit.pooled]:
        raise InputError(
            f"'{gone.name}' houses {listing(crews)}. Move or remove its units first, or close it."
        )
    units = [unit for unit in city.units if gone.kind != "neighbour" or unit not in leaving]
    for at, unit in enumerate(units):
        if unit in leaving:
            units[at] = unit.replace(station=_next_home(unit, gone, stations, units))
    return _renamed(city, {gone.name: None}, stations, tuple(units))


def with_station_renamed(city: City, old: str, new: str) -> City:
    """Return the city with a station under a new name, in its log too."""
    stations = tuple(_station(each, old, new) for each in city.stations)
    city = _renamed(city, {old: new}, stations, tuple(_unit(u, old, new) for u in city.units))
    responses = city.calls.responses
    if not (responses["station"] == old).any():
        return city
    named = responses["station"].astype(str).replace(old, new).astype("category")
    return replace(city, calls=replace(city.calls, responses=responses.assign(station=named)))


def scenario_with_station_renamed(scenario: Scenario, old: str, new: str) -> Scenario:
    """Return a scenario whose edits use a station's new name."""
    return scenario.replace(edits=[_edit(edit, old, new) for edit in scenario.edits])


def _next_home(unit: Unit, gone: Station, stations: tuple[Station, ...], units: list[Unit]) -> str:
    """Another of the same kind if there is one, by straight line."""
    with_room = [
        each
        for each in stations
        if each.takes(unit) and not each.closed
        if each.capacity is None or sum(u.station == each.name for u in units) < each.capacity
    ]
    if not (choices := [each for each in with_room if each.kind == gone.kind] or with_room):
        raise InputError(
            f"'{unit.name}' would have nowhere to wait. Add a post or a station first."
        )
    return choices[int(np.hypot(*(positions(choices) - (gone.x, gone.y)).T).argmin())].name


def _renamed(
    city: City,
    names: Mapping[str, str | None],
    stations: tuple[Station, ...],
    units: tuple[Unit, ...],
) -> City:
    """`names` has each changed station's new name, or None if it is removed."""
    origin, timing, costs = city.origin, city.settings.timing, city.settings.costs
    costs = costs.replace(stations=_keys(costs.stations, names))
    timing = timing.replace(station_extra_s=_keys(timing.station_extra_s, names))
    return replace(
        city,
        stations=stations,
        units=units,
        districts=tuple(_district(each, names) for each in city.districts),
        settings=city.settings.replace(timing=timing, costs=costs),
        cards_before_closures={
            district: _names(card, names) for district, card in city.cards_before_closures.items()
        },
        origin=origin.replace(
            stated_settings=_settings(origin.stated_settings, names),
            fitted_keys=_settings(origin.fitted_keys, names),
            unused_stations=_names(origin.unused_stations, names),
        ),
    )


def _extras(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """The settings may not have been checked yet."""
    timing = settings.get("timing")
    extras = timing.get("station_extra_s") if isinstance(timing, Mapping) else None
    return extras if isinstance(extras, Mapping) else {}


def _names(listed: Collection[str], names: Mapping[str, str | None]) -> tuple[str, ...]:
    return tuple(filter(None, (names.get(name, name) for name in listed)))


def _keys(values: Mapping[str, Any], names: Mapping[str, str | None]) -> dict[str, Any]:
    return {new: value for name, value in values.items() if (new := names.get(name, name))}


def _settings(values: Mapping[str, Any], names: Mapping[str, str | None]) -> dict[str, Any]:
    changed = dict(values)
    for table, key in (("timing", "station_extra_s"), ("costs", "stations")):
        if by_station := (values.get(table) or {}).get(key):
            changed[table] = {**values[table], key: _keys(by_station, names)}
    return changed


def _district(district: District, names: Mapping[str, str | None]) -> District:
    return district.replace(running_order=_names(district.running_order, names))


def _station(station: Station, old: str, new: str) -> Station:
    return station.replace(name=new) if station.name == old else station


def _unit(unit: Unit, old: str, new: str) -> Unit:
    return unit.replace(station=new) if unit.station == old else unit


def _edit(edit: Edit, old: str, new: str) -> Edit:
    if getattr(edit, "station", None) == old:
        edit = edit.replace(station=new)
    match edit:
        case edits.CloseStation() if edit.units.to == old:
            return edit.replace(units=edit.units.replace(to=new))
        case edits.ChangeUnits():
            return edit.replace(units=[_unit(unit, old, new) for unit in edit.units])
        case edits.SetRunningOrder():
            return edit.replace(running_order=_names(edit.running_order, {old: new}))
        case edits.ChangeDistricts():
            return edit.replace(districts=[_district(each, {old: new}) for each in edit.districts])
        case edits.ChangeSettings():
            return edit.replace(changes=_settings(edit.changes, {old: new}))
    return edit
