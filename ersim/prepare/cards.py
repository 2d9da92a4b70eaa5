"""The running order of each district."""

from collections.abc import Sequence

import numpy as np

from ersim._support.arrays import Ints
from ersim.model.city import District
from ersim.prepare.tables import Tables

Card = tuple[int, ...]
"""Stations in running order. Those left off compete by arrival time, so () is nearest first."""


def running_order(district: District, tables: Tables) -> list[int]:
    """Return a district's stated card, else open stations with units by drive time, as indices.

    A post is on no card.
    """
    names = tables.city.station_names
    if district.running_order:
        return [names.index(name) for name in district.running_order]
    staffed = {unit.station for unit in tables.city.units}
    staffed &= {station.name for station in tables.city.stations if station.is_on_cards}
    drive_s = tables.mean_drive_s(district)
    return [
        int(station)
        for station in np.argsort(drive_s, kind="stable")
        if names[station] in staffed and np.isfinite(drive_s[station])
    ]


def with_pooled_posts(district: District, tables: Tables, card: Card | None = None) -> list[int]:
    """Return the order in which a district's units are sent: by `card`, or its running order.

    A closed station is on no card, but pooled units that wait there keep the place that it had.
    Nor is a post: it comes before the first station that is farther from the district.
    """
    city, names = tables.city, tables.city.station_names
    order = running_order(district, tables) if card is None else list(card)
    closed = {
        at for at, each in enumerate(city.stations) if each.closed and city.units_at(each.name)
    }
    if closed:
        before = [names.index(name) for name in city.cards_before_closures.get(district.name, ())]
        before = before or np.argsort(tables.mean_drive_s(district), kind="stable").tolist()
        for place, station in enumerate([at for at in before if at in closed or at in order]):
            if station not in order:
                order.insert(place, station)
    if posts := [at for at, each in enumerate(city.stations) if each.kind == "post"]:
        drive_s = tables.mean_drive_s(district)
        for post in sorted(set(posts) - set(order), key=lambda at: (drive_s[at], at)):
            farther = (place for place, at in enumerate(order) if drive_s[at] > drive_s[post])
            if (place := next(farther, -1)) >= 0:  # past the card, the nearest goes anyway
                order.insert(place, post)
    return order


def card_ranks(tables: Tables, cards: Sequence[Card] = ()) -> Ints:
    """Return each station's place on each district's card, after a row for nearest dispatch.

    `cards` stand in for the districts' running orders.
    """
    city = tables.city
    ranks = np.full((len(city.districts) + 1, len(city.stations)), len(city.stations), np.int32)
    for index, district in enumerate(city.districts):
        order = with_pooled_posts(district, tables, cards[index] if cards else None)
        ranks[index + 1, order] = np.arange(len(order))
    return ranks


def natural_cards(tables: Tables) -> tuple[Card, ...]:
    """Return each district's open stations by drive time, even empty ones that a unit may fill."""
    stations = tables.city.stations
    return tuple(
        tuple(
            station
            for station in np.argsort(drive_s, kind="stable").tolist()
            if np.isfinite(drive_s[station]) and stations[station].is_on_cards
        )
        for drive_s in map(tables.mean_drive_s, tables.city.districts)
    )


def stated_cards(tables: Tables) -> tuple[Card, ...]:
    """Return each district's own card, or its natural one if it states none."""
    names = tables.city.station_names
    return tuple(
        tuple(map(names.index, district.running_order)) or natural
        for district, natural in zip(tables.city.districts, natural_cards(tables), strict=True)
    )
