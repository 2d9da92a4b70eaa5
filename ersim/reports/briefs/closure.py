"""The closure brief: what closing some stations does, and to whom."""

from dataclasses import replace
from functools import partial

from reportlab.platypus import Flowable

from ersim._support.formatting import count, listing
from ersim._support.parallel import thread_pool
from ersim.errors import InputError
from ersim.evaluation.costs import AssetChange
from ersim.evaluation.measures import FIRST_MEAN, FIRST_P90, LATE_SHARE
from ersim.model.city import City
from ersim.model.edits import CloseStation, ReopenStation, UnitsFate
from ersim.model.scenario import Scenario
from ersim.prepare.edits import apply_edits
from ersim.prepare.world import DEFAULT_SEED
from ersim.reports.briefs.effects import Effects
from ersim.reports.briefs.pages import Brief, brief_contents
from ersim.reports.contents import ReportContents
from ersim.reports.request import ReportRequest
from ersim.reports.sections import fitted_figures, section
from ersim.reports.typography import SMALL, paragraph
from ersim.studies.closures.cover import NearCover
from ersim.studies.closures.options import ClosureOptions
from ersim.studies.closures.result import Closure, ClosureRanking
from ersim.studies.closures.study import STUDY, rank_closures, ranking_in
from ersim.studies.saved import saved_result

_FEWEST_RIVALS, _MOST_RIVALS = 5, 10
_PRICED = (
    "The saving is in the yearly cost of stations and crews. A crew that moves is still paid. It "
    "leaves out the sale of a site, severance, and any change in insurance ratings."
)
_UNPRICED = (
    "The brief counts no savings, since the project has no prices: give them under Costs, in the "
    "model or the settings. Nor does it count insurance ratings."
)


def closure_contents(request: ReportRequest) -> ReportContents:
    """Return the brief. If the scenario closes no station, it is on the least harmful one."""
    city, cache, monitor = request.city, request.cache, request.monitor
    plans = request.against, request.scenario
    closed = _newly_closed(*(apply_edits(city, each, cache, monitor) for each in plans))
    ranking, chosen, lead, context = None, None, "", []
    if not closed:
        ranking, was_saved = closure_ranking(request)
        leaders = ranking.leaders or [ranking.closures[0]]
        chosen = next((each for each in leaders if not each.lost_cover), leaders[0])
        closed, lead = list(chosen.closed), _taken(chosen, leaders)
        context = [_source(ranking, was_saved)]
        # The very runs that were ranked, so that the headline is the figure in its row.
        request = replace(
            request,
            scenario=request.scenario.closing(closed, ranking.options.units_fate),
            against=request.scenario,
            seed=ranking.options.seed,
            repeats=chosen.repeats,
        )
    effects = Effects(request.compare(), monitor)
    results, does_more = effects.results, _does_more(request.scenario, request.against)
    subject = f"closing {listing(closed)}" + ", with the plan's other changes," * does_more
    where = f"In {area}" if (area := request.call_filter.area) else "Across the city"
    costs, assets = city.settings.costs, results.assets(city) or AssetChange()
    saving = ranking.saving_sentence(chosen) if ranking and chosen else assets.sentence(costs)
    headline = [lead, f"{where}, {subject} {effects.citywide()}.", saving]
    headline += [*(results.residents.lines() if results.residents else ()), effects.local()]
    cover = NearCover(effects.before.prepared, results.scope.rows)
    if not does_more and (lost := cover.lost_in(effects.after.city)):
        headline.append(lost.sentence())
    context += [
        effects.beside(),
        *results.changes,
        *_pooled_units(effects, closed),
        results.neighbours_note,
        effects.spread(),
    ]
    if ranking and chosen:
        context.append(chosen.why_better(ranking.options.units_fate))
    elif effects.overall.verdict == "better" and _crews_move(effects):
        context.append("Some calls gain because the crews go on working from another station.")
    brief = Brief(
        title="Closure brief",
        headline=" ".join(filter(None, headline)),
        effects=effects,
        context=" ".join(filter(None, context)),
        own_sections=lambda width: _rivals(ranking, chosen, width) if ranking and chosen else [],
        own_tables=({"closures": ranking.table} if ranking else {})
        | ({"saving": partial(assets.table, costs)} if costs.has_prices else {}),
        assumed=[_PRICED if costs.has_prices else _UNPRICED],
        warnings=list(dict.fromkeys([*results.warnings, *(ranking.warnings if ranking else ())])),
    )
    return brief_contents(brief, request)


