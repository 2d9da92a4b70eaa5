"""Who loses by a change and who takes up the load, in words and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import clock, count, listing, percent
from ersim._support.progress import Monitor
from ersim._support.table import (
    CLOCK,
    COUNT,
    PERCENT,
    Column,
    Columns,
    Entry,
    Table,
    written_as,
)
from ersim.evaluation.comparison import Comparison, Difference, bootstrap_for, hardest_hit
from ersim.evaluation.measures import FIRST_MEAN, MEASURES
from ersim.evaluation.outcomes import Outcomes
from ersim.evaluation.scenario_comparison import OUTSIDE, ScenarioComparison
from ersim.mapping.areas import AreaTimes, replicated_by_area
from ersim.prepare.cards import running_order

_MINUTE_S = 60
# A district's loss is hidden by the city's mean if it is this many times as large.
_HIDDEN_RATIO = 5


class Effects:
    """What a scenario does to districts and units, on the calls that it and its baseline have.

    `hardest` names the district that clearly loses most, if one does.
    """

    def __init__(self, results: ScenarioComparison, monitor: Monitor) -> None:
        assert results.baseline is not None and isinstance(results.overall, Comparison)
        self.results, self.overall = results, results.overall
        self.before: Outcomes = results.baseline
        self.after = results.outcomes
        compared = [(n, f) for n, f in results.districts.items() if isinstance(f, Comparison)]
        self.districts = dict(
            sorted(compared, key=lambda each: -each[1].differences[FIRST_MEAN].change)
        )
        paired, prepared = self.after.paired_with(self.before), self.before.prepared
        self._change_s = paired.calls["first_response_s"] - self.before.calls["first_response_s"]
        city = self.before.city
        self._first_due = {
            district.name: city.stations[order[0]].name
            for district in city.districts
            if (order := running_order(district, prepared.tables))
        }
        self.replayed = _replayed_changes(self.before, self.after, monitor)
        hit = hardest_hit(
            self.replayed.call_s if self.replayed else self._change_s,
            np.where(paired.shared, prepared.district_of_call, -1),
            [district.name for district in city.districts],
            bootstrap_for(city, prepared.seed),
        )
        changes = {
            name: figures.differences[FIRST_MEAN] for name, figures in self.districts.items()
        }
        changes_s = {name: each.change for name, each in changes.items()}
        self.clear_changes_s = {
            name: each.change for name, each in changes.items() if each.verdict != "within noise"
        }
        """By district, where chance does not explain them."""
        if self.replayed:
            changes_s = self.clear_changes_s = self.replayed.district_s
        self.losing_minutes = [
            name
            for name in sorted(changes_s, key=lambda name: -changes_s[name])
            if changes_s[name] >= _MINUTE_S and name != OUTSIDE
        ]
        sure = hit and (
            hit.first_response_mean_s.verdict == "worse" or hit.district in self.losing_minutes
        )
        next_worst = (name for name in self.losing_minutes if changes[name].change > 0)
        self.hardest = hit.district if hit and sure else next(next_worst, None)
        self._pooled = hit.first_response_mean_s if self.replayed and hit and sure else None

    @property
    def hardest_change(self) -> Difference:
        """The change in the hardest-hit district's mean first response."""
        assert self.hardest is not None
        return self._pooled or self.districts[self.hardest].differences[FIRST_MEAN]

    def not_borne_out(self) -> list[str]:
        """Return the districts that are clearly slower in the first replay alone."""
        return [
            name
            for name, figures in self.districts.items()
            if figures.differences[FIRST_MEAN].verdict == "worse"
            and name not in (self.hardest, OUTSIDE)
            and self.clear_changes_s.get(name, 0) <= 0
        ]

    def citywide(self) -> str:
        """Return the effect on the city's mean, to follow a subject such as `Closing Station 1`."""
        change = self.overall.differences[FIRST_MEAN]
        if change.verdict == "no change":
            return "does not change mean first response"
        before, after = (clock(each) for each in _means_s(self.overall))
        level = f"at {after}" if before == after else f"from {before} to {after}"
        if change.verdict == "within noise":
            return (
                f"moves mean first response by {MEASURES[FIRST_MEAN].show_change(change.change)}, "
                f"{level}{_doubt(change)}"
            )
        direction = "slower" if change.change > 0 else "faster"
        return (
            f"makes mean first response {span(change.change)} {direction}, {level}{_doubt(change)}"
        )

    def local(self) -> str:
        """Return a sentence on the district that loses most, or nothing if there are none."""
        if self.hardest is None:
            return "No district is slower by more than chance." if self._first_due else ""
        figures = self.districts[self.hardest]
        change, (before_s, after_s) = self.hardest_change, _means_s(figures)
        basis = f"from {clock(before_s)} to {clock(after_s)}"
        if self._pooled:
            basis = "in many replays with different luck"
        least_hidden_s = max(_MINUTE_S, _HIDDEN_RATIO * self.overall.differences[FIRST_MEAN].change)
        station = self._first_due.get(self.hardest, self.hardest)
        where = self.hardest + f", where {station} is first due," * (station != self.hardest)
        lead = "That mean hides a local loss" if change.change >= least_hidden_s else "Hardest hit"
        return (
            f"{lead}: {where} waits {span(change.change)} longer on average over its "
            f"{count(figures.after.calls, 'call')}, {basis}{_doubt(change)}."
        )

    def spread(self) -> str:
        """Return a sentence on how many calls gain or lose over a minute."""
        slower, faster = (int((sign * self._change_s > _MINUTE_S).sum()) for sign in (1, -1))
        calls = self.overall.after.calls
        text = (
            f"Of {count(calls, 'call')}, {slower:,} ({percent(slower / calls)}) wait over a minute "
            f"longer for their first unit, and {faster:,} over a minute less."
        )
        if others := [name for name in self.losing_minutes if name != self.hardest]:
            text += f" The mean also rises by a minute or more in {listing(others)}."
        return text

    def district_table(self, names: Sequence[str] | None = None) -> Table:
        """Return a row for each district, or for those named: the one that loses most first."""
        columns: Columns = ["District", "First due", Column("Calls", COUNT)]
        columns += [Column("Before", CLOCK), Column("After", CLOCK), Column("Change", CLOCK)]
        columns += ["Verdict", Column("Late before", PERCENT), Column("Late after", PERCENT)]
        rows: list[list[Entry]] = [
            [
                name,
                self._first_due.get(name),
                figures.after.calls,
                *_means_s(figures),
                change.cell(MEASURES[FIRST_MEAN]),
                change.verdict_cell(),
                figures.before.late_share,
                figures.after.late_share,
            ]
            for name, figures in self.districts.items()
            if names is None or name in names
            for change in [figures.differences[FIRST_MEAN]]
        ]
        return Table("Mean first response", columns, rows)

    @cached_property
    def runs_gained(self) -> dict[str, int]:
        """How many more runs each unit of either plan makes, the most first."""
        gained = {load.unit: -load.runs for load in self.results.baseline_units}
        for load in self.results.units:
            gained[load.unit] = gained.get(load.unit, 0) + load.runs
        return dict(sorted(gained.items(), key=lambda each: -each[1]))

    def unit_table(self) -> Table:
        """Return each unit's load, in the order of `runs_gained`. One stood down has no station."""
        before = {load.unit: load for load in self.results.baseline_units}
        after = {load.unit: load for load in self.results.units}
        columns: Columns = ["Unit", "Station", Column("Runs before", COUNT)]
        columns += [Column("Runs after", COUNT), Column("Change", written_as("{:+,}", "count"))]
        columns += [Column("Busy before", PERCENT), Column("Busy after", PERCENT)]
        rows: list[list[Entry]] = [
            [
                name,
                after[name].station if name in after else None,
                *(load.runs if load else 0 for load in loads),
                gained,
                *(load.utilisation if load else None for load in loads),
            ]
            for name, gained in self.runs_gained.items()
            for loads in [(before.get(name), after.get(name))]
        ]
        return Table("Units", columns, rows)


