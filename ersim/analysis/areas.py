"""Response time by small area, for maps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ersim.analysis.outcomes import Outcomes
from ersim.arrays import Floats, Ints, Records

_CALLS_A_CELL = 12
_FEWEST_ACROSS, _MOST_ACROSS = 8, 70
_LEAST_WIDTH_M = 150.0
_CORNERS = np.radians(np.arange(30, 390, 60))


@dataclass(frozen=True, eq=False)
class AreaTimes:
    """Mean first response in each hexagon that has calls."""

    hexagons: Records
    calls: Ints
    mean_s: Floats
    change_s: Floats | None
    """Against the baseline, on the same calls. NaN where all the calls are new."""


def first_response_by_area(
    outcomes: Outcomes, baseline: Outcomes | None = None, *, fewest_calls: int = 1
) -> AreaTimes:
    """Hexagons with under `fewest_calls` are left out, so that a map gives no single call away."""
    cell, hexagons = hexagons_over(outcomes.city.calls.xy)
    calls = np.bincount(cell)
    times_s = outcomes.calls["first_response_s"]
    shown = calls >= fewest_calls
    change_s = None
    if baseline is not None:
        before = baseline.paired_with(outcomes)
        gain_s = np.bincount(cell, (times_s - before.calls["first_response_s"]) * before.shared)
        with np.errstate(invalid="ignore"):
            change_s = (gain_s / np.bincount(cell, before.shared))[shown]
    mean_s = np.bincount(cell, times_s) / calls
    return AreaTimes(hexagons[shown], calls[shown], mean_s[shown], change_s)


def hexagons_over(xy: Floats) -> tuple[Ints, Records]:
    """Each point's hexagon, and the hexagons: as fine as the number of points can bear."""
    low, high = np.quantile(xy, [0.01, 0.99], axis=0)
    across = np.clip(np.sqrt(len(xy) / _CALLS_A_CELL) * 1.4, _FEWEST_ACROSS, _MOST_ACROSS)
    width_m = max(float((high - low).max() / across), _LEAST_WIDTH_M)
    # The centres are two rectangular grids, one shifted by half a step: take the nearer.
    step_m = np.array([width_m, width_m * np.sqrt(3)])
    plain, shifted = np.round(xy / step_m), np.floor(xy / step_m) + 0.5
    nearer = np.hypot(*(plain * step_m - xy).T) <= np.hypot(*(shifted * step_m - xy).T)
    cell, centres = pd.factorize(np.where(nearer[:, None], plain, shifted) @ [1, 1j])
    centre_xy = np.column_stack([centres.real, centres.imag]) * step_m
    corner_xy = np.column_stack([np.cos(_CORNERS), np.sin(_CORNERS)]) * width_m / np.sqrt(3)
    return cell, shapely.polygons(centre_xy[:, None] + corner_xy)
