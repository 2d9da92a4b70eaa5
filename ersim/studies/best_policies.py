"""Which policies beat a baseline in the headline measure, and which of those tie for best."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from ersim._support.arrays import Records
from ersim._support.formatting import listing
from ersim._support.table import Column, Entry
from ersim.evaluation.comparison import Baseline, Difference, Differences, HeadlineChange
from ersim.evaluation.measures import FULL_MEAN, MEASURES, SHORT_SHARE
from ersim.evaluation.tables import change_cells, change_columns
from ersim.evaluation.ties import could_be_best

Name = TypeVar("Name", bound=str)
_BESIDE = (FULL_MEAN, SHORT_SHARE)


def best_policies(baseline: Baseline, calls: Mapping[Name, Records]) -> tuple[Name, ...]:
    """Return the policies that are better than the baseline and could be the best, in order.

    `calls` has each policy's `OUTCOME` records.
    """
    judged = {name: baseline.compare_headline(own) for name, own in calls.items()}
    better = [name for name in judged if judged[name][0].difference.verdict == "better"]
    if not better:
        return ()
    better.sort(key=lambda name: judged[name][0].loss)
    tied = could_be_best(
        np.array([judged[name][0].loss for name in better]),
        np.array([judged[name][1] for name in better]),
        baseline.bootstrap.days_with(baseline.scope.headline_rows),
        baseline.scope.measure.least_change,
    )
    return tuple(name for name, is_tied in zip(better, tied, strict=True) if is_tied)


def describe_best(best: Sequence[tuple[str, HeadlineChange, Differences]], baseline: str) -> str:
    """Return which policy is best, or which tie, and what changes from the `baseline`.

    `best` has each one's title and changes.
    """

    def span(key: str, changes: list[Difference]) -> str:
        if len(changes) == 1:
            return changes[0].show(MEASURES[key])
        low, *_, high = map(MEASURES[key].show_change, sorted(each.change for each in changes))
        return low if low == high else f"between {low} and {high}"

    titles, headlines, differences = zip(*best, strict=True)
    found = "does best" if len(best) == 1 else "tie for best, and the log cannot tell them apart"
    change = span(headlines[0].measure, [each.difference for each in headlines])
    full, short = (span(key, [each[key] for each in differences]) for key in _BESIDE)
    return (
        f"{listing(titles, most=len(titles))} {found}. Against {baseline}, {headlines[0].label} "
        f"changes by {change}. Mean full response changes by {full}, and the share of short calls "
        f"by {short}."
    )


def verdict_columns(headline: HeadlineChange) -> list[Column]:
    """Return the columns of a verdict, the headline measure, full response and short calls."""
    measure = MEASURES[headline.measure]
    change = Column(measure.short_label, measure.format, key="change_in_headline")
    return [Column("Verdict"), change, *change_columns(_BESIDE), Column("Could be best")]


def verdict_cells(headline: HeadlineChange, changes: Differences, *, is_best: bool) -> list[Entry]:
    """Return one policy's entries for `verdict_columns`."""
    return [
        headline.difference.verdict_cell(),
        headline.difference.cell(MEASURES[headline.measure]),
        *change_cells(changes, _BESIDE),
        "yes" if is_best else "no",
    ]
