"""The closure brief: what closing some stations does, and to whom."""

from dataclasses import replace

from reportlab.platypus import Flowable

from ersim._support.formatting import count, listing
from ersim._support.parallel import thread_pool
from ersim.errors import InputError
from ersim.evaluation.measures import FIRST_MEAN, FIRST_P90, SHORT_SHARE
from ersim.evaluation.scenario_comparison import compare_scenario
from ersim.model.city import City
from ersim.model.edits import CloseStation, ReopenStation
from ersim.model.scenario import Scenario
from ersim.prepare.edits import apply_edits
from ersim.reports.briefs.effects import Effects
from ersim.reports.briefs.pages import Brief, brief_contents
from ersim.reports.contents import ReportContents
from ersim.reports.request import ReportRequest
from ersim.reports.sections import figures, section
from ersim.reports.typography import SMALL, paragraph
from ersim.studies.closures.result import ClosureOptions, ClosureRanking
from ersim.studies.closures.study import rank_closures

_MOST_RIVALS = 5


def closure_contents(request: ReportRequest) -> ReportContents:
    """Return the brief. If the scenario closes no station, it is on the least harmful one."""
    city, scenario, against = request.city, request.scenario, request.against
    cache, monitor = request.cache, request.monitor
    before, after = (apply_edits(city, each, cache, monitor) for each in (against, scenario))
    ranking = None
    if not (closed := _newly_closed(before, after)):
        ranking = _rank(request)
        closed = list(ranking.closures[0].closed)
        scenario, against = scenario.closing(closed, request.units), scenario
    results = compare_scenario(
        city, scenario, against=against, seed=request.seed, cache=cache, monitor=monitor
    )
    effects = Effects(results, monitor)
    subject = f"closing {listing(closed)}" + ", with the plan's other changes," * _does_more(
        scenario, against
    )
    context = [*([_choice(ranking)] if ranking else []), *results.changes, effects.spread()]
    if effects.overall.differences[FIRST_MEAN].change < 0 and _crews_move(effects):
        context.append("Some calls gain because the crews go on working from another station.")
    brief = Brief(
        title="Closure brief",
        headline=f"Across the city, {subject} {effects.citywide()}. {effects.local()}".strip(),
        effects=effects,
        context=" ".join(context),
        own_sections=lambda width: _rivals(ranking, width) if ranking else [],
        own_tables={"closures": ranking.table} if ranking else {},
        assumed=["The brief counts response times alone: not costs, savings or insurance ratings."],
        warnings=list(dict.fromkeys([*results.warnings, *(ranking.warnings if ranking else ())])),
    )
    contents = brief_contents(brief, request)
    if ranking is None:
        return contents
    return replace(contents, headline=f"{_taken(closed)} {contents.headline}")


def _newly_closed(before: City, after: City) -> list[str]:
    was_closed = {station.name for station in before.stations if station.closed}
    return [at.name for at in after.stations if at.closed and at.name not in was_closed]


def _crews_move(effects: Effects) -> bool:
    homes = {unit.name: unit.station for unit in effects.before.city.units}
    return any(
        homes.get(unit.name, unit.station) != unit.station for unit in effects.after.city.units
    )


def _does_more(scenario: Scenario, against: Scenario) -> bool:
    differing = [edit for edit in scenario.edits if edit not in against.edits]
    dropped = any(edit not in scenario.edits for edit in against.edits)
    return dropped or not all(isinstance(edit, CloseStation | ReopenStation) for edit in differing)


def _rank(request: ReportRequest) -> ClosureRanking:
    with thread_pool(None) as executor:
        ranking = rank_closures(
            request.city,
            ClosureOptions.with_fate(request.units, seed=request.seed),
            request.scenario,
            cache=request.cache,
            executor=executor,
            monitor=request.monitor,
        )
    request.monitor.step("Simulating closures")  # after a cancel, the ranking is only a part
    if not ranking.closures:
        raise InputError(f"No station can close. {' '.join(ranking.warnings[-1:])}")
    return ranking


def _taken(closed: list[str]) -> str:
    return f"No station was named, so this is the least harmful closure: {listing(closed)}."


def _choice(ranking: ClosureRanking) -> str:
    return (
        f"It ranks first of {count(len(ranking.closures), 'closure')} by reward over the whole "
        "city, a score in which a quiet district counts for little."
    )


def _rivals(ranking: ClosureRanking, width: float) -> list[Flowable]:
    whole, spared = ranking.table(), (f"change_in_{key}" for key in (FIRST_P90, SHORT_SHARE))
    shown = whole.without("verdict", *spared).head(_MOST_RIVALS)
    note = (
        f"{whole.title}. Where the ranges of two rewards overlap, the order of those closures may "
        "be chance. Times run from receipt of the call."
    )
    return section("The least harmful closures", figures(shown, width), paragraph(note, SMALL))
