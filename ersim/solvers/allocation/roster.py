"""The units that are to be placed, beside those that stay where they are."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count as counting
from itertools import islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import count, did_you_mean
from ersim.engine.layout import Fleet
from ersim.errors import InputError
from ersim.model.city import Unit
from ersim.model.clock import WEEK_S
from ersim.model.duty import parse_hours
from ersim.model.edits import ChangeUnits, Edit, MoveUnit
from ersim.model.names import find_station
from ersim.prepare.fleet import with_crews
from ersim.prepare.world import Prepared
from ersim.solvers.allocation.vehicles import needed_vehicles

Placement = tuple[int, ...]
"""The station of each of a roster's first slots. Its length is the size of the fleet."""

_NO_LIMIT = 10**6
_NO_WAY_S = 1e6


@dataclass(frozen=True, eq=False)
class Roster:
    """The scenario's units of the vehicle fill the first slots, and new ones follow without end.

    A smaller fleet leaves out the last of them. A crew that is left out but has other vehicles
    stays where it is with those. New units are always on duty.
    """

    vehicle: str
    vehicles: tuple[str, ...]
    """All that calls need, in the engine's order."""
    stations: tuple[str, ...]
    capacity: Ints
    units: tuple[Unit, ...]
    """All the scenario's."""
    homes: Ints
    slots: tuple[int, ...]
    """Indices of `units`: cross-staffed crews first, and then those with the most hours."""
    between_stations_s: Floats

    @property
    def today(self) -> Placement:
        return tuple(self.homes[list(self.slots)].tolist())

    def room(self, size: int) -> Ints:
        """By station, for a fleet of that size."""
        staying = [
            index
            for index, unit in enumerate(self.units)
            if index not in self.slots[:size] and set(unit.vehicles) != {self.vehicle}
        ]
        housed = np.bincount(self.homes[staying], minlength=len(self.stations))
        return np.asarray(np.maximum(self.capacity - housed, 0))

    def room_left(self, placement: Placement, size: int) -> Ints:
        """Once part of a fleet of that size is placed."""
        return self.room(size) - np.bincount(np.array(placement, int), minlength=len(self.stations))

    def check_room(self, size: int) -> None:
        if (room := int(self.room(size).sum())) < size:
            raise InputError(
                f"The open stations have room for {count(room, self.vehicle + ' unit')}, not "
                f"{size:,}. Allocate fewer units, or raise a station's capacity."
            )

    def kinds(self, size: int) -> list[int]:
        """A number for each slot: the same for units that could stand in for each other."""
        numbers: dict[object, int] = {}
        return [numbers.setdefault(_kind(unit), len(numbers)) for unit in self._in_slots(size)]

    def duty_shares(self, size: int) -> Floats:
        return np.array([_duty_share(unit) for unit in self._in_slots(size)])

    def tidy(self, placement: Placement) -> Placement:
        """The one way of writing it: units of a kind in the order of their stations."""
        kinds, stations = np.array(self.kinds(len(placement))), np.array(placement, int)
        stations[np.argsort(kinds, kind="stable")] = stations[np.lexsort((stations, kinds))]
        return tuple(stations.tolist())

    def fleet(self, own: Fleet, placement: Placement) -> Fleet:
        """`own` is the scenario's. A unit that is left out stays in it, with no vehicle."""
        size, added = len(placement), max(len(placement) - len(self.slots), 0)
        crews = [unit.vehicles for unit in self.units] + [(self.vehicle,)] * added
        for index in self.slots[size:]:
            crews[index] = self._other_vehicles(self.units[index])
        home = np.concatenate([own.home, np.zeros(added, own.home.dtype)])
        home[[*self.slots[:size], *range(len(self.units), len(home))]] = placement
        never_off = np.full(added, len(own.off_spells_s) - 1)
        first_off_spell = np.concatenate([own.first_off_spell, never_off])
        placed = own._replace(home=home, first_off_spell=first_off_spell)
        return with_crews(placed, crews, self.vehicles)

    def staffed(self, placement: Placement) -> tuple[Unit, ...]:
        """The whole roster that has that placement, with as few and as short moves as can be."""
        size = len(placement)
        posts: dict[object, list[int]] = defaultdict(list)
        for unit, station in zip(self._in_slots(size), placement, strict=True):
            posts[_kind(unit)].append(station)
        after = dict(enumerate(self.units))
        movers: dict[object, list[int]] = defaultdict(list)
        for slot, index in enumerate(self.slots):
            unit = after.pop(index)
            if slot >= size and (others := self._other_vehicles(unit)):
                after[index] = unit.replace(vehicles=others)
            else:
                movers[_kind(unit)].append(index)
        unfilled: list[int] = []
        for kind, stations in posts.items():
            indices = movers[kind]
            matched = linear_sum_assignment(self._upheaval(self.homes[indices], stations))
            for row, column in zip(*matched, strict=True):
                station_name = self.stations[stations[column]]
                after[indices[row]] = self.units[indices[row]].replace(station=station_name)
            unfilled += np.delete(stations, matched[1]).tolist()
        added = (
            Unit(name=name, station=self.stations[station], vehicles=(self.vehicle,))
            for station, name in zip(unfilled, self._new_names(), strict=False)
        )
        return (*(after[index] for index in sorted(after)), *added)

    def edits(self, placement: Placement) -> list[Edit]:
        """`MoveUnit`s where those will do, and else one `ChangeUnits`."""
        before, after = {unit.name: unit for unit in self.units}, self.staffed(placement)
        changed = [unit for unit in after if unit != before.get(unit.name)]
        if len(placement) == len(self.slots) and (moves := self._in_turn(changed)) is not None:
            return moves
        kept = {unit.name for unit in after}
        removed = tuple(name for name in before if name not in kept)
        return [ChangeUnits(units=tuple(changed), removed=removed)]

    def _in_turn(self, moved: list[Unit]) -> list[Edit] | None:
        """In an order that overfills no station on the way, if there is one."""
        homes = {unit.name: unit.station for unit in self.units}
        room = Counter(dict(zip(self.stations, self.capacity.tolist(), strict=True)))
        room.subtract(homes.values())
        waiting, moves = list(moved), list[Edit]()
        while unit := next((each for each in waiting if room[each.station] > 0), None):
            waiting.remove(unit)
            room.update({unit.station: -1, homes[unit.name]: 1})
            moves.append(MoveUnit(unit=unit.name, station=unit.station))
        return None if waiting else moves

    def _upheaval(self, homes: Ints, stations: list[int]) -> Floats:
        drive_s = np.minimum(self.between_stations_s[stations][:, homes].T, _NO_WAY_S)
        return np.where(homes[:, None] == stations, 0.0, 1 + drive_s / _NO_WAY_S / len(stations))

    def _in_slots(self, size: int) -> list[Unit]:
        new = Unit(name="new", station=self.stations[0], vehicles=(self.vehicle,))
        own = [self.units[index] for index in islice(self.slots, size)]
        return own + [new] * (size - len(own))

    def _other_vehicles(self, unit: Unit) -> tuple[str, ...]:
        return tuple(each for each in unit.vehicles if each != self.vehicle)

    def _new_names(self) -> Iterator[str]:
        taken = {unit.name for unit in self.units}
        names = (f"New {self.vehicle} {number}" for number in counting(1))
        return (name for name in names if name not in taken)


