"""A candidate plan as a scenario's edits, and in plain words."""

from collections.abc import Iterable, Sequence

from ersim._support.formatting import listing
from ersim.model.city import City, Unit
from ersim.model.edits import ChangeUnits, Edit, MoveUnit, SetRunningOrder
from ersim.prepare.cards import Card
from ersim.studies.optimize.plans import CandidatePlan, Handover, PlanChange, Relocation

_MOST_NAMED = 8


def roster(plan: CandidatePlan, city: City) -> tuple[Unit, ...]:
    """Return the city's units, where the plan has them and with its vehicles."""
    return tuple(
        unit.replace(
            station=city.stations[home].name,
            vehicles=[each for each in unit.vehicles if each in crew]
            + sorted(crew - set(unit.vehicles)),
        )
        for unit, home, crew in zip(city.units, plan.homes, plan.crews, strict=True)
    )


def journeys(before: Sequence[Unit], after: Sequence[Unit]) -> list[tuple[str, str]]:
    """Return the pairs of stations that vehicles move from and to, between two rosters."""
    found = set()
    for vehicle in {vehicle for unit in before for vehicle in unit.vehicles}:
        old, new = (
            {unit.name: unit.station for unit in units if vehicle in unit.vehicles}
            for units in (before, after)
        )
        takers = (station for name, station in new.items() if name not in old)
        found |= {(home, new.get(name) or next(takers, home)) for name, home in old.items()}
    return sorted((start, end) for start, end in found if start != end)


def edits_between(today: CandidatePlan, plan: CandidatePlan, city: City) -> list[Edit]:
    """Return the edits that take a city from its plan `today` to another."""
    units = [new for new, old in zip(roster(plan, city), city.units, strict=True) if new != old]
    edits: list[Edit] = [MoveUnit(unit=unit.name, station=unit.station) for unit in units]
    # Made one at a time, moves could overfill a station on the way.
    limited = any(station.capacity is not None for station in city.stations)
    if units and (limited or plan.crews != today.crews):
        edits = [ChangeUnits(units=tuple(units))]
    return edits + [
        SetRunningOrder(district=district.name, running_order=tuple(_staffed(card, plan, city)))
        for district, card, old in zip(city.districts, plan.cards, today.cards, strict=True)
        if card != old
    ]


def describe_plan_changes(
    changes: Iterable[PlanChange], before: CandidatePlan, whole: CandidatePlan, city: City
) -> list[str]:
    """Return a sentence for each change made in turn to `before`, on the way to `whole`."""
    lines = []
    for change in changes:
        if isinstance(change, Relocation):
            vehicles = "+".join(sorted(before.crews[change.unit]))
            lines.append(
                f"Move {city.units[change.unit].name} ({vehicles}) from "
                f"{city.stations[before.homes[change.unit]].name} to "
                f"{city.stations[change.station].name}."
            )
        elif isinstance(change, Handover):
            giver, taker = (
                f"{city.units[unit].name} at {city.stations[before.homes[unit]].name}"
                for unit in (change.giver, change.taker)
            )
            lines.append(f"Hand the {change.vehicle} of {giver} to {taker}.")
        else:
            new, old = (
                _staffed(card, whole, city) for card in (change.card, before.cards[change.district])
            )
            lines.append(f"In {city.districts[change.district].name}, {_reordering(new, old)}.")
        before = change.made_to(before)
    return lines


def _reordering(new: list[str], old: list[str]) -> str:
    """Describe a card as far as its last promotion."""
    for places in range(1, len(new)):
        if new[places:] == [name for name in old if name not in new[:places]]:
            return f"call {', then '.join(new[:places])}, then the rest as before"
    return f"call {listing(new, most=_MOST_NAMED)}, in that order"


def _staffed(card: Card, plan: CandidatePlan, city: City) -> list[str]:
    staffed = [station for station in card if station in plan.homes]
    return [city.stations[station].name for station in staffed or card]
