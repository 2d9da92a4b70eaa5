"""The running order of each district."""

import numpy as np

from ersim._support.arrays import Ints
from ersim.model.city import District
from ersim.prepare.tables import Tables

Card = tuple[int, ...]
"""Stations in running order. Those left off compete by arrival time, so () is nearest first."""


def running_order(district: District, tables: Tables) -> list[int]:
    """Return a district's stated card, else staffed stations by drive time, as indices."""
    names = tables.city.station_names
    if district.running_order:
        return [names.index(name) for name in district.running_order]
    staffed = {unit.station for unit in tables.city.units}
    drive_s = tables.mean_drive_s(district)
    return [
        int(station)
        for station in np.argsort(drive_s, kind="stable")
        if names[station] in staffed and np.isfinite(drive_s[station])
    ]


def card_ranks(tables: Tables) -> Ints:
    """Return each station's place on each district's card, after a row for nearest dispatch."""
    city = tables.city
    ranks = np.full((len(city.districts) + 1, len(city.stations)), len(city.stations), np.int32)
    for row, district in enumerate(city.districts, start=1):
        order = running_order(district, tables)
        ranks[row, order] = np.arange(len(order))
    return ranks


def natural_cards(tables: Tables) -> tuple[Card, ...]:
    """Return each district's open stations by drive time, even empty ones that a unit may fill."""
    stations = tables.city.stations
    return tuple(
        tuple(
            station
            for station in np.argsort(drive_s, kind="stable").tolist()
            if np.isfinite(drive_s[station]) and not stations[station].closed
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
