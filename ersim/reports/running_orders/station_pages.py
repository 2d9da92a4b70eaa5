"""A sheet for each open station."""

from reportlab.platypus import Flowable, PageBreak

from ersim._support.formatting import NO_VALUE, clock, count, natural_key, percent
from ersim._support.progress import Monitor
from ersim.evaluation.scenario_comparison import ScenarioComparison
from ersim.evaluation.utilisation import UnitLoad
from ersim.model.city import Station
from ersim.reports.pages import Bookmark, PageOf
from ersim.reports.running_orders.atlas import Atlas
from ersim.reports.running_orders.card_pages import card_key
from ersim.reports.running_orders.orders import RunningOrders
from ersim.reports.typesetting import HEADING, LEAD, SMALL, SUBHEADING, height_of, paragraph, table

_LEAST_MAP_SHARE, _MOST_MAP_SHARE = 0.35, 0.62


def station_pages(
    orders: RunningOrders, results: ScenarioComparison, atlas: Atlas, monitor: Monitor
) -> list[Flowable]:
    stations = [station for station in orders.city.stations if not station.closed]
    loads = {load.unit: load for load in results.units}
    story = []
    for index, station in enumerate(sorted(stations, key=lambda each: natural_key(each.name))):
        monitor.step("Setting the station sheets", index, len(stations))
        story += [PageBreak(), *([] if index else [Bookmark("stations", "Station sheets")])]
        story += [Bookmark(f"station-{index}", station.name, 1)]
        story += _sheet(station, orders, loads, atlas)
    return story


def _sheet(
    station: Station, orders: RunningOrders, loads: dict[str, UnitLoad], atlas: Atlas
) -> list[Flowable]:
    first, second, third = (
        [
            (index, card)
            for index, card in enumerate(orders.cards)
            if len(card.order) > rank and card.order[rank].station == station
        ]
        for rank in range(3)
    )
    calls = count(sum(card.calls for _, card in first), "call")
    summary = f"First due in {count(len(first), 'district')}, with {calls} in the log"
    above = [
        paragraph(station.name, HEADING),
        paragraph(summary if first else "First due in no district", LEAD),
    ]
    below = _units(station, orders, loads, atlas.width)
    if first:
        rows = [
            [
                card.district.name,
                f"{card.calls:,}",
                clock(card.order[0].drive_s),
                PageOf(card_key(i)),
            ]
            for i, card in first
        ]
        below += [paragraph("First-due area", SUBHEADING)]
        below += [table(["District", "Calls", "Drive", "Page"], rows, atlas.width, right=[1, 2, 3])]
    for rank, (heading, cards) in enumerate(
        (("Second due", second), ("Third due", third)), start=1
    ):
        named = (f"{card.district.name} ({clock(card.order[rank].drive_s)})" for _, card in cards)
        below += [paragraph(heading, SUBHEADING), paragraph(" · ".join(named))] if cards else []
    room = atlas.height - height_of([*above, *below], atlas.width) - 2
    height = min(max(room, _LEAST_MAP_SHARE * atlas.height), _MOST_MAP_SHARE * atlas.height)
    firsts, seconds = ([card.district.name for _, card in cards] for cards in (first, second))
    return [*above, atlas.station_map(station, firsts, seconds, height), *below]


def _units(
    station: Station, orders: RunningOrders, loads: dict[str, UnitLoad], width: float
) -> list[Flowable]:
    rows = [
        [
            unit.name,
            " or ".join(unit.vehicles),
            unit.hours or "all",
            f"{load.runs:,}",
            NO_VALUE if load.utilisation is None else percent(load.utilisation),
        ]
        for unit in orders.city.units_at(station.name)
        for load in [loads[unit.name]]
    ]
    if not rows:
        return [paragraph("Units", SUBHEADING), paragraph("No unit is based here.")]
    return [
        paragraph("Units", SUBHEADING),
        table(["Unit", "Vehicle", "Hours", "Runs", "Utilisation"], rows, width, right=[3, 4]),
        paragraph("Runs and utilisation (busy time over time on duty) are simulated.", SMALL),
    ]
