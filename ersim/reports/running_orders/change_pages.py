"""The change list: the cards that a dispatcher must learn again, old beside new."""

import math

from reportlab.platypus import Flowable, KeepTogether, PageBreak, Spacer

from ersim.analysis.card_changes import LEADING, NOTABLE_S, CardChange, Sent, posting
from ersim.reports.pages import Bookmark
from ersim.reports.running_orders.orders import RunningOrders, unit_names
from ersim.reports.typesetting import HEADING, LEAD, SMALL, SUBHEADING, paragraph, table
from ersim.wording import NO_VALUE, clock, count


def change_pages(orders: RunningOrders, width: float) -> list[Flowable]:
    if orders.against is None:
        return []
    news = [change for change in orders.changes if change.is_news]
    news.sort(key=lambda change: change.first_rank or math.inf)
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
        *(KeepTogether(_change(change, width)) for change in news),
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
    if change.changes_lead:
        places = change.places[:LEADING]
        rows = [
            [
                str(rank),
                at.old_station or NO_VALUE,
                clock(at.old_s),
                at.new_station or NO_VALUE,
                clock(at.new_s),
                _lost(at.lost_s),
            ]
            for rank, at in enumerate(places, start=1)
        ]
        header = ["No.", "Was", "Drive", "Now", "Drive", "Change"]
        strong = [change.first_rank - 1] if change.first_rank else []
        block += [table(header, rows, width, right=[0, 2, 4, 5], strong=strong), Spacer(0, 4)]
    if change.sent:
        block += [table(["Call type", "No longer sent", "Sent instead"], _swaps(change), width)]
    return block


def _swaps(change: CardChange) -> list[list[str]]:
    """Call types that swap the same units share a row."""
    swaps: dict[tuple[str, ...], list[str]] = {}
    for name, (old, new) in change.sent.items():
        swaps.setdefault((_only_in(old, new), _only_in(new, old)), []).append(name)
    return [[", ".join(names), *swap] for swap, names in swaps.items()]


def _only_in(own: Sent, other: Sent) -> str:
    left = list(own)
    for kept in map(posting, other):
        if kept in (postings := list(map(posting, left))):
            del left[postings.index(kept)]
    return unit_names(left, with_stations=True) or NO_VALUE


def _lost(seconds: float) -> str:
    if math.isnan(seconds) or not round(seconds):
        return NO_VALUE
    return f"{abs(seconds):.0f} s {'lost' if seconds > 0 else 'gained'}"
