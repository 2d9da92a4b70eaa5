"""Each district's card: its stations in order, and the units that each type of call gets."""

from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim.engine.arrival import travel_time_s
from ersim.model.city import District, Station, Unit
from ersim.prepare.cards import running_order
from ersim.prepare.tables import Tables
from ersim.reports.running_orders.distances import mean_distances_m


@dataclass(frozen=True)
class Due:
    """A station on a card. Time and distance are means over the district; NaN with no route."""

    station: Station
    drive_s: float
    distance_m: float
    units: tuple[Unit, ...]


@dataclass(frozen=True)
class Card:
    district: District
    calls: int
    order: tuple[Due, ...]
    sent: dict[str, tuple[Unit | None, ...]]
    """By call type, a unit for each need when all are on duty and at home. None is mutual aid."""

    @property
    def station_names(self) -> list[str]:
        return [due.station.name for due in self.order]


def run_cards(tables: Tables, monitor: Monitor) -> list[Card]:
    """In the order of the city's districts."""
    city = tables.city
    distances_m = mean_distances_m(tables, monitor)
    calls = np.bincount(tables.district_of_site + 1, tables.sites.call_count, len(distances_m) + 1)
    housed = [tuple(city.units_at(name)) for name in city.station_names]
    cards = []
    for index, district in enumerate(city.districts):
        monitor.step("Working out the cards", index, len(city.districts))
        drive_s = drive_times_s(district, tables)
        distance_m = np.where(np.isnan(drive_s), np.nan, distances_m[index])
        order = tuple(
            Due(city.stations[at], float(drive_s[at]), float(distance_m[at]), housed[at])
            for at in running_order(district, tables)
        )
        cards.append(Card(district, int(calls[index + 1]), order, units_sent(district, tables)))
    return cards


def drive_times_s(district: District, tables: Tables) -> Floats:
    """From each station, with the time that every trip takes to get going. NaN with no route."""
    drive_s = tables.mean_drive_s(district)
    travel_s = travel_time_s(drive_s, tables.city.settings.travel.start_up_s, 1.0)
    return np.where(np.isfinite(drive_s), travel_s, np.nan)


def units_sent(district: District, tables: Tables) -> dict[str, tuple[Unit | None, ...]]:
    """Each need takes the first unit left on the card, and past its end the nearest."""
    city, drive_s = tables.city, tables.mean_drive_s(district)
    station = {name: index for index, name in enumerate(city.station_names)}
    rank = {at: place for place, at in enumerate(running_order(district, tables))}
    limit_s = city.settings.rules.max_travel_s
    in_reach = np.isfinite(drive_s) if limit_s is None else drive_s <= limit_s
    in_turn = sorted(
        (unit for unit in city.units if in_reach[station[unit.station]]),
        key=lambda unit: (
            rank.get(station[unit.station], len(rank)),
            drive_s[station[unit.station]],
        ),
    )
    return {name: _fill(kind.needs, in_turn) for name, kind in city.settings.call_types.items()}


def _fill(needs: tuple[str, ...], in_turn: list[Unit]) -> tuple[Unit | None, ...]:
    left = list(in_turn)
    places = (next((i for i, unit in enumerate(left) if n in unit.vehicles), None) for n in needs)
    return tuple(None if place is None else left.pop(place) for place in places)
