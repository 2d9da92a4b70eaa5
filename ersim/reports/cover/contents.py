"""The Standards of Cover as tables, a layer and pages."""

from functools import partial

from ersim.reports import sections
from ersim.reports.contents import Contents
from ersim.reports.cover.goals import class_table, goal_table
from ersim.reports.cover.pages import DISCLAIMER, UNCONFIRMED_NOTE, cover_pages
from ersim.reports.cover.responses import CLOCKS
from ersim.reports.cover.study import CoverStudy
from ersim.reports.cover.workload import demand_table
from ersim.reports.request import Request


def cover_contents(request: Request) -> Contents:
    study, city = CoverStudy(request), request.city
    standard, plan = study.standard, study.outcomes.city
    check = partial(sections.checked, city, request.seed, request.cache, request.monitor)
    clocks = " ".join(f"{name} runs {span}." for name, span in CLOCKS.values())
    return Contents(
        "Standards of Cover",
        city,
        request.scenario,
        request.seed,
        tables={
            "first-unit": partial(study.percentiles, "first"),
            "full-force": partial(study.percentiles, "full"),
            "goals": lambda: goal_table(study.standings),
            "staff": lambda: study.coverage.force_table(standard.force.staff),
            "road-miles": lambda: study.coverage.miles_table(),
            "utilisation": study.utilisation,
            "reliability": study.reliability,
            "concurrency": study.concurrency,
            "demand": partial(demand_table, plan),
            "classes": partial(class_table, plan),
            "validation": lambda: sections.validation_table(check()),
            "assumptions": lambda: sections.assumption_table(city, study.assumptions()),
        },
        layers={"coverage": lambda: study.coverage.layer(plan.crs)},
        pages=lambda contents, width: cover_pages(study, contents, check(), width),
        finding=study.finding(),
        facts=[
            ("Standard", f"{standard.name}. {DISCLAIMER} {UNCONFIRMED_NOTE}"),
            (
                "Clocks",
                f"{clocks} The tables of the first unit and full force are 90th percentiles.",
            ),
        ],
        warnings=study.warnings,
    )
