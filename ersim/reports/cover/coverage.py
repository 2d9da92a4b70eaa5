"""Full-force coverage by staff count, and road miles from engines and ladders."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import cKDTree

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.formatting import METRES_PER_MILE
from ersim._support.progress import Monitor
from ersim._support.table import COUNT, PERCENT, Column, Entry, Table, written_as
from ersim.engine.arrival import travel_time_s
from ersim.evaluation.outcomes import Outcomes
from ersim.mapping.areas import hexagons_over
from ersim.mapping.layer import Layer
from ersim.mapping.response_layers import FEWEST_CALLS
from ersim.mapping.road_miles import metre_network, stations_counted, usual_units
from ersim.model.city import City, Station, positions
from ersim.prepare.tables import Tables
from ersim.reports.cover.standards import Standard
from ersim.travel.network import locate

_SHARES = Column("Calls", PERCENT), Column("Street length", PERCENT)
_MILES = written_as("{:g}")


@dataclass(frozen=True, eq=False)
class RoadMiles:
    """Miles by the shortest road to each street and call, from the nearest of `stations`."""

    stations: list[Station]
    limit: float
    of_street: Floats
    of_call: Floats


@dataclass(frozen=True, eq=False)
class Coverage:
    """What can reach each call and street in time, with every unit in its station."""

    shapes: Records
    """The streets or, in a project without roads, small areas."""
    staff_of_shape: Floats
    staff_of_call: Floats
    miles: dict[str, RoadMiles]
    """For an engine, a ladder and any staffed station. Empty without roads."""

    def force_table(self, wanted: int) -> Table:
        """Return the shares of calls and streets that get some parts of the `wanted` staff."""
        steps = sorted({max(round(wanted * share), 1) for share in (0.25, 0.5, 0.75, 1, 1.5, 2)})
        rows = (
            [staff, *self._shares(self.staff_of_call >= staff, self.staff_of_shape >= staff)]
            for staff in steps
        )
        shares = _SHARES if self.miles else _SHARES[:1]
        return Table("Full force", [Column("Staff, at least", COUNT), *shares], rows)

    def miles_table(self) -> Table:
        """Return the shares of calls and streets that are within each limit of road miles."""
        rows: list[list[Entry]] = [
            [
                name.capitalize(),
                miles.limit,
                sum(station.is_ours for station in miles.stations),
                *self._shares(miles.of_call <= miles.limit, miles.of_street <= miles.limit),
            ]
            for name, miles in self.miles.items()
        ]
        limit = Column("Within road miles", _MILES)
        return Table("Road miles", ["Nearest", limit, Column("Stations", COUNT), *_SHARES], rows)

    def layer(self, crs: str) -> Layer:
        """Return each street's or small area's staff in reach, and its road miles."""
        miles = {
            f"{name}_miles": np.where(np.isfinite(each.of_street), each.of_street.round(2), np.nan)
            for name, each in self.miles.items()
        }
        columns = {"staff": self.staff_of_shape.astype(int), **miles}
        features = gpd.GeoDataFrame(columns, geometry=self.shapes, crs=crs)
        units = {"staff": COUNT.unit, **dict.fromkeys(miles, _MILES.unit)}
        return Layer("Staff in reach, and road miles", features, units, "staff")

    def _shares(self, calls: Bools, shapes: Bools) -> list[float]:
        """Of the calls and, if there are roads, of the streets' length."""
        length_m = shapely.length(self.shapes)
        return [calls.mean(), *([length_m[shapes].sum() / length_m.sum()] if self.miles else [])]


