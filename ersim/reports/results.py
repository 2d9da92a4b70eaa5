"""Every table and layer of a scenario's results, for a spreadsheet or GIS."""

from functools import cache as once

from ersim.analysis import tabulating
from ersim.analysis.closures import ClosureQuestion, study_closures
from ersim.analysis.results import study_overall, with_groups
from ersim.reports.contents import Contents
from ersim.reports.request import Request
from ersim.reports.result_layers import result_layers
from ersim.reports.sections import assumption_table, assumptions, checked, validation_table


def result_contents(request: Request) -> Contents:
    city, scenario, seed = request.city, request.scenario, request.seed
    cache, monitor = request.cache, request.monitor
    results = study_overall(
        city, scenario, against=request.against, seed=seed, cache=cache, monitor=monitor
    )
    grouped = once(lambda: with_groups(results, monitor))

    def ranking() -> tabulating.Table:
        question = ClosureQuestion(units=request.units)
        study = study_closures(city, question, scenario, seed=seed, cache=cache, monitor=monitor)
        monitor.step("Simulating closures")  # a cancelled study returns a part of the ranking
        return tabulating.closures(study)

    return Contents(
        "Results",
        city,
        scenario,
        seed,
        tables={
            "figures": lambda: tabulating.overall(results),
            "districts": lambda: tabulating.districts(grouped()),
            "call-types": lambda: tabulating.call_types(grouped()),
            "units": lambda: tabulating.units(results),
            "assumptions": lambda: assumption_table(city, assumptions(results.outcomes.city)),
            "closures": ranking,
            "validation": lambda: validation_table(checked(city, seed, cache, monitor)),
        },
        layers=result_layers(results.outcomes, results.baseline, monitor),
        facts=[
            *([("Compared with", request.against.name)] if results.baseline else []),
            ("Clock", tabulating.CLOCK_NOTE),
        ],
        warnings=results.warnings,
        on_request=("closures", "validation"),
    )
