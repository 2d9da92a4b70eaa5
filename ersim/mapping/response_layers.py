"""A simulation's results as map layers. No small area has so few calls as to give one away."""

from collections.abc import Callable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim._support.table import Unit
from ersim.demand.growth import years_covered
from ersim.evaluation.outcomes import Outcomes
from ersim.mapping.areas import (
    AreaTimes,
    Cells,
    first_response_by_area,
    first_response_by_district,
    replicated_by_area,
)
from ersim.mapping.geography import street_drive_s
from ersim.mapping.layer import Layer, ScaleKind

FEWEST_CALLS = 5
_MEAN = "first_response_mean_s"
_UNITS: dict[str, Unit] = {
    "calls": "count",
    "calls_per_km2_year": "number",
    _MEAN: "s",
    "drive_s": "s",
    "change_s": "s",
}
_A_DAY_IN_YEARS = 1 / 365.25


def response_layers(
    outcomes: Outcomes,
    baseline: Outcomes | None,
    monitor: Monitor | None = None,
    *,
    streets: bool = False,
) -> dict[str, Callable[[], Layer]]:
    """Return a maker of each layer of a simulation: `areas`, `districts` and, if asked, `streets`.

    With a baseline, each is shaded by the change from it.
    """
    layers: dict[str, Callable[[], Layer]] = {"areas": partial(area_layer, outcomes, baseline)}
    if (baseline or outcomes).city.districts:
        layers["districts"] = partial(district_layer, outcomes, baseline)
    if streets and outcomes.city.roads:
        layers["streets"] = partial(_street_layer, outcomes, baseline, monitor)
    return layers


def area_layer(
    outcomes: Outcomes,
    baseline: Outcomes | None = None,
    *,
    side_m: float | None = None,
    replicated: bool = False,
) -> Layer:
    """Return mean first response by the window's hexagons, or by squares of `side_m`.

    If `replicated`, a short log's change is the mean of many replays, and zero if within noise.
    """
    log = outcomes.city.calls
    cells = _squares_over(log.xy, side_m) if side_m else None
    by_area = (
        partial(replicated_by_area, monitor=Monitor()) if replicated else first_response_by_area
    )
    areas = by_area(outcomes, baseline, cells=cells, fewest_calls=FEWEST_CALLS)
    features, calls, shapes = _features(areas, outcomes), areas.calls, areas.shapes
    if areas.within_noise is not None:
        features.loc[areas.within_noise, "change_s"] = 0.0
    per_km2 = calls / shapely.area(shapes) * 1e6 / max(years_covered(log), _A_DAY_IN_YEARS)
    features.insert(1, "calls_per_km2_year", per_km2.round(1))
    shown = features[calls >= FEWEST_CALLS].reset_index(drop=True)
    return _layer("mean first response by small area", shown, _MEAN, "response")


def district_layer(outcomes: Outcomes, baseline: Outcomes | None = None) -> Layer:
    """Return mean first response by district, with its change if there is a baseline."""
    names, areas = first_response_by_district(outcomes, baseline)
    features = _features(areas, outcomes)
    features.insert(0, "district", names)
    return _layer("mean first response by district", features, _MEAN, "response", "district")


def _squares_over(xy: Floats, side_m: float) -> Cells:
    cell, corners = pd.factorize(np.floor(xy / side_m) @ [1, 1j])
    west, south = corners.real * side_m, corners.imag * side_m
    return cell, shapely.box(west, south, west + side_m, south + side_m)


def _features(areas: AreaTimes, outcomes: Outcomes) -> gpd.GeoDataFrame:
    columns = {"calls": areas.calls, "first_response_mean_s": areas.mean_s.round(1)}
    if areas.change_s is not None:
        columns["change_s"] = areas.change_s.round(1)
    return gpd.GeoDataFrame(columns, geometry=areas.shapes, crs=outcomes.city.crs)


def _street_layer(outcomes: Outcomes, baseline: Outcomes | None, monitor: Monitor | None) -> Layer:
    roads = outcomes.city.roads
    assert roads is not None

    def drive_s(plan: Outcomes) -> Floats:
        found_s = street_drive_s(plan.prepared.tables, monitor)
        return np.where(np.isfinite(found_s), found_s.round(1), np.nan)

    columns = {"street": roads.name, "drive_s": drive_s(outcomes)}
    # Street by street, there is nothing to subtract once roads are closed or built.
    if baseline is not None and baseline.city.roads is roads:
        columns["change_s"] = (columns["drive_s"] - drive_s(baseline)).round(1)
    features = gpd.GeoDataFrame(columns, geometry=roads.lines, crs=outcomes.city.crs)
    return _layer("drive from the nearest staffed station", features, "drive_s", "drive")


def _layer(
    subject: str, features: gpd.GeoDataFrame, column: str, scale: ScaleKind, label_by: str = ""
) -> Layer:
    """Shaded by the change if it has one, and otherwise by `column`."""
    units = {name: unit for name, unit in _UNITS.items() if name in features}
    if "change_s" in features:
        return Layer(f"Change in {subject}", features, units, "change_s", "change", label_by)
    return Layer(subject.capitalize(), features, units, column, scale, label_by)
