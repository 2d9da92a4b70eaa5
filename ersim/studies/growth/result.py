"""A growth study as tables of text."""

from ersim._support.formatting import NO_VALUE, listing
from ersim._support.table import Cell, Table
from ersim.evaluation.measures import MEASURES, Measure, Summary
from ersim.studies.growth.new_station import Recovery
from ersim.studies.growth.study import GrowthStudy
from ersim.studies.growth.years import WithinGoal

_STATION_MEASURES = ("first_response_mean_s", "first_response_p90_s", "late_share")


def growth_tables(study: GrowthStudy) -> list[Table]:
    station = [_station(study.new_station)] if study.new_station else []
    return [_effects(study), _years(study), *station]


def _effects(study: GrowthStudy) -> Table:
    existing = study.existing_area
    rows = [
        [
            Cell(measure.label),
            _figure(measure, existing.before),
            _figure(measure, existing.after),
            Cell(change.show(measure), change.change),
            Cell(change.verdict),
            *(_figure(measure, each) for each in (*study.added.values(), study.scenario)),
        ]
        for key, measure in MEASURES.items()
        for change in [existing.differences[key]]
    ]
    header = ["Measure", "Existing, before", "Existing, after", "Change", "Verdict"]
    return Table("Existing residents and new calls", [*header, *study.added, "All calls"], rows)


def _years(study: GrowthStudy) -> Table:
    rows = [
        [
            Cell(str(each.year or "Complete") if index else "Before", each.year),
            Cell(f"{each.calls_per_year:,.0f}", each.calls_per_year),
            *map(_share, (each.overall, each.existing_area, each.new_area)),
        ]
        for index, each in enumerate(study.years)
    ]
    header = ["Year", "Calls a year", "All calls", "Existing residents", "New area"]
    return Table("Calls on time", header, rows)


def _station(recovery: Recovery) -> Table:
    groups = {
        "New area": recovery.new_area,
        "Existing residents": recovery.existing_area,
        "All calls": recovery.overall,
    }
    rows = [
        [
            Cell(name),
            Cell(measure.label),
            _figure(measure, group.before),
            _figure(measure, group.after),
            Cell(change.show(measure), change.change),
            Cell(change.verdict),
        ]
        for name, group in groups.items()
        for key in _STATION_MEASURES
        for measure, change in [(MEASURES[key], group.differences[key])]
    ]
    tried = recovery.sites_tried
    site = f" at the best of {tried} sites" if tried > 1 else ""
    crews = listing(unit.vehicles[0] for unit in recovery.units)
    title = f"A new station ({crews}){site}, on the later half of the log"
    header = ["Calls", "Measure", "Without", "With", "Change", "Verdict"]
    return Table(title, header, rows)


def _figure(measure: Measure, summary: Summary) -> Cell:
    return Cell(measure.show(measure.of(summary)), measure.of(summary))


def _share(within: WithinGoal | None) -> Cell:
    return Cell(within.show(), within.share) if within else Cell(NO_VALUE)
