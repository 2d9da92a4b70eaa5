"""Results as tables of text, so that the terminal, the window and reports word them alike."""

from collections.abc import Mapping
from dataclasses import dataclass

from ersim.analysis.closures import ClosureStudy
from ersim.analysis.comparison import Comparison
from ersim.analysis.measures import MEASURES, Summary
from ersim.analysis.results import Figures, Results, latest
from ersim.analysis.utilisation import UnitLoad
from ersim.wording import NO_VALUE, listing, percent

CLOCK_NOTE = (
    "Times run from receipt of the call. A range is a 95% interval, from resampling whole days."
)

_MEAN = "first_response_mean_s"
_BRIEF = {
    _MEAN: "First, mean",
    "first_response_p50_s": "First, median",
    "first_response_p90_s": "First, 90th",
    "late_share": "Late",
    "full_response_mean_s": "Full, mean",
    "full_response_p90_s": "Full, 90th",
    "short_share": "Short",
    "reward": "Reward",
}


@dataclass(frozen=True)
class Cell:
    text: str
    value: float | None = None
    """What to sort or export a figure by."""


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold names, and the rest figures."""

    title: str
    header: list[str]
    cells: list[list[Cell]]
    text_columns: int = 1

    @property
    def rows(self) -> list[list[str]]:
        return [[cell.text for cell in row] for row in self.cells]


def overall(results: Results) -> Table:
    figures = results.overall
    if not isinstance(figures, Comparison):
        rows = [[Cell(each.label), _figure(key, figures)] for key, each in MEASURES.items()]
        return Table("All calls", ["Measure", "Value"], rows)
    rows = []
    for key, measure in MEASURES.items():
        change = figures.differences[key]
        rows.append(
            [
                Cell(measure.label),
                _figure(key, figures.before),
                _figure(key, figures.after),
                Cell(measure.show_change(change.change), change.change),
                Cell(change.show_interval(measure)),
                Cell(change.verdict),
            ]
        )
    header = ["Measure", "Before", "After", "Change", "Range", "Verdict"]
    if (new := results.new_calls) is None:
        return Table("All calls", header, rows)
    rows = [[*row, _figure(key, new)] for key, row in zip(MEASURES, rows, strict=True)]
    title = f"The {figures.after.calls:,} calls in both plans, and {new.calls:,} new ones"
    return Table(title, [*header, "New calls"], rows)


def districts(results: Results) -> Table:
    return _groups("By district", "District", results.districts)


def call_types(results: Results) -> Table:
    return _groups("By call type", "Call type", results.call_types)


def units(results: Results) -> Table:
    before = {load.unit: load for load in results.baseline_units}
    header = ["Unit", "Station", "Runs", "Utilisation"]
    rows = [
        [Cell(load.unit), Cell(load.station), *_load(load)]
        + (_load(before.get(load.unit)) if before else [])
        for load in results.units
    ]
    header += ["Runs before", "Utilisation before"] if before else []
    return Table("By unit", header, rows, text_columns=2)


def closures(study: ClosureStudy) -> Table:
    ranked_by = study.question.rank_by
    brief = [_MEAN, "first_response_p90_s", "late_share", "short_share"]
    keys = [key for key in brief if key != ranked_by]
    rows = [
        [
            Cell(str(rank), rank),
            Cell(listing(closure.closed)),
            Cell(change.show(MEASURES[ranked_by]), change.change),
            Cell(change.verdict),
            *(
                Cell(MEASURES[key].show_change(each.change), each.change)
                for key, each in ((key, closure.differences[key]) for key in keys)
            ),
            Cell(hit.show(), hit.first_response_mean_s.change) if hit else Cell(NO_VALUE),
        ]
        for rank, closure in enumerate(study.closures, start=1)
        for change, hit in [(closure.differences[ranked_by], closure.hardest_hit)]
    ]
    ranked_label = _BRIEF.get(ranked_by, MEASURES[ranked_by].label)
    return Table(
        f"Change if it closes and {study.question.units.describe()}, least harmful first",
        ["Rank", "Station", ranked_label, "Verdict", *(_BRIEF[key] for key in keys), "Hardest hit"],
        rows,
        text_columns=2,
    )


def _groups(title: str, noun: str, groups: Mapping[str, Figures]) -> Table:
    """Compared groups come with the one that loses most first."""
    rows = []
    for name, figures in groups.items():
        summary = latest(figures)
        row = [Cell(name), Cell(f"{summary.calls:,}", summary.calls)]
        if isinstance(figures, Comparison):
            change = figures.differences[_MEAN]
            row += [Cell(change.show(MEASURES[_MEAN]), change.change), Cell(change.verdict)]
        rows.append(row + [_figure(key, summary) for key in _BRIEF])
    header = [noun, "Calls"]
    if any(isinstance(figures, Comparison) for figures in groups.values()):
        header += ["Change in mean first response", "Verdict"]
        rows.sort(key=lambda row: -(row[2].value or 0))
    return Table(title, header + list(_BRIEF.values()), rows)


def _figure(key: str, summary: Summary) -> Cell:
    value = MEASURES[key].of(summary)
    return Cell(MEASURES[key].show(value), value)


def _load(load: UnitLoad | None) -> list[Cell]:
    if load is None:
        return [Cell(NO_VALUE), Cell(NO_VALUE)]
    share = load.utilisation
    return [
        Cell(f"{load.runs:,}", load.runs),
        Cell(NO_VALUE if share is None else percent(share), share),
    ]
