"""Several scenarios beside the first of them, for the whole city or a chosen area."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ersim.analysis.comparison import Baseline, Comparison, resampler_for
from ersim.analysis.measures import MEASURES, Summary
from ersim.analysis.outcomes import simulate
from ersim.analysis.tabulating import Cell, Table
from ersim.arrays import Floats, Ints
from ersim.errors import InputError
from ersim.model.city import City
from ersim.model.scenario import Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.sites import inside
from ersim.prepare.world import DEFAULT_SEED
from ersim.progress import Monitor

_CURVE_POINTS = 240
_CURVE_REACHES_SHARE = 0.98


@dataclass(frozen=True, eq=False)
class SideBySide:
    names: list[str]
    baseline: Summary
    comparisons: list[Comparison]
    """Of each scenario after the first, with the first."""
    curve_s: Floats
    reached_shares: list[Floats]
    """For each scenario, the share of calls with a first response within each of `curve_s`."""

    def table(self) -> Table:
        """Each change has its verdict in the same cell, so that many scenarios fit."""
        header = ["Measure", self.names[0]]
        for name in self.names[1:]:
            header += [name, "Change"]
        rows = []
        for key, measure in MEASURES.items():
            value = measure.of(self.baseline)
            row = [Cell(measure.label), Cell(measure.show(value), value)]
            for comparison in self.comparisons:
                value, change = measure.of(comparison.after), comparison.differences[key]
                text = "" if change.verdict == "no change" else f"{change.show(measure)}, "
                row += [
                    Cell(measure.show(value), value),
                    Cell(text + change.verdict, change.change),
                ]
            rows.append(row)
        return Table("Side by side", header, rows)


def side_by_side(
    city: City,
    scenarios: Sequence[Scenario],
    *,
    area: shapely.Geometry | None = None,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> SideBySide:
    """Every call is simulated, since all compete for units; only those in `area` are counted."""
    cache, monitor = cache or Cache(), monitor or Monitor()
    first = simulate(city, scenarios[0], seed=seed, cache=cache, monitor=monitor)
    rows: Ints | slice = slice(None) if area is None else inside(area, first.city.calls.xy)
    if not len(first.calls[rows]):
        raise InputError("No call lies in this area. Choose another.")
    baseline = Baseline(first.calls, resampler_for(first.city, seed), rows)
    comparisons, times_s = [], [np.sort(first.calls["first_response_s"][rows])]
    for done, scenario in enumerate(scenarios[1:], start=1):
        monitor.step("Comparing scenarios", done, len(scenarios))
        calls = simulate(city, scenario, seed=seed, cache=cache, monitor=monitor.silent()).calls
        comparisons.append(baseline.compare(calls))
        times_s.append(np.sort(calls["first_response_s"][rows]))
    # Mutual aid's fixed time would stretch the curves until their differences vanished.
    longest_s = max(
        min(np.quantile(each, _CURVE_REACHES_SHARE), 3 * np.median(each)) for each in times_s
    )
    curve_s = np.linspace(0, max(longest_s, city.settings.rules.goal_s * 1.2), _CURVE_POINTS)
    shares = [np.searchsorted(each, curve_s, side="right") / len(each) for each in times_s]
    names = [scenario.name for scenario in scenarios]
    return SideBySide(names, baseline.summary, comparisons, curve_s, shares)
