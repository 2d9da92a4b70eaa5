"""Everything that is reported of one scenario, beside a baseline if it differs from one."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ersim._support.arrays import Ints
from ersim._support.formatting import listing
from ersim._support.progress import Monitor
from ersim.evaluation.comparison import Baseline, Comparison, bootstrap_for
from ersim.evaluation.diagnostics import diagnose, slower_than_mutual_aid
from ersim.evaluation.measures import Summary, rows_by_group, summarize
from ersim.evaluation.outcomes import Outcomes, simulate
from ersim.evaluation.utilisation import UnitLoad, unit_loads
from ersim.model.city import City
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED

OUTSIDE = "Outside every district"
_STAGE = "Working out the figures"

Figures = Summary | Comparison


@dataclass(frozen=True, eq=False)
class ScenarioComparison:
    """The figures of one scenario: overall, and by district, call type and unit.

    With a `baseline`, every figure is a `Comparison` on the calls that both have, and the districts
    are the baseline's. The calls that growth adds are in `new_calls`.
    """

    outcomes: Outcomes
    baseline: Outcomes | None
    overall: Figures
    districts: dict[str, Figures]
    call_types: dict[str, Figures]
    units: list[UnitLoad]
    baseline_units: list[UnitLoad]
    changes: list[str]
    """What the scenario does, in plain words."""
    warnings: list[str]
    new_calls: Summary | None = None

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON of `ersim simulate`: a summary, with the rest under further keys."""
        values = figures_as_dict(self.overall)
        if self.new_calls is not None:
            values |= summarize(self.outcomes.calls).model_dump() | {
                "shared_calls": latest(self.overall).model_dump(),
                "new_calls": self.new_calls.model_dump(),
            }
        return values | {
            "scenario": self.outcomes.prepared.scenario.name,
            "seed": self.outcomes.prepared.seed,
            "districts": _groups_as_dicts(self.districts),
            "call_types": _groups_as_dicts(self.call_types),
            "units": [load.model_dump() for load in self.units],
            "warnings": self.warnings,
        }


def compare_scenario(
    city: City,
    scenario: Scenario = TODAY,
    *,
    against: Scenario = TODAY,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> ScenarioComparison:
    """Simulate a scenario, and compare it with `against` unless their edits are the same."""
    overall = compare_overall(
        city, scenario, against=against, seed=seed, cache=cache, monitor=monitor
    )
    return with_groups(overall, monitor or Monitor())


def compare_overall(
    city: City,
    scenario: Scenario = TODAY,
    *,
    against: Scenario = TODAY,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> ScenarioComparison:
    """As `compare_scenario`, but quicker: `districts` and `call_types` are left empty.

    `with_groups` adds them.
    """
    cache, monitor = cache or Cache(), monitor or Monitor()
    reference = scenario if scenario.edits == against.edits else against
    key = (city, reference.model_dump_json(), seed)
    before = cache.get(
        "baseline", key, lambda: simulate(city, reference, seed=seed, cache=cache, monitor=monitor)
    )
    if reference is scenario:
        return _gather_overall(before, None, cache, monitor)
    after = simulate(city, scenario, seed=seed, cache=cache, monitor=monitor)
    return _gather_overall(after, before, cache, monitor)


def with_groups(overall: ScenarioComparison, monitor: Monitor) -> ScenarioComparison:
    """Return the result of `compare_overall` with its figures by district and by call type."""
    outcomes, baseline = overall.outcomes, overall.baseline
    grouped = (baseline or outcomes).prepared
    bootstrap = bootstrap_for(grouped.city, grouped.seed) if baseline else None
    paired = outcomes.paired_with(baseline or outcomes)
    shared = np.flatnonzero(paired.shared)

    def figures(rows: Ints) -> Figures:
        monitor.step(_STAGE)
        if baseline is None or bootstrap is None:
            return summarize(outcomes.calls[rows])
        return Baseline(baseline.calls, bootstrap, rows).compare(paired.calls)

    def by_group(group_of_call: Ints, names: list[str]) -> dict[str, Figures]:
        groups = rows_by_group(group_of_call[shared], names)
        return {name: figures(shared[rows]) for name, rows in groups.items()}

    districts = [*(district.name for district in grouped.city.districts), OUTSIDE]
    return replace(
        overall,
        districts=by_group(grouped.district_of_call, districts),
        call_types=by_group(grouped.workload.type_of_call, list(grouped.city.settings.call_types)),
    )


def _gather_overall(
    outcomes: Outcomes, baseline: Outcomes | None, cache: Cache, monitor: Monitor
) -> ScenarioComparison:
    """With `districts` and `call_types` empty: their intervals take longer than a simulation."""
    monitor.step(_STAGE)
    loads, warnings = unit_loads(outcomes), diagnose(outcomes)
    if baseline is None:
        return ScenarioComparison(
            outcomes, None, summarize(outcomes.calls), {}, {}, loads, [], [], warnings
        )
    # A plan that loses the slow calls has no slow runs of its own to warn of.
    if not slower_than_mutual_aid(outcomes) and (slow := slower_than_mutual_aid(baseline)):
        warnings.append(f"Before the change: {slow}")
    paired = outcomes.paired_with(baseline)
    shared = slice(None) if paired.shared.all() else np.flatnonzero(paired.shared)
    resampled = cache.get(
        "resampled baseline",
        (baseline, np.packbits(paired.shared).tobytes()),
        lambda: Baseline(
            baseline.calls, bootstrap_for(baseline.city, baseline.prepared.seed), shared
        ),
    )
    monitor.step(_STAGE)
    return ScenarioComparison(
        outcomes=outcomes,
        baseline=baseline,
        overall=resampled.compare(paired.calls),
        districts={},
        call_types={},
        units=loads,
        baseline_units=unit_loads(baseline),
        changes=describe_changes(baseline.city, outcomes.city),
        warnings=warnings,
        new_calls=summarize(outcomes.calls[paired.new]) if paired.new.any() else None,
    )


def describe_changes(before: City, after: City) -> list[str]:
    """Return sentences that say which stations close, and where the units end up."""
    was_closed = {station.name for station in before.stations if station.closed}
    lines = [
        f"{station.name} closes."
        for station in after.stations
        if station.closed and station.name not in was_closed
    ]
    homes = {unit.name: unit.station for unit in after.units}
    moved: dict[str | None, list[str]] = defaultdict(list)
    for unit in before.units:
        if homes.get(unit.name) != unit.station:
            moved[homes.get(unit.name)].append(unit.name)
    return lines + [
        f"{'Stood down' if home is None else f'Moved to {home}'}: {listing(names, most=12)}."
        for home, names in moved.items()
    ]


def latest(figures: Figures) -> Summary:
    """Return the scenario's own summary, whether or not it was compared with a baseline."""
    return figures.after if isinstance(figures, Comparison) else figures


def figures_as_dict(figures: Figures) -> dict[str, Any]:
    """Return a summary as plain values, with `baseline` and `differences` for a comparison."""
    values = latest(figures).model_dump()
    if isinstance(figures, Comparison):
        values["baseline"] = figures.before.model_dump()
        values["differences"] = figures.model_dump()["differences"]
    return values


def _groups_as_dicts(groups: dict[str, Figures]) -> list[dict[str, Any]]:
    return [{"name": name} | figures_as_dict(figures) for name, figures in groups.items()]
