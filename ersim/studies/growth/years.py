"""The share of calls reached within the goal, year by year."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ersim._support.arrays import Bools, Ints
from ersim._support.formatting import percent
from ersim.demand.growth import growth_of_call, years_covered
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import bootstrap_for
from ersim.evaluation.outcomes import Outcomes
from ersim.model.base import Record
from ersim.model.calls import Calls
from ersim.model.growth import CITYWIDE, SetYear
from ersim.model.scenario import Scenario
from ersim.prepare.growth import growths_of, year_of

_POINT = 0.01


class WithinGoal(Record):
    """A share of calls whose first response was on time, with its 95% interval."""

    share: float
    low: float | None
    high: float | None

    def show(self) -> str:
        if self.low is None or self.high is None:
            return percent(self.share)
        return f"{percent(self.share)} ({percent(self.low)} to {percent(self.high)})"


class GrowthYear(Record):
    year: int | None
    """None for the baseline, and for growth that has no dates."""
    calls_per_year: float
    overall: WithinGoal
    existing_area: WithinGoal
    new_area: WithinGoal | None


class Goal(Record):
    share: float
    status: Literal["met", "missed", "missed already"]
    first_missed: int | None
    """The year, if the status is `missed` and the growth has dates."""
    certain: bool
    """False if, within the intervals, the status or the year could be another."""

    def describe(self) -> str:
        verdict = {
            "met": "is still met",
            "missed already": "is missed already, before any growth",
            "missed": f"is first missed in {self.first_missed}"
            if self.first_missed
            else "is missed once the growth is complete",
        }[self.status]
        doubt = "" if self.certain else " That is within the noise: see the ranges."
        return f"The goal of {100 * self.share:g}% of calls on time {verdict}.{doubt}"


def in_year(scenario: Scenario, year: int) -> Scenario:
    others = (edit for edit in scenario.edits if not isinstance(edit, SetYear))
    return scenario.replace(edits=(*others, SetYear(year=year)))


def years_of(scenario: Scenario) -> range:
    """From the first year of any growth to the last, or to the scenario's own year."""
    spans = [growth.build_out for growth in growths_of(scenario.edits) if growth.build_out]
    if not spans:
        return range(0)
    last = year_of(scenario.edits) or max(span.last_year for span in spans)
    return range(min(last, *(span.first_year for span in spans)), last + 1)


def logged_calls(calls: Calls) -> Bools:
    return np.asarray(growth_of_call(calls) == "")


def new_area_calls(calls: Calls) -> Bools:
    return np.asarray(~growth_of_call(calls).isin(["", CITYWIDE]))


def year_figures(outcomes: Outcomes, year: int | None) -> GrowthYear:
    calls, on_time = outcomes.city.calls, ~outcomes.calls["late"]
    bootstrap = bootstrap_for(outcomes.city, outcomes.prepared.seed)
    new = np.flatnonzero(new_area_calls(calls))
    return GrowthYear(
        year=year,
        calls_per_year=len(calls) / years_covered(calls),
        overall=_within_goal(on_time, np.arange(len(calls)), bootstrap),
        existing_area=_within_goal(on_time, np.flatnonzero(logged_calls(calls)), bootstrap),
        new_area=_within_goal(on_time, new, bootstrap) if len(new) else None,
    )


def judge_goal(years: Sequence[GrowthYear], goal_share: float) -> Goal:
    """`years` start with the baseline."""

    def first_under(end: Literal["low", "share", "high"]) -> int | None:
        shares = (getattr(each.overall, end) for each in years)
        return next((i for i, s in enumerate(shares) if s is not None and s < goal_share), None)

    missed = first_under("share")
    return Goal(
        share=goal_share,
        status="met" if missed is None else "missed" if missed else "missed already",
        first_missed=years[missed].year if missed else None,
        certain=first_under("low") == missed == first_under("high"),
    )


def describe_slide(years: Sequence[GrowthYear]) -> str:
    """How growth moves the share on time, whatever the goal. `years` start with the baseline."""
    start, end = years[0].overall.share, years[-1]
    when = f"in {end.year}" if end.year else "once it is complete"
    text = f"Calls on time go from {percent(start)} to {percent(end.overall.share)} {when}"
    lost = next((each.year for each in years if each.overall.share <= start - _POINT), None)
    return f"{text}; the first full point is lost in {lost}." if lost else f"{text}."


def _within_goal(on_time: Bools, rows: Ints, bootstrap: DayBootstrap) -> WithinGoal:
    values = on_time[rows].astype(float)
    low, high = bootstrap.interval(bootstrap.means(values, rows), rows) or (None, None)
    return WithinGoal(share=values.mean(), low=low, high=high)
