"""What can reach each call and street with every unit in its station: by distance, and in force."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.progress import Monitor
from ersim.engine.arrival import travel_time_s
from ersim.model.city import City, positions
from ersim.model.settings import Travel
from ersim.prepare.tables import Tables
from ersim.travel.graph import RoadGraph
from ersim.travel.network import Network, locate

_A_METRE_A_SECOND_KPH = 3.6


@dataclass(frozen=True, eq=False)
class RoadDistances:
    """Metres by the shortest road, with a column for each station. Infinite with no way."""

    streets: Ints
    """The road segments that can have addresses."""
    to_street_m: Floats
    """To the middle of each."""
    to_site_m: Floats
    """By `Tables.sites`."""


def road_distances(tables: Tables, monitor: Monitor) -> RoadDistances | None:
    """None if the city has no roads. One-way streets are obeyed; speeds count for nothing."""
    city = tables.city
    if city.roads is None:
        return None
    # At a metre a second everywhere, the fastest route is the shortest and its time is its length.
    speeds_kph = np.full(len(city.roads), _A_METRE_A_SECOND_KPH)
    graph = RoadGraph(replace(city.roads, speed_kph=speeds_kph))
    network = Network(Travel(model="roads", off_road_kph=_A_METRE_A_SECOND_KPH), graph)
    stations, streets = network.locate(positions(city.stations)), graph.takes_addresses.nonzero()[0]
    sites = tables.sites.places if tables.graph else network.locate(tables.sites.xy)
    return RoadDistances(
        streets,
        network.response_table_s(stations, street_middles(city, streets), monitor),
        network.response_table_s(stations, sites, monitor),
    )


def street_middles(city: City, streets: Ints) -> Records:
    """`PLACE` records, each on its own road segment."""
    assert city.roads is not None
    middles = shapely.line_interpolate_point(city.roads.lines[streets], 0.5, normalized=True)
    places = locate(shapely.get_coordinates(middles), None)
    places["edge"], places["fraction"] = streets, 0.5
    return places


def staff_within(city: City, drive_s: Floats, staff: Mapping[str, int], travel_s: float) -> Floats:
    """How many people can get to each place in time. `staff` is by station, as `drive_s` is."""
    total = np.zeros(len(drive_s))
    for column, name in enumerate(city.station_names):
        in_time = (
            travel_time_s(drive_s[:, column], city.settings.travel.start_up_s, 1.0) <= travel_s
        )
        total += staff.get(name, 0) * in_time
    return total
