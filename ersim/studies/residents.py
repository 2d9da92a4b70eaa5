"""Adding to any study's result what its chosen plan means for residents."""

from dataclasses import replace
from functools import partial

from ersim._support.progress import Monitor
from ersim.evaluation.outcomes import simulate
from ersim.evaluation.residents import RESIDENTS_NOTE
from ersim.mapping.residents import resident_baseline
from ersim.model.city import City
from ersim.model.scenario import Scenario
from ersim.prepare.cache import Cache
from ersim.studies.options import FilterOptions, Options
from ersim.studies.result import Deferred, Result

BY_AREA_ROWS = {"residents-by-area": 5, "reporting-areas": 0}
"""How many rows of the tables by area are printed unasked."""


def with_residents_of_plan(
    result: Result,
    city: City,
    start: Scenario,
    plan: Scenario,
    options: Options,
    cache: Cache,
    monitor: Monitor,
) -> Result:
    """Return a result with the residents whom a plan slows, compared with `start`."""
    if not city.population or plan.edits == start.edits:
        return result
    # A cancel must not throw away the answer that the study has found.
    if monitor.cancelled:
        return result
    quiet, counted = Monitor(), options if isinstance(options, FilterOptions) else FilterOptions()
    before, after = (simulate(city, each, cache=cache) for each in (start, plan))
    if (baseline := resident_baseline(before, counted.call_filter, quiet)) is None:
        return result
    people = baseline.compare(after, quiet)
    tables = {name: partial(result.tables.__getitem__, name) for name in result.tables}
    return replace(
        result,
        figures=lambda: result.as_dict() | {"residents": people.model_dump(mode="json")},
        details=[*result.details, *people.lines()],
        tables=Deferred({**tables, **people.tables()}),
        rows_printed={**BY_AREA_ROWS, **result.rows_printed},
        notes=[*result.notes, RESIDENTS_NOTE],
    )
