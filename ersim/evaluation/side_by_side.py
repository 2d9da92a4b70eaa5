"""Several scenarios beside the first of them, for the whole city or a chosen area."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Column, Table
from ersim.errors import InputError
from ersim.evaluation.comparison import Baseline, Comparison, Difference, bootstrap_for
from ersim.evaluation.measures import MEASURES, Measure, Summary
from ersim.evaluation.outcomes import simulate
from ersim.model.city import City
from ersim.model.scenario import Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.sites import inside
from ersim.prepare.world import DEFAULT_SEED

_CURVE_POINTS = 240
_CURVE_REACHES_SHARE = 0.98


@dataclass(frozen=True, eq=False)
class SideBySide:
    """The figures of several scenarios on the same calls, each compared with the first."""

    names: list[str]
    baseline: Summary
    comparisons: list[Comparison]
    """Of each scenario after the first, with the first."""
    curve_s: Floats
    reached_shares: list[Floats]
    """For each scenario, the share of calls with a first response within each of `curve_s`."""
    leaves_out_growth: bool
    """True if some scenario has calls that another lacks, which are not counted."""

    def table(self) -> Table:
        """Return a row a measure. A change and its verdict share a cell, so that many fit."""
        columns = [Column("Measure"), Column(self.names[0])]
        for name in self.names[1:]:
            columns += [Column(name), Column("Change", group=name)]
        rows = []
        for key, measure in MEASURES.items():
            row = [Cell(measure.label), measure.cell(self.baseline)]
            for comparison in self.comparisons:
                change = comparison.differences[key]
                row += [measure.cell(comparison.after), _change_cell(change, measure)]
            rows.append(row)
        return Table("Side by side", columns, rows)


def side_by_side(
    city: City,
    scenarios: Sequence[Scenario],
    *,
    area: shapely.Geometry | None = None,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> SideBySide:
    """Simulate some scenarios, and compare each with the first.

    Every call is simulated, since all compete for units. Only those in `area` are counted.
    """
    cache, monitor = cache or Cache(), monitor or Monitor()
    first = simulate(city, scenarios[0], seed=seed, cache=cache, monitor=monitor)
    counted = np.zeros(len(first.calls), bool)
    counted[slice(None) if area is None else inside(area, first.city.calls.xy)] = True
    others, grows = [], False
    for done, scenario in enumerate(scenarios[1:], start=1):
        monitor.step("Simulating the scenarios", done, len(scenarios))
        after = simulate(city, scenario, seed=seed, cache=cache, monitor=monitor.silent())
        paired = after.paired_with(first)
        others.append(paired.calls)
        counted &= paired.shared
        grows |= bool(paired.new.any() or not paired.shared.all())
    if not len(rows := np.flatnonzero(counted)):
        raise InputError("No call that all the scenarios have lies in this area. Choose another.")
    baseline, comparisons = Baseline(first.calls, bootstrap_for(first.city, seed), rows), []
    for done, calls in enumerate(others):
        monitor.step("Working out the figures", done, len(others))
        comparisons.append(baseline.compare(calls))
    times_s = [np.sort(calls["first_response_s"][rows]) for calls in (first.calls, *others)]
    # Mutual aid's fixed time would stretch the curves until their differences vanished.
    longest_s = max(
        min(np.quantile(each, _CURVE_REACHES_SHARE), 3 * np.median(each)) for each in times_s
    )
    curve_s = np.linspace(0, max(longest_s, city.settings.rules.goal_s * 1.2), _CURVE_POINTS)
    shares: list[Floats] = [
        np.searchsorted(each, curve_s, side="right") / len(each) for each in times_s
    ]
    names = [scenario.name for scenario in scenarios]
    return SideBySide(names, baseline.summary, comparisons, curve_s, shares, grows)


def _change_cell(change: Difference, measure: Measure) -> Cell:
    amount = "" if change.verdict == "no change" else f"{change.show(measure)}, "
    return replace(change.cell(measure).shown_as(amount + change.verdict), verdict=change.verdict)
