"""Writing the running orders: as the book, or for spreadsheets, dispatch systems and GIS."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import geopandas as gpd
import pandas as pd

from ersim._support.csv_files import write_csv
from ersim._support.progress import Monitor
from ersim._support.table import Unit
from ersim.evaluation.comparison import Comparison
from ersim.evaluation.measures import MEASURES
from ersim.evaluation.scenario_comparison import ScenarioComparison, compare_overall, latest
from ersim.mapping.layer import Layer
from ersim.model.city import City
from ersim.model.needs import need_in_words
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED
from ersim.reports.about import font_warnings, provenance
from ersim.reports.contents import ENDINGS, check_ending
from ersim.reports.data_files import LAYER_ENDINGS, write_layers, write_workbook
from ersim.reports.pages import Paper
from ersim.reports.running_orders.book import write_book
from ersim.reports.running_orders.card_changes import LEADING
from ersim.reports.running_orders.orders import MUTUAL_AID, RunningOrders, gather_orders, unit_names
from ersim.reports.running_orders.run_cards import card_needs

Layout = Literal["long", "wide"]
By = Literal["station", "unit"]


def write_running_orders(
    city: City,
    scenario: Scenario,
    path: Path,
    *,
    against: Scenario = TODAY,
    paper: Paper = "letter",
    layout: Layout = "long",
    by: By = "station",
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> RunningOrders:
    """Write the running orders in the format that the file's ending names, and return them.

    `paper` is for a PDF; `layout` and `by` are for CSV. The whole file is written, or nothing.
    """
    ending, cache, monitor = path.suffix.lower(), cache or Cache(), monitor or Monitor()
    check_ending(path, ENDINGS)
    orders = gather_orders(city, scenario, against, seed, cache, monitor)
    monitor.step("Writing the running orders")
    if ending == ".csv":
        write_csv(_order_table(orders, layout, by), path)
        return orders
    if ending in LAYER_ENDINGS:
        write_layers({"running_orders": _district_layer(orders)}, path, _about(orders))
        return orders
    results = compare_overall(
        city, scenario, against=against, seed=seed, cache=cache, monitor=monitor
    )
    orders = replace(orders, warnings=orders.warnings + results.warnings)
    if ending == ".xlsx":
        write_workbook(_sheets(orders, results), path, monitor)
        return orders
    orders = replace(orders, warnings=orders.warnings + font_warnings(orders.city, scenario))
    write_book(orders, results, path, paper, monitor)
    return orders


def _order_table(orders: RunningOrders, layout: Layout, by: By) -> pd.DataFrame:
    long = _by_station(orders) if by == "station" else _by_unit(orders)
    if layout == "long":
        return long
    keys = ["district"] if by == "station" else ["district", "vehicle"]
    wide = long.pivot(index=keys, columns="rank", values=by).add_prefix(f"{by}_")
    in_order = long[keys].drop_duplicates()
    return in_order.join(wide, on=keys).fillna("").reset_index(drop=True)


def _sheets(orders: RunningOrders, results: ScenarioComparison) -> dict[str, pd.DataFrame]:
    """The first is the one to edit and import again."""
    tables = {
        "By station": _order_table(orders, "long", "station"),
        "By station, wide": _order_table(orders, "wide", "station"),
        "By unit": _order_table(orders, "long", "unit"),
        "By unit, wide": _order_table(orders, "wide", "unit"),
        "Units sent": _units_sent(orders),
    }
    if orders.against:
        tables |= {"Changes": _changes(orders), "Changes in units sent": _sent_changes(orders)}
    facts = [
        *_about(orders),
        *(("Change", line) for line in results.changes),
        *(("Warning", text) for text in orders.warnings),
        *((note.kind.capitalize(), note.text) for note in orders.city.origin.notes),
    ]
    return tables | {"Response": _response(results), "About": _table(facts, "item value")}


def _about(orders: RunningOrders) -> list[tuple[str, str]]:
    facts = provenance(orders.city, orders.scenario, orders.seed)
    facts += [("Compared with", orders.against.name)] if orders.against else []
    return [*facts, ("Dispatch", orders.dispatch_note), ("Drive times", orders.drive_note)]


def _district_layer(orders: RunningOrders) -> Layer:
    news = {change.district for change in orders.changes if change.is_news}
    rows = []
    for card in orders.cards:
        row: dict[str, object] = {"district": card.district.name, "calls": card.calls}
        for rank, due in enumerate(card.order[:LEADING], start=1):
            row |= {f"station_{rank}": due.station.name, f"drive_{rank}_s": round(due.drive_s, 1)}
        changed = card.district.name in news
        rows.append(row | {"running_order": "; ".join(card.station_names), "changed": changed})
    shapes = [card.district.shape for card in orders.cards]
    features = gpd.GeoDataFrame(rows, geometry=shapes, crs=orders.city.crs)
    units: dict[str, Unit] = {"calls": "count"}
    units |= {name: "s" for name in features if name.endswith("_s")}
    return Layer("Running orders", features, units, label_by="district")


def _by_station(orders: RunningOrders) -> pd.DataFrame:
    rows = (
        (name, rank, due.station.name, due.drive_s, due.distance_m, unit_names(due.units))
        for card in orders.cards
        for name in [card.district.name]
        for rank, due in enumerate(card.order, start=1)
    )
    return _table(rows, "district rank station drive_time_s distance_m units")


def _by_unit(orders: RunningOrders) -> pd.DataFrame:
    """Ranks run within each kind of vehicle, since a need is for one kind."""
    vehicles = dict.fromkeys(vehicle for unit in orders.city.units for vehicle in unit.vehicles)
    rows = (
        (card.district.name, vehicle, rank, unit.name, unit.station, due.drive_s, due.distance_m)
        for card in orders.cards
        for vehicle in vehicles
        for rank, (due, unit) in enumerate(
            ((due, unit) for due in card.in_turn for unit in due.units if vehicle in unit.vehicles),
            start=1,
        )
    )
    return _table(rows, "district vehicle rank unit station drive_time_s distance_m")


def _units_sent(orders: RunningOrders) -> pd.DataFrame:
    call_types = orders.city.settings.call_types
    rows = (
        (card.district.name, name, need_in_words(need), *who, share)
        for card in orders.cards
        for name, sent in card.sent.items()
        for (need, share), unit in zip(card_needs(call_types[name]), sent, strict=True)
        for who in [(unit.name, unit.station) if unit else (MUTUAL_AID, "")]
    )
    return _table(rows, "district call_type vehicle unit station share_of_calls")


def _changes(orders: RunningOrders) -> pd.DataFrame:
    rows = (
        (*names, rank, at.old_station, at.old_s, at.new_station, at.new_s, at.lost_s)
        for change in orders.changes
        if change.changes_lead
        for names in [(change.district, change.old_district)]
        for rank, at in enumerate(change.places[:LEADING], start=1)
    )
    return _table(
        rows,
        "district old_district rank old_station old_drive_time_s station drive_time_s change_s",
    )


def _sent_changes(orders: RunningOrders) -> pd.DataFrame:
    rows = (
        (change.district, name, *(unit_names(units, with_stations=True) for units in pair))
        for change in orders.changes
        for name, pair in change.sent.items()
    )
    return _table(rows, "district call_type old_units units")


def _response(results: ScenarioComparison) -> pd.DataFrame:
    figures, rows = results.overall, []
    for key, measure in MEASURES.items():
        row = {"measure": measure.label, "unit": measure.unit, "value": measure.of(latest(figures))}
        if isinstance(figures, Comparison):
            row |= {"old_value": measure.of(figures.before), **dict(figures.differences[key])}
        rows.append(row)
    scope = results.scope
    row = {"measure": f"Headline: {scope.headline_label}", "unit": scope.measure.unit}
    row["value"] = results.headline_value
    if isinstance(figures, Comparison):
        row |= {"old_value": figures.headline.before, **dict(figures.headline.difference)}
    return pd.DataFrame([*rows, row])


def _table(rows: Iterable[Sequence[object]], columns: str) -> pd.DataFrame:
    """Seconds to a tenth, and whole metres."""
    table = pd.DataFrame(list(rows), columns=columns.split())
    for name in table.columns:
        if name.endswith("_s"):
            table[name] = table[name].astype(float).round(1)
        elif name.endswith("_m"):
            table[name] = table[name].astype(float).round().astype("Int64")
    return table
