"""Mean first response, and its change, by small area or by district: for maps."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.evaluation.outcomes import Outcomes, run
from ersim.prepare.world import Prepared

_CALLS_A_CELL = 12
_FEWEST_ACROSS, _MOST_ACROSS = 8, 70
_LEAST_WIDTH_M = 150.0
_SHORT_LOG_CALLS = 10_000
_REPLAYS = 20
_STAGE = "Replaying the calls"
_STANDARD_ERRORS = 3  # a map has hundreds of cells, so two would pass dozens by chance
_CORNERS = np.radians(np.arange(30, 390, 60))

Cells = tuple[Ints, Records]
"""Each call's cell, and the cells' shapes."""


@dataclass(frozen=True, eq=False)
class AreaTimes:
    """Mean first response in each area that has calls."""

    shapes: Records
    calls: Ints
    mean_s: Floats
    change_s: Floats | None
    """Against the baseline, on the same calls. NaN where all the calls are new."""
    within_noise: Bools | None = None
    """Where replays with other random draws do not agree on a change. None if there were none."""


def first_response_by_area(
    outcomes: Outcomes,
    baseline: Outcomes | None = None,
    *,
    cells: Cells | None = None,
    fewest_calls: int = 1,
) -> AreaTimes:
    """Return mean first response by hexagon, or by the `cells` given.

    An area has a change from the baseline only if both plans have `fewest_calls` in it.
    """
    cell, shapes = cells or hexagons_over(outcomes.city.calls.xy)
    calls, times_s, change_s = np.bincount(cell), outcomes.calls["first_response_s"], None
    if baseline is not None:
        before = baseline.paired_with(outcomes)
        shared = np.bincount(cell, before.shared)
        lost_s = np.bincount(cell, (times_s - before.calls["first_response_s"]) * before.shared)
        change_s = lost_s / np.where(shared >= fewest_calls, shared, np.nan)
    return AreaTimes(shapes, calls, np.bincount(cell, times_s) / calls, change_s)


def first_response_by_district(
    outcomes: Outcomes, baseline: Outcomes | None = None
) -> tuple[list[str], AreaTimes]:
    """Return the names of the districts that have calls, and their mean first response.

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


def replicated_by_area(
    outcomes: Outcomes,
    baseline: Outcomes | None,
    monitor: Monitor,
    *,
    cells: Cells | None = None,
    fewest_calls: int = 1,
    executor: Executor | None = None,
) -> AreaTimes:
    """Return `first_response_by_area`, with a short log's change as the mean of many replays.

    One changed run alters who is free for hours, which would speckle the whole map by chance.
    """
    cells = cells or hexagons_over(outcomes.city.calls.xy)
    by_area = partial(first_response_by_area, cells=cells, fewest_calls=fewest_calls)
    first = by_area(outcomes, baseline)
    if baseline is None or first.change_s is None or len(outcomes.calls) > _SHORT_LOG_CALLS:
        return first
    after, seed = outcomes.prepared, outcomes.prepared.seed
    if np.array_equal(after.reseeded(seed + 1).world.needs, after.world.needs):
        return first  # nothing is left to chance
    work = partial(_replayed_change_s, by_area, after, baseline.prepared)
    by_seed = {seed: first.change_s}
    for other, replayed_s in as_finished(work, range(seed + 1, seed + _REPLAYS), executor, monitor):
        by_seed[other] = replayed_s
        monitor.report(_STAGE, len(by_seed), _REPLAYS)
    monitor.silent().step(_STAGE)
    changes_s = [by_seed[each] for each in sorted(by_seed)]
    change_s, error_s = (
        np.mean(changes_s, axis=0),
        np.std(changes_s, axis=0, ddof=1) / _REPLAYS**0.5,
    )
    return replace(
        first, change_s=change_s, within_noise=abs(change_s) < _STANDARD_ERRORS * error_s
    )


def _replayed_change_s(
    by_area: Callable[[Outcomes, Outcomes], AreaTimes], after: Prepared, before: Prepared, seed: int
) -> Floats:
    return np.asarray(by_area(run(after.reseeded(seed)), run(before.reseeded(seed))).change_s)


def hexagons_over(xy: Floats) -> Cells:
    """Return each point's hexagon, and the hexagons: the more points, the finer they are."""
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
