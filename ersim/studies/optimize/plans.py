"""A plan as the search sees it, and the changes that lead from one plan to another.

Units, stations and districts are indices of the city's.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

from ersim.model.city import City
from ersim.prepare.cards import Card, stated_cards
from ersim.prepare.world import Prepared

Item = TypeVar("Item")


@dataclass(frozen=True)
class CandidatePlan:
    """Where each unit stands, what it carries, and whom each district calls."""

    homes: tuple[int, ...]
    """Each unit's station."""
    crews: tuple[frozenset[str], ...]
    """Each unit's vehicles."""
    cards: tuple[Card, ...]
    """Each district's running order."""

    def with_cards(self, cards: Iterable[Card]) -> "CandidatePlan":
        """Return this plan with other running orders."""
        return replace(self, cards=tuple(cards))

    def changed(self, changes: Iterable["PlanChange"]) -> "CandidatePlan":
        """Return this plan with the changes made in turn."""
        plan = self
        for change in changes:
            plan = change.made_to(plan)
        return plan


@dataclass(frozen=True)
class Relocation:
    """A unit moves to another station."""

    unit: int
    station: int

    def made_to(self, plan: CandidatePlan) -> CandidatePlan:
        """Return a plan with this change made."""
        return replace(plan, homes=_with(plan.homes, self.unit, self.station))


@dataclass(frozen=True)
class Handover:
    """A vehicle passes from one unit's crew to another's."""

    vehicle: str
    giver: int
    taker: int

    def made_to(self, plan: CandidatePlan) -> CandidatePlan:
        """Return a plan with this change made."""
        crews = _with(plan.crews, self.giver, plan.crews[self.giver] - {self.vehicle})
        return replace(plan, crews=_with(crews, self.taker, crews[self.taker] | {self.vehicle}))


@dataclass(frozen=True)
class NewCard:
    """A district gets another running order."""

    district: int
    card: Card

    def made_to(self, plan: CandidatePlan) -> CandidatePlan:
        """Return a plan with this change made."""
        return replace(plan, cards=_with(plan.cards, self.district, self.card))


PlanChange = Relocation | Handover | NewCard


def placement_of(city: City) -> CandidatePlan:
    """Return the city's units as a plan that sends the nearest first."""
    names = city.station_names
    return CandidatePlan(
        homes=tuple(names.index(unit.station) for unit in city.units),
        crews=tuple(frozenset(unit.vehicles) for unit in city.units),
        cards=((),) * len(city.districts),
    )


def plan_of(prepared: Prepared) -> CandidatePlan:
    """Return a scenario's own plan, with its cards if it dispatches by them."""
    plan = placement_of(prepared.city)
    by_cards = prepared.city.settings.rules.dispatch == "running-order"
    return plan.with_cards(stated_cards(prepared.tables)) if by_cards else plan


def unit_changes(before: CandidatePlan, after: CandidatePlan) -> list[PlanChange]:
    """Return the relocations and handovers that lead from one plan to another."""
    changes: list[PlanChange] = [
        Relocation(unit, home)
        for unit, home in enumerate(after.homes)
        if home != before.homes[unit]
    ]
    crews = list(enumerate(zip(before.crews, after.crews, strict=True)))
    for vehicle in sorted(frozenset().union(*before.crews)):
        givers = (unit for unit, (old, new) in crews if vehicle in old - new)
        takers = (unit for unit, (old, new) in crews if vehicle in new - old)
        changes += [Handover(vehicle, *pair) for pair in zip(givers, takers, strict=True)]
    return changes


def changes_between(before: CandidatePlan, after: CandidatePlan) -> list[PlanChange]:
    """Return the changes from one plan to another: units moved, vehicles handed over, new cards."""
    cards = enumerate(zip(before.cards, after.cards, strict=True))
    new_cards = [NewCard(district, new) for district, (old, new) in cards if new != old]
    return [*unit_changes(before, after), *new_cards]


def _with(items: tuple[Item, ...], index: int, item: Item) -> tuple[Item, ...]:
    return (*items[:index], item, *items[index + 1 :])
