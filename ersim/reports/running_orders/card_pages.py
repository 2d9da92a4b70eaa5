"""The index of districts, and a page for each district's card."""

import math
from collections.abc import Iterable
from itertools import chain

from reportlab.platypus import Flowable, PageBreak, Spacer

from ersim.analysis.run_cards import Card
from ersim.model.city import Unit
from ersim.progress import Monitor
from ersim.reports.pages import Bookmark, PageOf
from ersim.reports.running_orders.atlas import Atlas
from ersim.reports.running_orders.orders import MUTUAL_AID, RunningOrders
from ersim.reports.typesetting import (
    HEADING,
    LEAD,
    SMALL,
    SUBHEADING,
    Style,
    height_of,
    paragraph,
    table,
)
from ersim.wording import NO_VALUE, clock, count, distance

_TABLED_STATIONS = (10, 8, 5)
_LEAST_MAP_SHARE, _MOST_MAP_SHARE = 0.33, 0.58
_PART_TIME = "†"
_RUN_ON = Style(7.5, before=4)


def card_key(index: int) -> str:
    return f"card-{index}"


def index_pages(orders: RunningOrders, atlas: Atlas) -> list[Flowable]:
    rows = [
        [
            card.district.name,
            *[*card.station_names, *[NO_VALUE] * 3][:3],
            clock(card.order[0].drive_s) if card.order else NO_VALUE,
            PageOf(card_key(index)),
        ]
        for index, card in enumerate(orders.cards)
    ]
    header = ["District", "First due", "Second", "Third", "First drive", "Page"]
    listed = table(header, rows, atlas.width, right=[4, 5])
    room = atlas.height - 50
    shared = room - height_of([listed], atlas.width)
    return [
        PageBreak(),
        Bookmark("index", "Index of districts"),
        paragraph("Index of districts", HEADING),
        atlas.index_map(shared if shared > 0.6 * room else 0.85 * room),
        Spacer(0, 10),
        listed,
    ]


def card_pages(orders: RunningOrders, atlas: Atlas, monitor: Monitor) -> list[Flowable]:
    story = []
    for index, card in enumerate(orders.cards):
        monitor.step("Setting the cards", index, len(orders.cards))
        story += [PageBreak(), *([] if index else [Bookmark("cards", "District cards")])]
        story += [Bookmark(card_key(index), card.district.name, 1), *_card(card, orders, atlas)]
    return story


def _card(card: Card, orders: RunningOrders, atlas: Atlas) -> list[Flowable]:
    """The map takes the room that the tables leave. If that is little, fewer stations get a row."""
    sides = atlas.bounding_streets(card)
    above = [paragraph(card.district.name, HEADING), paragraph(_summary(card, orders), LEAD)]
    edges = [_edges(sides)] if sides else []
    sent = _sent(card, orders, atlas.width)
    for rows in _TABLED_STATIONS:
        below = [*edges, *_stations(card, rows, orders, atlas.width), *sent]
        room = atlas.height - height_of([*above, *below], atlas.width) - 2
        if room >= _LEAST_MAP_SHARE * atlas.height:
            break
    else:
        room = 0.45 * atlas.height
        below = [*edges, *_stations(card, _TABLED_STATIONS[0], orders, atlas.width), *sent]
    streets = list(chain(*sides.values()))
    return [
        *above,
        atlas.card_map(card, streets, min(room, _MOST_MAP_SHARE * atlas.height)),
        *below,
    ]


def _summary(card: Card, orders: RunningOrders) -> str:
    first = f"First due: {card.order[0].station.name}" if card.order else "No station has a route"
    parts = [first, f"{count(card.calls, 'call')} in the log"]
    if any(each.is_news for each in orders.changes if each.district == card.district.name):
        parts.append("Changed card")
    return " · ".join(parts)


def _edges(sides: dict[str, list[str]]) -> Flowable:
    named = " ".join(f"{side}: {', '.join(streets)}." for side, streets in sides.items())
    return paragraph(f"Streets on or near the edge. {named}", _RUN_ON)


def _stations(card: Card, tabled: int, orders: RunningOrders, width: float) -> list[Flowable]:
    unit = orders.city.settings.display.distance_unit
    rows = [
        [
            str(rank),
            due.station.name,
            "no route" if math.isnan(due.drive_s) else clock(due.drive_s),
            NO_VALUE if math.isnan(due.distance_m) else distance(due.distance_m, unit),
            _marked(due.units) or "no units",
        ]
        for rank, due in enumerate(card.order[:tabled], start=1)
    ]
    rest = " · ".join(
        f"{rank}. {due.station.name} ({clock(due.drive_s)})"
        for rank, due in enumerate(card.order[tabled:], start=tabled + 1)
    )
    source = "as set for this district" if card.district.running_order else "by drive time"
    header = ["No.", "Station", "Drive", "Distance", "Units"]
    return [
        paragraph(f"Stations in order, {source}", SUBHEADING),
        table(header, rows, width, right=[0, 2, 3], strong=[0]),
        *([paragraph(f"Then: {rest}", _RUN_ON)] if rest else []),
    ]


def _sent(card: Card, orders: RunningOrders, width: float) -> list[Flowable]:
    call_types, rows = orders.city.settings.call_types, []
    for names in orders.call_classes():
        needs = list(zip(call_types[names[0]].needs, card.sent[names[0]], strict=True))
        units = (
            f"{vehicle} {_marked(unit for need, unit in needs if need == vehicle)}"
            for vehicle in dict(needs)
        )
        rows.append([", ".join(names), " · ".join(units)])
    note = "Drive is mean travel time alone (min:s). If a unit is busy, send the next of its kind."
    if any(unit.hours for unit in orders.city.units):
        note += f" {_PART_TIME} Set hours: see its station's sheet."
    return [
        paragraph("Units sent when all are free", SUBHEADING),
        table([], rows, width),
        paragraph(note, SMALL),
    ]


def _marked(units: Iterable[Unit | None]) -> str:
    return ", ".join(
        unit.name + _PART_TIME * bool(unit.hours) if unit else MUTUAL_AID for unit in units
    )
