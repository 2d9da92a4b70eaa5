"""Distances by the shortest road from engines, ladders and stations, as insurers measure them."""

from dataclasses import replace

import numpy as np

from ersim.evaluation.outcomes import Outcomes
from ersim.evaluation.utilisation import unit_loads
from ersim.importing.vehicle_names import vehicle_named
from ersim.model.city import Unit
from ersim.model.roads import Roads
from ersim.model.settings import Travel
from ersim.travel.graph import RoadGraph
from ersim.travel.network import Network

INSURERS_MILES = {"engine": 1.5, "ladder": 2.5, "station": 5.0}
_A_METRE_A_SECOND_KPH = 3.6


def metre_network(roads: Roads) -> Network:
    """Return a router whose seconds are metres by the shortest road. One-way streets count."""
    graph = RoadGraph(replace(roads, speed_kph=np.full(len(roads), _A_METRE_A_SECOND_KPH)))
    return Network(Travel(model="roads", off_road_kph=_A_METRE_A_SECOND_KPH), graph)


def usual_units(outcomes: Outcomes) -> list[Unit]:
    """Return the units that are on duty at least half as long as the one on duty longest."""
    staffed_s = [load.staffed_s for load in unit_loads(outcomes)]
    pairs = zip(outcomes.city.units, staffed_s, strict=True)
    return [unit for unit, own_s in pairs if own_s >= max(staffed_s) / 2]


def stations_counted(outcomes: Outcomes) -> dict[str, set[str]]:
    """Return, for each key of `INSURERS_MILES`, the open stations that usually have such a crew."""
    open_now = {at.name for at in outcomes.city.stations if at.kind != "post" and not at.closed}
    units = [unit for unit in usual_units(outcomes) if unit.station in open_now]
    known = {own: vehicle_named(own) for own in {at for unit in units for at in unit.vehicles}}
    return {
        name: {
            unit.station
            for unit in units
            if name == "station" or name in map(known.get, unit.vehicles)
        }
        for name in INSURERS_MILES
    }
