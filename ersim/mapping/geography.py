"""Drive time along streets, the density of calls, and response by district: for maps."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim.evaluation.outcomes import Outcomes
from ersim.mapping.areas import AreaTimes
from ersim.model.calls import Calls
from ersim.model.clock import DAY_S
from ersim.prepare.tables import Tables
from ersim.travel.network import locate

_STREETS_AT_ONCE = 50_000
_YEAR_S = 365.25 * DAY_S
_CELLS_ACROSS = 600
_LEAST_CELL_M = 10.0
_SMOOTHING_CELLS = 6
_MARGIN_CELLS = 5 * _SMOOTHING_CELLS


@dataclass(frozen=True, eq=False)
class Density:
    calls_per_km2_year: Floats
    """By row, from the south, and column, from the west."""
    west: float
    south: float
    cell_m: float


def street_drive_s(tables: Tables, monitor: Monitor | None = None) -> Floats:
    """Seconds with siren from the nearest staffed station to the middle of each road segment.

    Infinite where none can get there.
    """
    city = tables.city
    if city.roads is None:
        return np.empty(0)
    drive_s = np.full(len(city.roads), np.inf)
    homes = {unit.station for unit in city.units}
    staffed = tables.stations[[name in homes for name in city.station_names]]
    for start in range(0, len(drive_s) if homes else 0, _STREETS_AT_ONCE):
        (monitor or Monitor()).step("Timing the streets", start, len(drive_s))
        lines = city.roads.lines[start : start + _STREETS_AT_ONCE]
        middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        places = locate(shapely.get_coordinates(middles), None)
        if tables.graph is not None:
            places["edge"], places["fraction"] = start + np.arange(len(lines)), 0.5
        table_s = tables.network.response_table_s(staffed, places, monitor)
        drive_s[start : start + len(lines)] = table_s.min(axis=1)
    return drive_s


def call_density(calls: Calls) -> Density:
    """Smoothed over about a hundredth of the city's width. Far outliers fall off the grid."""
    low, high = (
        np.quantile(calls.xy, 0.001, axis=0, method="lower"),
        np.quantile(calls.xy, 0.999, axis=0, method="higher"),
    )
    cell_m = max(float((high - low).max()) / _CELLS_ACROSS, _LEAST_CELL_M)
    corner = low - _MARGIN_CELLS * cell_m
    shape = ((high - low) // cell_m).astype(int) + 2 * _MARGIN_CELLS + 1
    cell = ((calls.xy - corner) // cell_m).astype(int)
    cell = cell[((cell >= 0) & (cell < shape)).all(axis=1)]
    counts = np.bincount(cell[:, 1] * shape[0] + cell[:, 0], minlength=shape.prod())
    smooth = gaussian_filter(counts.reshape(shape[::-1]).astype(float), _SMOOTHING_CELLS)
    years = max(float(np.diff(calls.covered_s).sum()), DAY_S) / _YEAR_S
    west, south = corner.tolist()
    return Density(smooth / (cell_m / 1000) ** 2 / years, west, south, cell_m)


def first_response_by_district(
    outcomes: Outcomes, baseline: Outcomes | None = None
) -> tuple[list[str], AreaTimes]:
    """The districts that have calls, by name and as areas.

    With a baseline, they are its districts, and only the calls that both plans have are counted.
    """
    grouped = (baseline or outcomes).prepared
    districts = grouped.city.districts

    paired = outcomes.paired_with(baseline or outcomes)

    def total(values: Floats) -> Floats:
        group = grouped.district_of_call + 1
        return np.bincount(group, values * paired.shared, len(districts) + 1)[1:] * 1.0

    calls = total(np.ones(len(paired.shared))).astype(int)
    shown = np.flatnonzero(calls)
    mean_s = total(paired.calls["first_response_s"])[shown] / calls[shown]
    change_s = None
    if baseline is not None:
        change_s = mean_s - total(baseline.calls["first_response_s"])[shown] / calls[shown]
    shapes = np.array([districts[index].shape for index in shown], object)
    names = [districts[index].name for index in shown]
    return names, AreaTimes(shapes, calls[shown], mean_s, change_s)
