"""Full-force coverage by staff count, and road miles from engines and ladders."""

from collections import Counter
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ersim._support.arrays import Bools, Floats, Records
from ersim._support.formatting import METRES_PER_MILE
from ersim._support.progress import Monitor
from ersim._support.table import COUNT, PERCENT, Column, Entry, Table, written_as
from ersim.evaluation.outcomes import Outcomes
from ersim.evaluation.utilisation import unit_loads
from ersim.fitting.runs import LADDER, vehicle_named
from ersim.mapping.layer import Layer
from ersim.mapping.reach import road_distances, staff_within, street_middles
from ersim.mapping.response_layers import area_layer
from ersim.model.city import Station, Unit
from ersim.model.settings import ENGINE
from ersim.reports.cover.standards import Standard

_SHARES = Column("Calls", PERCENT), Column("Street length", PERCENT)
_MILES = written_as("{:g}")


@dataclass(frozen=True, eq=False)
class RoadMiles:
    """From the nearest of `stations`, by the shortest road."""

    stations: list[Station]
    limit: float
    of_street: Floats
    of_call: Floats


@dataclass(frozen=True, eq=False)
class Coverage:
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
                len(miles.stations),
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
    city, tables, units = outcomes.city, outcomes.prepared.tables, _usual_units(outcomes)
    staff: Counter[str] = Counter()
    for unit in units:
        staff[unit.station] += max(map(standard.staff_on, unit.vehicles))
    miles, distances = {}, road_distances(tables, monitor)
    if distances is None or city.roads is None:
        shapes = area_layer(outcomes).features.geometry.to_numpy()
        drive_s = tables.drive_to_s(shapely.get_coordinates(shapely.centroid(shapes)))
    else:
        shapes = city.roads.lines[distances.streets]
        drive_s = tables.from_stations_s(street_middles(city, distances.streets))
        for name, limit in dict(standard.road_miles).items():
            homes = {
                unit.station
                for unit in units
                if name not in (ENGINE, LADDER) or name in map(vehicle_named, unit.vehicles)
            }
            columns = [station in homes for station in city.station_names]
            of_street, of_site = (
                table_m[:, columns].min(axis=1, initial=np.inf).astype(float) / METRES_PER_MILE
                for table_m in (distances.to_street_m, distances.to_site_m)
            )
            stations = [station for station in city.stations if station.name in homes]
            miles[name] = RoadMiles(stations, limit, of_street, of_site[tables.sites.of_call])
    of_shape, of_site = (
        staff_within(city, table_s, staff, standard.force.travel_s)
        for table_s in (drive_s, tables.response_s)
    )
    return Coverage(shapes, of_shape, of_site[tables.sites.of_call], miles)


def _usual_units(outcomes: Outcomes) -> list[Unit]:
    """Those on duty at least half as long as the one that is on duty longest."""
    staffed_s = [load.staffed_s for load in unit_loads(outcomes)]
    pairs = zip(outcomes.city.units, staffed_s, strict=True)
    return [unit for unit, own_s in pairs if own_s >= max(staffed_s) / 2]
