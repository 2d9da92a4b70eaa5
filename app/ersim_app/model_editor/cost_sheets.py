"""The table of prices, which hold for every scenario."""

import re
from functools import partial

from ersim.errors import InputError
from ersim.evaluation.costs import Asset, assets_of, money, total_cost
from ersim.model.settings import Costs
from ersim_app.model_editor.formats import TEXT, WHOLE, CellFormat
from ersim_app.model_editor.sheets import Sheet, SheetCell, ShownModel

_AMOUNT = re.compile(r"(\d+|\d{1,3}(?:[, ]\d{3})+)(\.\d\d?)? ?([km]?)", re.ASCII)
_MULTIPLES = {"": 1, "k": 1_000, "m": 1_000_000}
_BLANK = SheetCell("")
_NO_PRICE = "no price"


def read_money(text: str, costs: Costs) -> float:
    """Read `1,200,000` or `1.2m`. `1.200` and `1,2` are refused: each has two readings."""
    bare = " ".join(text.casefold().replace((costs.currency or "").casefold(), "").split())
    if not (match := _AMOUNT.fullmatch(bare.lstrip("$£€ "))):
        raise InputError(f"Cannot read '{text}' as an amount. Write it as 1,200,000 or 1.2m.")
    whole, fraction, multiple = match.groups("")
    return round(float(re.sub("[, ]", "", whole) + fraction) * _MULTIPLES[multiple], 2)


def costs(view: ShownModel) -> Sheet:
    """Return the usual prices, and then a row for all that the scenario on show pays for."""
    today, prices = ShownModel(view.today, view.today), view.today.settings.costs
    amount = CellFormat(partial(money, costs=prices), partial(read_money, costs=prices))

    def row(title: str, form: CellFormat, *path: str, if_empty: str = _NO_PRICE) -> list[SheetCell]:
        cell = today.setting(f"'{title}'", form, "costs", *path, if_empty=if_empty)
        return [SheetCell(title), cell, _BLANK, _BLANK]

    def total(assets: list[Asset]) -> SheetCell:
        cost = total_cost(assets, prices).per_year
        return SheetCell(_NO_PRICE if cost is None else money(cost, prices))

    assets = assets_of(view.city, view.today)
    rows = [
        row("Currency", TEXT, "currency", if_empty="none"),
        row("Where the prices come from", TEXT, "basis", if_empty="not said"),
        row("Running a station, a year", amount, "station_per_year"),
        row("Building a station, once", amount, "building"),
        row("Years that a building is spread over", WHOLE, "building_years", if_empty="not said"),
    ]
    used = {vehicle for each in assets for vehicle in each.vehicles}
    for vehicle in sorted({*used, *view.city.settings.needed_vehicles, *prices.unit_per_year}):
        rows.append(row(f"Each {vehicle} crew, a year", amount, "unit_per_year", vehicle))
        size = ("costs", "crew_size", vehicle)
        rows[-1][2] = today.setting(f"the {vehicle} crew's size", WHOLE, *size, if_empty="assumed")
    if any(each.kind == "on-call" for each in assets):
        rows.append(row("Each on-call crew, a year", amount, "on_call_per_year"))
    rows.append([SheetCell("In all, for the plan on the map"), _BLANK, _BLANK, total(assets)])
    for each in assets:
        key = "building" if each.kind == "building" else "per_year"
        path = ("units" if each.vehicles else "stations", each.name, key)
        usual = "free" if each.kind in ("post", "neighbour", "unused") else "as above"
        title = each.describe()
        rows.append(row(title[0].upper() + title[1:], amount, *path, if_empty=usual))
        rows[-1][3] = total([each])
    names = {each.name for each in assets}
    for table, owners in (("stations", prices.stations), ("units", prices.units)):
        for name, own in owners.items():
            for key in own.model_dump(exclude_none=True) if name not in names else ():
                title = f"{name}{', building' * (key == 'building')} (not in this scenario)"
                rows.append(row(title, amount, table, name, key))
    return Sheet(["Item", "Price", "Crew size", "Cost a year"], rows)
