"""The pages, tables and layers that the closure and growth briefs have in common."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import geopandas as gpd
import numpy as np
import shapely
from reportlab.platypus import Flowable, Spacer

from ersim._support.formatting import count
from ersim._support.progress import Monitor
from ersim._support.table import Table
from ersim.evaluation.measures import REWARD
from ersim.evaluation.residents import RESIDENTS_NOTE
from ersim.evaluation.tables import CLOCK_NOTE, area_table, call_type_table, overall_table
from ersim.fitting.validation import Validation
from ersim.mapping.areas import usual_response_s
from ersim.mapping.response_layers import AREA_NOTE, area_layer, district_layer, response_layers
from ersim.mapping.scales import ColourScale, change_scale, response_scale
from ersim.model.city import City, Station
from ersim.model.trust import STATION_PURPOSES, cautions_for
from ersim.reports import sections
from ersim.reports.about import calls_counted
from ersim.reports.briefs.effects import Effects, span
from ersim.reports.city_maps import AREA_EDGE, CityMaps, Landmarks, Shading
from ersim.reports.contents import ReportContents
from ersim.reports.map_view import Bounds, bounds_of
from ersim.reports.request import ReportRequest
from ersim.reports.sections import GAP, figures, paragraphs, section, side_by_side
from ersim.reports.typography import SMALL, paragraph

_MAP_HEIGHT = 275.0
_LEAST_LOSS_S = 0.05
_MEAN = "first_response_mean_s"
_SQUARES_ACROSS, _LEAST_SQUARE_M = 24, 200.0
_MOST_ROWS, _MOST_POINTS, _MOST_STATIONS_OVER_DISTRICTS = 6, 6, 50
_CHANGE = change_scale("Change in mean first response").with_blank("New calls")
_FIGURES_NOTE = (
    f"{CLOCK_NOTE} Both plans meet the same calls and the same random draws. Full response is the "
    "last needed unit's arrival."
)
_REWARD_NOTE = " Reward scores each call by its times and any shortfall; more is better."


@dataclass(frozen=True, eq=False)
class Brief:
    """What one kind of brief adds to the parts that both have."""

    title: str
    headline: str
    effects: Effects
    context: str
    """The paragraph under the headline."""
    own_sections: Callable[[float], list[Flowable]]
    own_tables: Mapping[str, Callable[[], Table]]
    assumed: Sequence[str]
    warnings: Sequence[str]
    new_land: Mapping[str, shapely.Geometry] = field(default_factory=dict)
    sites_tried: Sequence[Station] = ()


def brief_contents(brief: Brief, request: ReportRequest) -> ReportContents:
    """Return the whole of a brief: the shared parts, with its own among them."""
    effects, city = brief.effects, request.city
    results = effects.results
    assumed = [*brief.assumed, *sections.assumptions(effects.after.city)]
    check = partial(sections.cached_validation, city, request.seed, request.cache, request.monitor)
    return ReportContents(
        brief.title,
        city,
        effects.after.prepared.scenario,
        request.seed,
        tables={
            "figures": partial(overall_table, results),
            "districts": effects.district_table,
            "units": effects.unit_table,
            "call-types": partial(call_type_table, results),
            **({"reporting-areas": partial(area_table, results)} if results.areas else {}),
            **(results.residents.tables() if results.residents else {}),
            **brief.own_tables,
            "validation": lambda: sections.validation_table(check()),
            "assumptions": partial(sections.assumption_table, city, assumed),
        },
        layers=response_layers(results, request.monitor, streets=True),
        pages=lambda contents, width: _pages(brief, contents, check(), request.monitor, width),
        headline=brief.headline,
        facts=[
            ("Compared with", effects.before.prepared.scenario.name),
            ("Calls counted", calls_counted(results)),
            ("Clock", CLOCK_NOTE),
        ],
        warnings=brief.warnings,
    )


def _pages(
    brief: Brief, contents: ReportContents, validation: Validation, monitor: Monitor, width: float
) -> list[Flowable]:
    effects, scope = brief.effects, brief.effects.results.scope
    change_maps, level_maps = _maps(brief, monitor, width)
    map_note = f"The maps are of {scope.harm_label}, from receipt of the call. {AREA_NOTE}"
    map_note += " A district whose change is within noise is grey." * bool(
        effects.before.city.districts
    )
    cautions = cautions_for(STATION_PURPOSES, validation.trust_for).values()
    return [
        *sections.opening(replace(contents, status=" ".join(cautions))),
        paragraph(brief.context),
        paragraph(
            f"{calls_counted(effects.results)} {validation.verdict[0]} See the check at the end."
        ),
        *section("Where it changes", change_maps, paragraph(map_note, SMALL)),
        *_people(effects, width),
        *_districts(effects, width),
        *section(
            "The figures",
            figures(sections.printed_figures(effects.results), width),
            paragraph(_FIGURES_NOTE + _REWARD_NOTE * (scope.measure_key == REWARD), SMALL),
        ),
        *section("Before and after", level_maps),
        *_units(effects, width),
        *brief.own_sections(width),
        *sections.model_check(validation, width),
        *section(
            "Assumptions",
            *paragraphs(sections.assumptions(effects.after.city)),
            *paragraphs(_capped(brief.assumed, "assumption")),
            *paragraphs(_capped(_warnings(brief, contents.city), "warning")),
        ),
        *sections.colophon(contents, width),
    ]


def _warnings(brief: Brief, city: City) -> list[str]:
    noted = (note.text for note in city.origin.notes if note.kind == "warning")
    return [f"Warning: {text}" for text in (*brief.warnings, *noted)]


def _capped(texts: Sequence[str], noun: str) -> list[str]:
    if len(texts) <= _MOST_POINTS:
        return list(texts)
    more = count(len(texts) - _MOST_POINTS + 1, f"more {noun}")
    return [*texts[: _MOST_POINTS - 1], f"The workbook of this brief lists {more}."]


def _people(effects: Effects, width: float) -> list[Flowable]:
    """The sections on residents and on reporting areas, for a project that has them."""
    results, parts = effects.results, []
    if people := results.residents:
        tables = [people.table(), people.group_table(), people.area_table().head(_MOST_ROWS)]
        shown = [figures(table, width) for table in tables if table.cells]
        spaced = [part for each in shown for part in (each, Spacer(0, GAP))][:-1]
        parts += section("Who is affected", *spaced, paragraph(RESIDENTS_NOTE, SMALL))
    if results.areas:
        shown = sections.fitted_figures(area_table(results).head(_MOST_ROWS), width)
        parts += section("The areas whose calls lose most", *shown)
    return parts


def _districts(effects: Effects, width: float) -> list[Flowable]:
    title = "The districts that lose most"
    if not effects.before.city.districts:
        return section(title, *paragraphs(["The project has no districts."]))
    losing = [
        name
        for name, comparison in effects.districts.items()
        if comparison.harm_s.change >= _LEAST_LOSS_S
    ]
    if not losing:
        return section(title, *paragraphs(["No district's mean first response is slower."]))
    names = [name for at, name in enumerate(losing) if at < _MOST_ROWS or name == effects.hardest]
    worse = sum(each.harm_s.verdict == "worse" for each in effects.districts.values())
    strong = [at for at, name in enumerate(names) if name == effects.hardest]
    shown = effects.district_table(names).without(
        "first_due", "late_before_share", "late_after_share"
    )
    note = (
        f"{shown.title}, with the 95% interval of its change. It is clearly slower in {worse:,} of "
        f"{count(len(effects.districts), 'district')}. The last two columns are changes over all "
        "of a district's counted calls."
    ) + " In bold is the hardest hit, once chance is allowed for." * bool(strong)
    return section(title, figures(shown, width, strong=strong), paragraph(note, SMALL))


def _units(effects: Effects, width: float) -> list[Flowable]:
    title, gained = "The units that take up the load", effects.runs_gained
    gaining = sum(runs > 0 for runs in gained.values())
    if not gaining:
        return section(title, *paragraphs(["No unit makes more runs."]))
    note = (
        f"Runs over the whole data period; {count(gaining, 'unit')} of {len(gained):,} "
        "make more. Busy is the share of a unit's time on duty."
    )
    shown = effects.unit_table().head(min(gaining, _MOST_ROWS))
    return section(title, figures(shown, width), paragraph(note, SMALL))


def _maps(brief: Brief, monitor: Monitor, width: float) -> tuple[Flowable, Flowable]:
    """The change by district and by small area; and the times before and after."""
    effects = brief.effects
    spread_m = np.ptp(np.quantile(effects.after.city.calls.xy, [0.01, 0.99], axis=0), axis=0).max()
    side_m = max(spread_m / _SQUARES_ACROSS, _LEAST_SQUARE_M)
    after = area_layer(effects.results, monitor, side_m=side_m).features
    before = after.assign(**{_MEAN: after[_MEAN] - after["change_s"]}).dropna(subset=_MEAN)
    districts = district_layer(effects.results).features
    unsure = [
        name
        for name, each in effects.districts.items()
        if each.harm_s.verdict == "within noise" and name != effects.hardest
    ]
    districts.loc[districts["district"].isin(unsure), "change_s"] = 0.0
    named = districts[districts["district"] == effects.hardest]
    hardest = {
        f"{name}: +{span(effects.districts[name].harm_s.change)}": shape
        for name, shape in zip(named["district"], named.geometry, strict=True)
    }
    ground = [*after.geometry, *brief.new_land.values(), *hardest.values()]
    maps = CityMaps(effects.after.city, ground if len(after) else [*ground, *districts.geometry])
    was_open = [station for station in effects.before.city.stations if not station.closed]
    stations = effects.after.city.stations
    closed = {station.name for station in stations if station.closed}
    marks = Landmarks(
        [station for station in stations if not station.closed],
        closing=[station for station in was_open if station.name in closed],
        others=brief.sites_tried,
        other_key="Site tried for a station",
        outlines=brief.new_land,
        outline_key="New development",
    )
    size = (width - GAP) / 2, _MAP_HEIGHT
    by_area = _shading(after, "change_s", _CHANGE)
    by_district = replace(_shading(districts, "change_s", _CHANGE), edge=AREA_EDGE)
    hit = replace(marks, outlines=hardest, outline_key="Hardest hit")
    if sum(each.is_ours for each in marks.stations) > _MOST_STATIONS_OVER_DISTRICTS:
        hit = replace(hit, stations=())
    close_up = _close_up(marks.closing, list(hardest.values()), spread_m)
    changes = [
        ("Change by district", maps.draw(by_district, hit, size, beside=[by_area])),
        (
            "Change by small area" + ", close up" * bool(close_up),
            maps.draw(by_area, marks, size, beside=[by_district], bounds=close_up),
        ),
    ]
    if not len(districts):
        changes = [("Change by small area", maps.draw(by_area, marks, (width, _MAP_HEIGHT)))]
    scale = response_scale(usual_response_s(effects.results))
    old, new = (_shading(layer, _MEAN, scale) for layer in (before, after))
    levels = [
        (f"Mean first response {when}", maps.draw(own, marks, size, beside=[old, new]))
        for when, own in (("before", old), ("after", new))
    ]
    return side_by_side(changes), side_by_side(levels)


def _close_up(
    closing: Sequence[Station], hardest: Sequence[shapely.Geometry], spread_m: float
) -> Bounds | None:
    """The ground round a closure, if that is a small part of the city."""
    if not closing:
        return None
    places = [*hardest, *(shapely.Point(station.x, station.y) for station in closing)]
    ground = shapely.box(
        *bounds_of([place.buffer(spread_m / 8 + _LEAST_SQUARE_M) for place in places])
    )
    return bounds_of([ground]) if ground.length / 4 < spread_m / 2 else None


def _shading(layer: gpd.GeoDataFrame, column: str, scale: ColourScale) -> Shading:
    shapes = shapely.make_valid(layer.geometry.to_numpy(), method="structure")
    return Shading(shapes, layer[column].to_numpy(float), scale)
