"""The book's cover, and its last page."""

from datetime import date

from reportlab.platypus import Flowable, PageBreak, Spacer

from ersim._support.formatting import clock, count
from ersim.evaluation.comparison import Comparison
from ersim.evaluation.scenario_comparison import ScenarioComparison
from ersim.evaluation.tables import CLOCK_NOTE, overall_table
from ersim.reports.about import INVENTED, provenance
from ersim.reports.fonts import BOLD
from ersim.reports.pages import Bookmark, PageOf
from ersim.reports.running_orders.orders import RunningOrders
from ersim.reports.typesetting import (
    ACCENT,
    HEADING,
    LEAD,
    SMALL,
    SUBHEADING,
    TITLE,
    Style,
    paragraph,
    table,
)

_NOTE_HEADINGS = {"warning": "Warnings", "assumed": "Assumed", "fitted": "Taken from the log"}
_ROSTER_NOT_STATED = (
    "The department's roster was not given, so the units and their stations are inferred or "
    "assumed. Check them before dispatching by these cards."
)
_DISTRICTS = {
    "stated": "The districts are the department's own.",
    "first-due": "The districts were drawn from drive times: each is the ground that one station "
    "reaches first. Their edges cross blocks, so check them before they go into a dispatch system.",
    "grid": "The districts are the squares of a grid.",
}


def cover_page(orders: RunningOrders, results: ScenarioComparison, width: float) -> list[Flowable]:
    city = orders.city
    facts = [fact for fact in provenance(city, orders.scenario, orders.seed) if fact[1] != INVENTED]
    facts += [("Compared with", orders.against.name)] if orders.against else []
    facts += [("Made on", f"{date.today().day} {date.today():%b %Y}")]
    figures = overall_table(results)
    contents = [
        ("Index of districts", PageOf("index")),
        *([("What changes", PageOf("changes"))] if orders.against else []),
        (f"District cards ({len(orders.cards):,})", PageOf("cards")),
        (f"Station sheets ({sum(not at.closed for at in city.stations):,})", PageOf("stations")),
        ("Assumptions" + " and warnings" * bool(orders.warnings), PageOf("assumptions")),
    ]
    return [
        Bookmark("cover", "Cover"),
        Spacer(0, 10),
        paragraph("Running orders", TITLE),
        paragraph(city.name, Style(15, color=ACCENT, after=8)),
        *([paragraph(INVENTED, Style(10, BOLD, after=8))] if city.origin.generated else []),
        table([], facts, width),
        paragraph("The effect" if orders.against else "Simulated response", SUBHEADING),
        paragraph(_finding(orders, results), LEAD),
        *([paragraph(" ".join(results.changes))] if results.changes else []),
        table(figures.header, figures.rows, width, right=range(1, len(figures.header))),
        paragraph(CLOCK_NOTE, SMALL),
        paragraph(orders.dispatch_note),
        *([] if city.origin.roster == "stated" else [paragraph(_ROSTER_NOT_STATED)]),
        *(paragraph(f"Warning: {warning}") for warning in orders.warnings),
        paragraph("Contents", SUBHEADING),
        table([], contents, width, right=[1]),
    ]


def assumption_pages(orders: RunningOrders) -> list[Flowable]:
    origin, goal_s = orders.city.origin, orders.city.settings.rules.goal_s
    reading = [
        orders.dispatch_note,
        orders.drive_note,
        "A card that the department has not set lists every staffed station by drive time. Past "
        "the end of a card, and outside every district, the nearest free unit goes.",
        "The units sent are those that the card gives when every unit is on duty and in its "
        "station. If one is busy or off duty, the next of its kind on the card goes.",
        _DISTRICTS[origin.districts],
        f"A call is late when its first unit arrives over {clock(goal_s)}"
        " after receipt, unless its type or district has a goal of its own. It is short when "
        "mutual aid meets any of its needs.",
    ]
    story = [PageBreak(), Bookmark("assumptions", "Assumptions"), paragraph("Assumptions", HEADING)]
    sections = {"How to read the cards": reading}
    for kind, heading in _NOTE_HEADINGS.items():
        sections[heading] = [note.text for note in origin.notes if note.kind == kind]
    sections[_NOTE_HEADINGS["warning"]] += orders.warnings
    for heading, texts in sections.items():
        story += [paragraph(heading, SUBHEADING), *map(paragraph, texts)] if texts else []
    return story


def _finding(orders: RunningOrders, results: ScenarioComparison) -> str:
    figures = results.overall
    if not isinstance(figures, Comparison):
        first = figures.first_response_s
        return (
            f"The first unit arrives {clock(first.mean)} after the call on average, and within "
            f"{clock(first.p90)} at nine calls in ten."
        )
    mean = figures.differences["first_response_mean_s"]
    effect = f"is {abs(mean.change):.1f} s {'slower' if mean.change > 0 else 'faster'}"
    if mean.verdict == "no change":
        effect = "does not change"
    elif mean.low is None or mean.high is None:
        effect += ", on too few days of calls for an interval"
    else:
        effect += f" (95% interval {mean.low:+z.1f} to {mean.high:+z.1f} s)"
        effect += ", which is within noise" if mean.verdict == "within noise" else ""
    if results.new_calls:
        effect += f", leaving out the {count(results.new_calls.calls, 'call')} that growth adds"
    new_first = {change.district for change in orders.changes if change.first_rank == 1}
    return (
        f"Over the whole city, mean first response {effect}. The first-due station changes on "
        f"{len(new_first):,} of {count(len(orders.cards), 'card')}."
    )
