"""A dispatch study as tables of text."""

from ersim._support.formatting import NO_VALUE, clock, listing, percent
from ersim._support.table import Cell, Table
from ersim.evaluation.comparison import Difference
from ersim.evaluation.measures import MEASURES, Measure
from ersim.studies.dispatch.options import TITLES
from ersim.studies.dispatch.result import MEAN, DepartedCall, DispatchStudy, PolicyResult

_SHOWN = {
    MEAN: "First, mean",
    "first_response_p90_s": "First, 90th",
    "late_share": "Late",
    "full_response_mean_s": "Full, mean",
    "short_share": "Short",
    "reward": "Reward",
}
_COMPARED = ("reward", MEAN, "short_share")


def figures(study: DispatchStudy) -> Table:
    rows = [
        [
            Cell(TITLES[name]),
            *(
                Cell(MEASURES[key].show(value), value)
                for key, value in ((key, MEASURES[key].of(result.summary)) for key in _SHOWN)
            ),
            Cell(clock(result.cost_s), result.cost_s),
            _share(result.partial_overwhelm_share),
            _share(result.complete_overwhelm_share),
        ]
        for name, result in study.results.items()
    ]
    header = ["Policy", *_SHOWN.values(), "Cost", "Partly unmet", "Wholly unmet"]
    return Table("On the later calls", header, rows)


def against_nearest(study: DispatchStudy) -> Table:
    rows = [
        [
            Cell(TITLES[name]),
            Cell(result.against_nearest["reward"].verdict),
            *(_change(result.against_nearest[key], MEASURES[key]) for key in _COMPARED),
            _change(result.cost_against_nearest, MEASURES[MEAN]),
        ]
        for name, result in study.results.items()
        if name != "nearest"
    ]
    header = ["Policy", "Verdict", *(_SHOWN[key] for key in _COMPARED), "Cost"]
    return Table("Change from the nearest available unit", header, rows)


def decisions(study: DispatchStudy) -> Table:
    rows = [
        [
            Cell(TITLES[name]),
            _number(len(result.departures)),
            _number(sum(each.held_back for each in result.departures)),
            _share(result.consensus_ratio),
            Cell(f"{result.decision_ms:,.2f}", result.decision_ms),
            _number(result.time_outs),
            _number(result.solver_failures),
        ]
        for name, result in study.results.items()
    ]
    header = ["Policy", "Not the nearest", "Held back", "Consensus", "Median ms"]
    return Table("Decisions", [*header, "Out of time", "Solver failed"], rows)


def by_gain(result: PolicyResult) -> list[DepartedCall]:
    """In the order of the rows of `departures`."""
    return sorted(result.departures, key=lambda each: -(each.expected_gain or 0))


def departures(study: DispatchStudy, name: str, *, most: int | None = None) -> Table:
    result = study.results[name]
    measure = MEASURES["reward" if result.gain_unit == "points" else MEAN]
    rows = [
        [
            Cell(each.call),
            Cell(each.received.replace("T", " ")),
            Cell(each.call_type),
            Cell((listing(each.sent) or "none") + " (held back)" * each.held_back),
            Cell(listing(each.nearest) or "none"),
            Cell(NO_VALUE if gain is None else measure.show_change(gain), gain),
        ]
        for each in by_gain(result)[:most]
        for gain in [each.expected_gain]
    ]
    title = f"Where {TITLES[name]} did not send the nearest"
    if len(rows) < len(result.departures):
        title += f": {len(rows)} of {len(result.departures):,} calls"
    header = ["Call", "Received", "Call type", "Sent", "Nearest", "Expected gain"]
    return Table(title, header, rows)


def _change(change: Difference, measure: Measure) -> Cell:
    return Cell(change.show(measure), change.change)


def _share(share: float | None) -> Cell:
    return Cell(NO_VALUE if share is None else percent(share), share)


def _number(number: int) -> Cell:
    return Cell(f"{number:,}", number)
