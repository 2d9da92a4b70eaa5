"""The running-order book as a PDF."""

from pathlib import Path

from ersim._support.progress import Monitor
from ersim.evaluation.scenario_comparison import ScenarioComparison
from ersim.reports.about import stamp
from ersim.reports.pages import Furniture, Paper, text_area, write_pdf
from ersim.reports.running_orders.atlas import Atlas
from ersim.reports.running_orders.card_pages import card_pages
from ersim.reports.running_orders.change_pages import change_pages
from ersim.reports.running_orders.cover import assumption_pages, cover_page
from ersim.reports.running_orders.index_pages import index_pages
from ersim.reports.running_orders.orders import RunningOrders
from ersim.reports.running_orders.station_pages import station_pages


def write_book(
    orders: RunningOrders, results: ScenarioComparison, path: Path, paper: Paper, monitor: Monitor
) -> None:
    monitor.step("Preparing the maps")
    atlas = Atlas(orders, *text_area(paper))
    story = [
        *cover_page(orders, results, atlas.width),
        *index_pages(orders, atlas),
        *change_pages(orders, atlas.width),
        *card_pages(orders, atlas, monitor),
        *station_pages(orders, results, atlas, monitor),
        *assumption_pages(orders),
    ]
    furniture = Furniture(
        f"Running orders · {orders.city.name}",
        f"Scenario: {orders.scenario.name}",
        stamp(orders.city, orders.seed),
    )
    write_pdf(story, path, furniture, paper, monitor)
