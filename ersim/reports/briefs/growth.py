"""The growth brief: what a scenario's growth does to response, for a council."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from reportlab.platypus import Flowable

from ersim._support.formatting import clock, percent
from ersim._support.table import Table
from ersim.demand.growth import calls_per_year
from ersim.errors import InputError
from ersim.model.growth import AddGrowth
from ersim.prepare.growth import growths_of, year_of
from ersim.reports.briefs.effects import Effects
from ersim.reports.briefs.pages import Brief, brief_contents
from ersim.reports.contents import ReportContents
from ersim.reports.request import ReportRequest
from ersim.reports.sections import figures, section
from ersim.reports.typography import SMALL, paragraph
from ersim.studies.growth.new_station import NewStation
from ersim.studies.growth.result import (
    NEW_STATION,
    YEARS,
    GrowthImpact,
    new_station_table,
    years_table,
)
from ersim.studies.growth.study import study_growth

_MOST_YEARS = 8


def growth_contents(request: ReportRequest) -> ReportContents:
    """Return the pages, tables and layers of the growth brief."""
    city, scenario, against = request.city, request.scenario, request.against
    seed, cache, monitor = request.seed, request.cache, request.monitor
    if not growths_of(scenario.edits):
        raise InputError(
            f"'{scenario.name}' has no growth, so there is nothing to brief on. Choose a scenario "
            "that has some, or add a development to this one first."
        )
    if growths_of(against.edits):
        raise InputError(f"'{against.name}' has growth too. Compare with a scenario that has none.")
    effects = Effects(request.compare(), monitor)
    impact = study_growth(
        city,
        scenario,
        against=against,
        goal_share=request.goal_share,
        station=NewStation() if request.new_station else None,
        seed=seed,
        repeats=effects.results.repeats,
        call_filter=request.call_filter,
        cache=cache,
        monitor=monitor,
    )
    tables: dict[str, Callable[[], Table]] = {
        "areas-added": impact.effects_table,
        YEARS: partial(years_table, impact.years),
    }
    if impact.new_station:
        tables[NEW_STATION] = partial(new_station_table, impact.new_station)
    areas = [each for each in growths_of(scenario.edits) if isinstance(each, AddGrowth)]
    people = effects.results.residents
    brief = Brief(
        title="Growth brief",
        headline=" ".join([_headline(effects, impact), *(people.lines() if people else ())]),
        effects=effects,
        context=" ".join(
            [effects.beside(), impact.outlook(), *effects.results.changes, effects.spread()]
        ),
        own_sections=partial(_sections, impact),
        own_tables=tables,
        assumed=[
            "The new calls are generated. Before and after are compared on the logged calls alone, "
            "which stand for today's residents.",
            *impact.assumptions,
        ],
        warnings=impact.warnings,
        sites_tried=[impact.new_station.station] if impact.new_station else [],
        new_land={area.name: area.shape for area in areas},
    )
    return brief_contents(brief, request)


def _headline(effects: Effects, impact: GrowthImpact) -> str:
    edits, logged = effects.after.prepared.scenario.edits, effects.before.city.calls
    added = sum(calls_per_year(growth, logged, year_of(edits)) for growth in growths_of(edits))
    lines = [
        f"For today's residents, a plan with {added:,.0f} more calls a year {effects.citywide()}.",
        effects.local() if effects.hardest else "",
    ]
    if (share := impact.years[-1].new_area) and (mean_s := impact.new_area_first_response_s):
        before = impact.years[0]
        lines.append(
            f"At the new area's {before.counted} the first unit takes {clock(mean_s.value)} on "
            f"average, and {percent(share.value)} are on time, against "
            f"{percent(before.overall.value)} in the city before."
        )
    return " ".join(filter(None, lines))


def _sections(impact: GrowthImpact, width: float) -> list[Flowable]:
    years = years_table(impact.years)
    note = f"The share whose first unit arrives within the goal. {impact.outlook()}"
    if len(years.cells) > _MOST_YEARS:
        spread = np.linspace(0, len(years.cells) - 1, _MOST_YEARS - 1).round()
        rows = [
            row
            for at, row in enumerate(years.cells)
            if at in spread or row[0].value == impact.goal.first_missed
        ]
        years, note = replace(years, cells=rows), f"{note} The workbook has every year."
    story = section(f"{years.title}, year by year", figures(years, width), paragraph(note, SMALL))
    if impact.new_station:
        table = new_station_table(impact.new_station)
        story += section(
            "What a new station would win back",
            figures(table, width),
            paragraph(f"{table.title}. Times run from receipt of the call.", SMALL),
        )
    return story