def closure_ranking(request: ReportRequest) -> tuple[ClosureRanking, bool]:
    """Return the planner's saved ranking if it is the one asked for, or else a new one.

    Also returns whether it was the saved one.
    """
    if saved := _saved_ranking(request):
        return saved, True
    chosen = request.call_filter
    options = ClosureOptions.with_fate(
        request.units or UnitsFate(),
        seed=request.seed,
        repeats=request.repeats,
        in_area=chosen.area,
        **chosen.model_dump(exclude={"area"}),
    )
    with thread_pool(None) as executor:
        ranking = rank_closures(
            request.city,
            options,
            request.scenario,
            cache=request.cache,
            executor=executor,
            monitor=request.monitor,
        )
    request.monitor.step("Simulating closures")  # after a cancel, the ranking is only a part
    if not ranking.closures:
        raise InputError(f"No station can close. {' '.join(ranking.warnings[-1:])}")
    return ranking, False


def _saved_ranking(request: ReportRequest) -> ClosureRanking | None:
    saved = saved_result(request.project, STUDY, request.scenario) if request.project else None
    if saved is None or saved.provenance.stale:
        return None
    ranking = ranking_in(saved)
    options = ranking.options
    fits = (
        request.units in (None, options.units_fate)
        and request.call_filter == options.call_filter
        and not options.per_saving
        and request.repeats in (None, options.repeats)
        and request.seed in (DEFAULT_SEED, options.seed)
        # One of format 1 moved the pooled units too, so no brief could have its figures.
        and any(each.harm_s for each in ranking.closures)
    )
    return ranking if fits else None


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


def _pooled_units(effects: Effects, closed: list[str]) -> list[str]:
    staying = [unit.name for unit in effects.after.city.units if unit.station in closed]
    text = f"Pooled units belong to no station, and still wait there: {listing(staying)}."
    return [text] * bool(staying)


def _taken(chosen: Closure, leaders: list[Closure]) -> str:
    name = listing(chosen.closed)
    if len(leaders) == 1:
        return f"No station was named, so this is the least harmful closure: {name}."
    names = listing((" with ".join(each.closed) for each in leaders), most=_MOST_RIVALS)
    which = "the first of them that leaves no place without near cover"
    if chosen.lost_cover:
        which = "the first of them, since each leaves some place without near cover"
    return (
        f"No station was named, and {len(leaders):,} closures tie for the least harm: {names}. "
        f"This brief shows {which}: {name}."
    )


def _source(ranking: ClosureRanking, was_saved: bool) -> str:
    made = "the one saved in the project" if was_saved else "one made for this brief"
    return (
        f"The ranking of {count(len(ranking.closures), 'closure')} by "
        f"{ranking.closures[0].headline.label} is {made}."
    )


def _rivals(ranking: ClosureRanking, chosen: Closure, width: float) -> list[Flowable]:
    whole, place = ranking.table(), ranking.closures.index(chosen)
    spared = (f"change_in_{key}" for key in (FIRST_MEAN, FIRST_P90, LATE_SHARE))
    rows = max(_FEWEST_RIVALS, min(len(ranking.leaders), _MOST_RIVALS), place + 1)
    shown = whole.without(
        "verdict", "other_fate_saving_per_year", "change_per_million_saved", *spared
    ).head(rows)
    note = (
        f"{whole.title}. In bold is the closure that this brief shows, and 1= marks a tie. No near "
        "cover counts the calls left far from every staffed station. Full response and short calls "
        "are of all the calls counted."
    )
    parts = fitted_figures(shown, width, strong=[place])
    return section("The least harmful closures", *parts, paragraph(note, SMALL))
