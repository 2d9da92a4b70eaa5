"""The change list: the cards that a dispatcher must learn again, old beside new."""

import math
from collections import Counter, defaultdict

from reportlab.platypus import Flowable, KeepTogether, PageBreak, Spacer

from ersim._support.formatting import NO_VALUE, clock, count, natural_key
from ersim.reports.pages import Bookmark
from ersim.reports.running_orders.card_changes import LEADING, NOTABLE_S, CardChange
from ersim.reports.running_orders.orders import RunningOrders, unit_names
from ersim.reports.typesetting import HEADING, LEAD, SMALL, SUBHEADING, Style, paragraph, table

_NOTE = Style(7.5, before=3)


def change_pages(orders: RunningOrders, width: float) -> list[Flowable]:
    if orders.against is None:
        return []
    news = [change for change in orders.changes if change.is_news]
    news.sort(key=lambda change: change.first_rank or math.inf)
    alike = defaultdict(list)
    for change in news:
        if not change.changes_lead:
            alike[_unit_changes(change)].append(change.district)
    minor = [change for change in orders.changes if not change.is_news]
    story = [
        PageBreak(),
        Bookmark("changes", "What changes"),
        paragraph("What changes", HEADING),
        paragraph(
            f"Compared with {orders.against.name}. A card is listed if it changes among its first "
            f"{LEADING} stations or in the units sent, or if its first drive changes by "
            f"{NOTABLE_S} s or more. Changes of first-due station come first. Old and new drive "
            "times are to the same ground."
        ),
        *([] if news else [paragraph("No card changes in any of these ways.", LEAD)]),
        *(KeepTogether(_change(change, width)) for change in news if change.changes_lead),
    ]
    if alike:
        rows = [
            [text, " · ".join(sorted(districts, key=natural_key))]
            for text, districts in alike.items()
        ]
        story += [
            paragraph(f"Other units, but the same first {LEADING} stations", SUBHEADING),
            table(["Change", "Cards"], rows, width, dense=True),
        ]
    if minor:
        ranks = " · ".join(f"{change.district} (from no. {change.first_rank})" for change in minor)
        story += [
            paragraph(f"Changed only further down: {count(len(minor), 'card')}", SUBHEADING),
            paragraph(ranks, SMALL),
        ]
    return story


def _change(change: CardChange, width: float) -> list[Flowable]:
    renamed = change.district != change.old_district
    title = change.district + (
        f", formerly in {change.old_district or 'no district'}" if renamed else ""
    )
    block = [paragraph(title, SUBHEADING)]
    rows = [
        [
            str(rank),
            at.old_station or NO_VALUE,
            clock(at.old_s),
            at.new_station or NO_VALUE,
            clock(at.new_s),
            _lost(at.lost_s),
        ]
        for rank, at in enumerate(change.places[:LEADING], start=1)
    ]
    header = ["No.", "Was", "Drive", "Now", "Drive", "Change"]
    strong = [change.first_rank - 1] if change.first_rank else []
    block += [table(header, rows, width, right=[0, 2, 4, 5], strong=strong), Spacer(0, 4)]
    if swaps := _swaps(change):
        block += [table(["Call type", "No longer sent", "Sent instead"], swaps, width, dense=True)]
    return block + [paragraph(line, _NOTE) for line in _moves(change)]


def _unit_changes(change: CardChange) -> str:
    swaps = (f"{names}: {new} in place of {old}." for names, old, new in _swaps(change))
    return " ".join([*swaps, *_moves(change)])


def _swaps(change: CardChange) -> list[list[str]]:
    """Call types that swap the same units share a row."""
    swaps = defaultdict(list)
    for name, sent in change.sent.items():
        old, new = (Counter(unit_names([unit]) for unit in units) for units in sent)
        if old != new:
            swaps[tuple(", ".join(each.elements()) for each in (old - new, new - old))].append(name)
    return [
        ["; ".join(names), old or NO_VALUE, new or NO_VALUE] for (old, new), names in swaps.items()
    ]


def _moves(change: CardChange) -> list[str]:
    """The units that are still sent, but from another station."""
    moved: dict[str, dict[str, None]] = defaultdict(dict)
    for old, new in change.sent.values():
        homes = {unit.name: unit.station for unit in old if unit}
        for unit in new:
            if unit and homes.get(unit.name, unit.station) != unit.station:
                moved[unit.station][unit.name] = None
    return [f"Still sent, now from {home}: {', '.join(names)}." for home, names in moved.items()]


def _lost(seconds: float) -> str:
    if math.isnan(seconds) or not round(seconds):
        return NO_VALUE
    return f"{abs(seconds):.0f} s {'lost' if seconds > 0 else 'gained'}"