def roster_of(
    prepared: Prepared, vehicle: str | None = None, limits: Mapping[str, int] | None = None
) -> Roster:
    """With no vehicle named: the first of `needed_vehicles`.

    `limits` lowers the capacity of the stations that it names.
    """
    city, vehicles = prepared.city, prepared.workload.vehicles
    needed = needed_vehicles(city)
    if vehicle is None:
        vehicle = needed[0]
    if vehicle not in needed:
        raise InputError(f"No call needs the vehicle '{vehicle}'. {did_you_mean(vehicle, needed)}")
    units = city.units
    slots = sorted(
        (index for index, unit in enumerate(units) if vehicle in unit.vehicles),
        key=lambda index: (-len(set(units[index].vehicles)), -_duty_share(units[index])),
    )
    capacity = [
        0 if station.closed else _NO_LIMIT if station.capacity is None else station.capacity
        for station in city.stations
    ]
    for name, most in (limits or {}).items():
        index = city.station_names.index(find_station(name, city.station_names))
        capacity[index] = min(capacity[index], most)
    return Roster(
        vehicle=vehicle,
        vehicles=vehicles,
        stations=tuple(city.station_names),
        capacity=np.array(capacity),
        units=units,
        homes=prepared.world.fleet.home,
        slots=tuple(slots),
        between_stations_s=prepared.tables.between_stations_s,
    )


def _kind(unit: Unit) -> object:
    return frozenset(unit.vehicles), unit.hours, unit.out_of_service


def _duty_share(unit: Unit) -> float:
    shifts = parse_hours(unit.hours)
    return min(sum(end - start for start, end in shifts) / WEEK_S, 1.0) if shifts else 1.0
