"""Chosen sites as the edits of a scenario: stations moved, added and staffed, and put on cards."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count as numbers

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ersim._support.formatting import count
from ersim.errors import InputError
from ersim.model import edits
from ersim.model.city import City, Station, Unit
from ersim.model.scenario import Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.edits import apply_edits
from ersim.prepare.fleet import usual_unit
from ersim.prepare.tables import Tables
from ersim.studies.siting.candidates import site_positions
from ersim.studies.siting.formulation import Formulation
from ersim.studies.siting.options import Site


@dataclass(frozen=True)
class Construction:
    """The stations to build, move and close, as a scenario's edits."""

    edits: tuple[edits.Edit, ...]
    changes: tuple[str, ...]
    """In words."""
    new_units: int


def construction_for(
    city: City, formulation: Formulation, chosen: Sequence[int], *, move_units: bool
) -> Construction:
    """Return what it takes to have stations at the `chosen` sites of a formulation.

    A station that leaves its site goes, with its units, to the nearest of the chosen ones.
    """
    leaving = [formulation.sites[at] for at in range(len(formulation.free)) if at not in chosen]
    fresh = [formulation.sites[at] for at in chosen if at >= len(formulation.free)]
    made: list[edits.Edit] = []
    changes, moves = [], _matched(leaving, fresh)
    for old, site in moves.items():
        made.append(edits.MoveStation(station=old.name, x=site.x, y=site.y))
        changes.append(f"Move {old.name}, with its units, to {site.name}.")
    added = [site for site in fresh if site not in moves.values()]
    staff = (
        _spare_units(city, formulation, len(added))
        if move_units
        else _new_units(city, formulation, added)
    )
    for site, unit in zip(added, staff, strict=True):
        made.append(edits.AddStation(station=Station(name=site.name, x=site.x, y=site.y)))
        made.append(edits.ChangeUnits(units=(unit.replace(station=site.name),)))
        crew = f"{unit.name} from {unit.station}" if move_units else f"a new {unit.vehicles[0]}"
        changes.append(f"Build a station at {site.name}, with {crew}.")
    closures = [edits.CloseStation(station=old.name) for old in leaving if old not in moves]
    changes += [closure.describe() for closure in closures]
    return Construction((*made, *closures), tuple(changes), 0 if move_units else len(added))


def scenario_with(city: City, base: Scenario, construction: Construction, cache: Cache) -> Scenario:
    """Return `base` with the construction's edits.

    A running order that is stated does not follow the stations, so it is rewritten.
    """
    scenario = base.replace(edits=(*base.edits, *construction.edits))
    placed = [edit.station for edit in construction.edits if isinstance(edit, edits.MoveStation)]
    placed += [
        edit.station.name for edit in construction.edits if isinstance(edit, edits.AddStation)
    ]
    if not any(each.running_order for each in apply_edits(city, base, cache).districts):
        return scenario
    tables = Tables(apply_edits(city, scenario, cache), cache)
    return scenario.replace(edits=(*scenario.edits, *_cards(tables, placed)))


def _matched(leaving: list[Site], fresh: list[Site]) -> dict[Site, Site]:
    apart_m = cdist(site_positions(leaving), site_positions(fresh))
    pairs = zip(*linear_sum_assignment(apart_m), strict=True)
    return {leaving[old]: fresh[new] for old, new in pairs}


def _new_units(city: City, formulation: Formulation, sites: list[Site]) -> list[Unit]:
    vehicle, taken = formulation.demand.vehicle, {unit.name for unit in city.units}
    names = (name for number in numbers(1) if (name := f"New {vehicle} {number}") not in taken)
    return [
        usual_unit(city, vehicle).replace(name=next(names), station=site.name) for site in sites
    ]


def _spare_units(city: City, formulation: Formulation, wanted: int) -> list[Unit]:
    """The least busy of those whose station keeps another like it."""
    vehicle, ours = formulation.demand.vehicle, city.our_units
    by_load = (city.units[at] for at in np.argsort(formulation.demand.busy_s, kind="stable"))
    units = [unit for unit in by_load if vehicle in unit.vehicles and unit in ours]
    housed, spare = Counter(unit.station for unit in units), []
    for unit in units:
        if housed[unit.station] > 1:
            housed[unit.station] -= 1
            spare.append(unit)
    if len(spare) < wanted:
        raise InputError(
            f"{count(wanted, 'new station')} would need more units than can be moved: "
            f"{len(spare)}, from stations with a second {vehicle}. Give new stations new units, "
            "or let a whole station move."
        )
    return spare[:wanted]


def _cards(tables: Tables, placed: list[str]) -> Iterator[edits.SetRunningOrder]:
    """Each placed station goes before the first that is slower. The others keep their order."""
    for district in (each for each in tables.city.districts if each.running_order):
        drive_s = dict(zip(tables.city.station_names, tables.mean_drive_s(district), strict=True))
        card = [name for name in district.running_order if name not in placed]
        for name in placed:
            slower = [at for at, other in enumerate(card) if drive_s[other] > drive_s[name]]
            if slower or name in district.running_order:
                card.insert(min(slower, default=len(card)), name)
        if tuple(card) != district.running_order:
            yield edits.SetRunningOrder(district=district.name, running_order=tuple(card))
