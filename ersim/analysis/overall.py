"""A scenario's city-wide results alone, quickly enough to follow each edit."""

import numpy as np

from ersim.analysis.cautions import cautions
from ersim.analysis.comparison import Baseline, resampler_for
from ersim.analysis.measures import summarize
from ersim.analysis.outcomes import simulate
from ersim.analysis.results import Results, describe_changes
from ersim.analysis.utilisation import unit_loads
from ersim.model.city import City
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED
from ersim.progress import Monitor


def study_overall(
    city: City,
    scenario: Scenario = TODAY,
    *,
    against: Scenario = TODAY,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> Results:
    """As `study_scenario`, but the baseline is cached and `districts` and `call_types` are empty.

    Their intervals take far longer than the simulation. `gather_results` adds them.
    """
    cache, monitor = cache or Cache(), monitor or Monitor()
    reference = scenario if scenario.edits == against.edits else against
    key = (city, reference.model_dump_json(), seed)
    before = cache.get(
        "baseline", key, lambda: simulate(city, reference, seed=seed, cache=cache, monitor=monitor)
    )
    if reference is scenario:
        overall, loads = summarize(before.calls), unit_loads(before)
        return Results(before, None, overall, {}, {}, loads, [], [], cautions(before))
    after = simulate(city, scenario, seed=seed, cache=cache, monitor=monitor)
    monitor.step("Working out the figures")
    paired = after.paired_with(before)
    shared = slice(None) if paired.shared.all() else np.flatnonzero(paired.shared)
    baseline = cache.get(
        "resampled baseline",
        (key, np.packbits(paired.shared).tobytes()),
        lambda: Baseline(before.calls, resampler_for(before.city, seed), shared),
    )
    monitor.step("Working out the figures")
    return Results(
        outcomes=after,
        baseline=before,
        overall=baseline.compare(paired.calls),
        districts={},
        call_types={},
        units=unit_loads(after),
        baseline_units=unit_loads(before),
        changes=describe_changes(before.city, after.city),
        warnings=cautions(after),
        new_calls=summarize(after.calls[paired.new]) if paired.new.any() else None,
    )