def span(seconds: float) -> str:
    """Return a time without its sign: `4.2 s` or `3 min 5 s`."""
    minutes, rest_s = divmod(round(abs(seconds)), _MINUTE_S)
    return f"{minutes} min {rest_s} s" if minutes else f"{abs(seconds):.1f} s"


def _means_s(figures: Comparison) -> tuple[float, float]:
    return figures.before.first_response_s.mean, figures.after.first_response_s.mean


def _doubt(change: Difference) -> str:
    if change.low is None or change.high is None:
        return " (too few days of calls for an interval)"
    ends = f"{change.show_interval(MEASURES[FIRST_MEAN])} s"
    if change.low >= _MINUTE_S:
        ends = f"{span(change.low)} to {span(change.high)} longer"
    noise = ", which is within noise" if change.verdict == "within noise" else ""
    return f" (95% interval {ends}{noise})"


@dataclass(frozen=True, eq=False)
class _ReplayedChanges:
    """Mean changes in first response over many replays. One alone can blame a far district."""

    call_s: Floats
    """For each of the baseline's calls."""
    district_s: dict[str, float]
    """Only where the replays agree on a change."""


def _replayed_changes(
    before: Outcomes, after: Outcomes, monitor: Monitor
) -> _ReplayedChanges | None:
    """None if one replay is enough: the log is long, or nothing is left to chance."""

    def backwards(group_of_call: Ints) -> AreaTimes:
        # With the plans swapped, so that the calls and districts are the baseline's.
        no_shapes = np.empty(group_of_call.max() + 1, object)
        return replicated_by_area(before, after, monitor, cells=(group_of_call, no_shapes))

    if not before.city.districts:
        return None
    numbers, group_of_call = np.unique(before.prepared.district_of_call, return_inverse=True)
    districts = backwards(group_of_call)
    if districts.within_noise is None or districts.change_s is None:
        return None
    rows = zip(numbers, districts.change_s, districts.within_noise, strict=True)
    return _ReplayedChanges(
        -np.nan_to_num(np.asarray(backwards(np.arange(len(group_of_call))).change_s)),
        {
            before.city.districts[number].name: -float(change_s)
            for number, change_s, noise in rows
            if number >= 0 and not noise
        },
    )
