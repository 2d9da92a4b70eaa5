"""Writing the running orders in the format that a file's ending names."""

from dataclasses import replace
from pathlib import Path

from ersim._support.csv_files import write_csv
from ersim._support.progress import Monitor
from ersim.errors import OutputError
from ersim.evaluation.scenario_comparison import compare_overall
from ersim.model.city import City
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED
from ersim.reports.about import font_warnings
from ersim.reports.layers import LAYER_ENDINGS, write_layers
from ersim.reports.pages import Paper
from ersim.reports.running_orders import tables
from ersim.reports.running_orders.book import write_book
from ersim.reports.running_orders.orders import RunningOrders, gather_orders
from ersim.reports.workbooks import write_workbook

ENDINGS = (".pdf", ".xlsx", ".csv", *LAYER_ENDINGS)


def write_running_orders(
    city: City,
    scenario: Scenario,
    path: Path,
    *,
    against: Scenario = TODAY,
    paper: Paper = "letter",
    layout: tables.Layout = "long",
    by: tables.By = "station",
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> RunningOrders:
    """Write the whole file or nothing. `paper` is for a PDF; `layout` and `by` are for CSV."""
    ending, cache, monitor = path.suffix.lower(), cache or Cache(), monitor or Monitor()
    if ending not in ENDINGS:
        raise OutputError(
            f"Cannot tell which format {path} should be. End its name in one of {' '.join(ENDINGS)}"
        )
    orders = gather_orders(city, scenario, against, seed, cache, monitor)
    monitor.step("Writing the running orders")
    if ending == ".csv":
        write_csv(tables.order_table(orders, layout, by), path)
        return orders
    if ending in LAYER_ENDINGS:
        write_layers({"running_orders": tables.district_layer(orders)}, path, tables.about(orders))
        return orders
    results = compare_overall(
        city, scenario, against=against, seed=seed, cache=cache, monitor=monitor
    )
    orders = replace(orders, warnings=orders.warnings + results.warnings)
    if ending == ".xlsx":
        write_workbook(tables.sheets(orders, results), path, monitor)
        return orders
    orders = replace(orders, warnings=orders.warnings + font_warnings(orders.city, scenario))
    write_book(orders, results, path, paper, monitor)
    return orders
