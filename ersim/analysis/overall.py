"""A scenario's city-wide results alone, quickly enough to follow each edit."""

from ersim.analysis.outcomes import simulate
from ersim.analysis.results import Results, gather_overall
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

    `gather_results` adds them.
    """
    cache, monitor = cache or Cache(), monitor or Monitor()
    reference = scenario if scenario.edits == against.edits else against
    key = (city, reference.model_dump_json(), seed)
    before = cache.get(
        "baseline", key, lambda: simulate(city, reference, seed=seed, cache=cache, monitor=monitor)
    )
    if reference is scenario:
        return gather_overall(before, None, cache, monitor)
    after = simulate(city, scenario, seed=seed, cache=cache, monitor=monitor)
    return gather_overall(after, before, cache, monitor)
