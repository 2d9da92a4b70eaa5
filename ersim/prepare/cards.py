"""The running order of each district."""

import numpy as np

from ersim._support.arrays import Ints
from ersim.model.city import District
from ersim.prepare.tables import Tables


def running_order(district: District, tables: Tables) -> list[int]:
    """Indices of `city.stations`: the stated card, else staffed stations by drive time."""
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
    """Each station's place on each district's card, after a first row for nearest dispatch."""
    city = tables.city
    ranks = np.full((len(city.districts) + 1, len(city.stations)), len(city.stations), np.int32)
    for row, district in enumerate(city.districts, start=1):
        order = running_order(district, tables)
        ranks[row, order] = np.arange(len(order))
    return ranks