def measure_coverage(outcomes: Outcomes, standard: Standard, monitor: Monitor) -> Coverage:
    """Return the staff within the standard's travel time of each place, and its road miles."""
    city, tables, units = outcomes.city, outcomes.prepared.tables, usual_units(outcomes)
    staff: Counter[str] = Counter()
    for unit in units:
        staff[unit.station] += max(map(standard.staff_on, unit.vehicles))
    miles, distances = {}, _road_distances(tables, monitor)
    if distances is None or city.roads is None:
        cell, shapes = hexagons_over(city.calls.xy)
        shapes = shapes[np.bincount(cell) >= FEWEST_CALLS]
        drive_s = tables.drive_to_s(shapely.get_coordinates(shapely.centroid(shapes)))
    else:
        shapes = city.roads.lines[distances.streets]
        drive_s = tables.from_stations_s(_street_middles(city, distances.streets))
        counted = stations_counted(outcomes)
        for name, limit in dict(standard.road_miles).items():
            homes = counted[name]
            columns = [station in homes for station in city.station_names]
            of_street, of_site = (
                table_m[:, columns].min(axis=1, initial=np.inf).astype(float) / METRES_PER_MILE
                for table_m in (distances.to_street_m, distances.to_site_m)
            )
            stations = [station for station in city.stations if station.name in homes]
            miles[name] = RoadMiles(stations, limit, of_street, of_site[tables.sites.of_call])
    of_shape, of_site = (
        _staff_within(city, table_s, staff, standard.force.travel_s)
        for table_s in (drive_s, tables.response_s)
    )
    return Coverage(shapes, of_shape, of_site[tables.sites.of_call], miles)


def miles_from_station(tables: Tables) -> Floats:
    """Return each call's miles from the nearest staffed station: by road, or else along a grid."""
    city = tables.city
    buildings = {station.name for station in city.stations if station.kind != "post"}
    homes = buildings & {unit.station for unit in city.units if not unit.pooled}
    homes = homes or buildings or set(city.station_names)
    staffed = [name in homes for name in city.station_names]
    if distances := _road_distances(tables, Monitor()):
        apart_m = distances.to_site_m[:, staffed].min(axis=1)[tables.sites.of_call]
    else:
        apart_m = cKDTree(positions(city.stations)[staffed]).query(city.calls.xy, p=1)[0]
    return np.asarray(apart_m / METRES_PER_MILE, float)


@dataclass(frozen=True, eq=False)
class _RoadDistances:
    """Metres by the shortest road, with a column for each station. Infinite with no way."""

    streets: Ints
    """The road segments that can have addresses."""
    to_street_m: Floats
    """To the middle of each."""
    to_site_m: Floats
    """By `Tables.sites`."""


def _road_distances(tables: Tables, monitor: Monitor) -> _RoadDistances | None:
    """None if the city has no roads. One-way streets are obeyed; speeds count for nothing."""
    city = tables.city
    if city.roads is None:
        return None
    network = metre_network(city.roads)
    graph = network.graph
    assert graph is not None
    stations, streets = network.locate(positions(city.stations)), graph.takes_addresses.nonzero()[0]
    sites = tables.sites.places if tables.graph else network.locate(tables.sites.xy)
    return _RoadDistances(
        streets,
        network.response_table_s(stations, _street_middles(city, streets), monitor),
        network.response_table_s(stations, sites, monitor),
    )


def _street_middles(city: City, streets: Ints) -> Records:
    """`PLACE` records, each on its own road segment."""
    assert city.roads is not None
    middles = shapely.line_interpolate_point(city.roads.lines[streets], 0.5, normalized=True)
    places = locate(shapely.get_coordinates(middles), None)
    places["edge"], places["fraction"] = streets, 0.5
    return places


def _staff_within(city: City, drive_s: Floats, staff: Mapping[str, int], travel_s: float) -> Floats:
    """How many people can get to each place in time. `staff` is by station, as `drive_s` is."""
    total = np.zeros(len(drive_s))
    for column, name in enumerate(city.station_names):
        in_time = (
            travel_time_s(drive_s[:, column], city.settings.travel.start_up_s, 1.0) <= travel_s
        )
        total += staff.get(name, 0) * in_time
    return total
