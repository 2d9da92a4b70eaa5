"""Every table and layer of a scenario's results, for a spreadsheet or GIS."""

from functools import cache as once

from ersim._support.table import Table
from ersim.evaluation.scenario_comparison import compare_overall, with_groups
from ersim.evaluation.tables import (
    CLOCK_NOTE,
    call_type_table,
    district_table,
    overall_table,
    unit_table,
)
from ersim.mapping.result_layers import result_layers
from ersim.reports.contents import Contents
from ersim.reports.request import Request
from ersim.reports.sections import assumption_table, assumptions, checked, validation_table
from ersim.studies.closures import ClosureOptions, rank_closures


def result_contents(request: Request) -> Contents:
    city, scenario, seed = request.city, request.scenario, request.seed
    cache, monitor = request.cache, request.monitor
    results = compare_overall(
        city, scenario, against=request.against, seed=seed, cache=cache, monitor=monitor
    )
    grouped = once(lambda: with_groups(results, monitor))

    def ranking() -> Table:
        question = ClosureOptions.with_fate(request.units, seed=request.seed)
        study = rank_closures(city, question, scenario, cache=cache, monitor=monitor)
        monitor.step("Simulating closures")  # a cancelled study returns a part of the ranking
        return study.table()

    return Contents(
        "Results",
        city,
        scenario,
        seed,
        tables={
            "figures": lambda: overall_table(results),
            "districts": lambda: district_table(grouped()),
            "call-types": lambda: call_type_table(grouped()),
            "units": lambda: unit_table(results),
            "assumptions": lambda: assumption_table(city, assumptions(results.outcomes.city)),
            "closures": ranking,
            "validation": lambda: validation_table(checked(city, seed, cache, monitor)),
        },
        layers=result_layers(results.outcomes, results.baseline, monitor),
        facts=[
            *([("Compared with", request.against.name)] if results.baseline else []),
            ("Clock", CLOCK_NOTE),
        ],
        warnings=results.warnings,
        on_request=("closures", "validation"),
    )
