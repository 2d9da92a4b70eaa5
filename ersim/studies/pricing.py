"""Putting prices on any study's result, when it is made and whenever the prices change."""

from dataclasses import replace
from functools import partial
from typing import Any

from ersim._support.formatting import listing
from ersim._support.table import Table
from ersim.evaluation.costs import SAVING, AssetChange, asset_change, saving_column
from ersim.model import edits
from ersim.model.city import City
from ersim.model.scenario import Scenario
from ersim.model.settings import Costs
from ersim.prepare.cache import Cache
from ersim.prepare.edits import apply_edits
from ersim.project.contents import Project
from ersim.studies.result import Deferred, Result

_ITEMS = "saving"
"""The name of the table that itemises it."""
_PLANS = "plan_savings"
_STAFFING = (
    edits.AddStation
    | edits.CloseStation
    | edits.MoveStation
    | edits.RemoveStation
    | edits.ReopenStation
    | edits.ChangeUnits
    | edits.MoveUnit
)
_KEYS = {*AssetChange().as_dict(Costs()), _PLANS}


def with_assets(result: Result, city: City, start: Scenario, cache: Cache) -> Result:
    """Return a result whose plans say how their stations and crews differ from `start`'s."""
    if all(each.assets is not None for each in result.proposals):
        return result
    # Districts cost nothing, and are slow to redraw.
    bare = replace(city, districts=(), origin=city.origin.replace(districts="stated"))

    def staffed(plan: Scenario) -> City:
        own = [each for each in plan.edits if isinstance(each, _STAFFING)]
        return apply_edits(bare, plan.replace(edits=own), cache)

    before = staffed(start)
    proposals = [
        each.replace(assets=asset_change(before, staffed(each.scenario), city))
        for each in result.proposals
    ]
    return replace(result, proposals=proposals)


def with_prices(result: Result, costs: Costs) -> Result:
    """Return a result with its savings at these prices, in place of any that it had."""
    plans = [each for each in result.proposals if each.assets is not None]
    if result.assets is None and not plans:
        return replace(result, costs=costs)
    main, is_priced = result.main_assets, costs.has_prices

    def figures() -> dict[str, Any]:
        values = {key: each for key, each in result.as_dict().items() if key not in _KEYS}
        if is_priced and main is not None:
            values |= main.as_dict(costs)
        if is_priced and plans:
            values[_PLANS] = [
                {"plan": each.label, SAVING: (each.assets or AssetChange()).saving(costs).per_year}
                for each in plans
            ]
        return values

    def table(name: str) -> Table:
        listed = {each.rows[name]: each.assets for each in plans if name in each.rows}
        if not any(listed.values()):
            return result.tables[name]
        plain = result.tables[name].without(SAVING)
        cells = {row: each.cell(costs) for row, each in listed.items() if each is not None}
        rows = ([*row, cells.get(at)] for at, row in enumerate(plain.cells))
        return (
            Table(plain.title, [*plain.columns, saving_column(costs)], rows) if is_priced else plain
        )

    tables = {name: partial(table, name) for name in result.tables if name != _ITEMS}
    if is_priced and main:
        tables[_ITEMS] = partial(main.table, costs)
    return replace(result, figures=figures, tables=Deferred(tables), costs=costs)


def unused_prices(project: Project, start: Scenario) -> list[str]:
    """Return a warning if no plan has a station or unit that has a price of its own."""
    city, costs = project.city, project.city.settings.costs
    stations, units = set(city.station_names), {unit.name for unit in city.units}
    for edit in (edit for plan in (start, *project.scenarios) for edit in plan.edits):
        if isinstance(edit, edits.AddStation):
            stations.add(edit.station.name)
        elif isinstance(edit, edits.ChangeUnits):
            units.update(unit.name for unit in edit.units)
    stray = [*sorted(costs.stations.keys() - stations), *sorted(costs.units.keys() - units)]
    text = (
        f"The costs have a figure for {listing(stray)}, but no plan has a station or unit of that "
        "name, so it is not used. Correct the name or remove the figure."
    )
    return [text] * bool(stray)
