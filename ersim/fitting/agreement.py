"""How closely simulated times follow observed ones, in figures and in words."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import clock, count, listing
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.fitting.workloads import Workload
from ersim.model.base import Record

Trust = Literal["good", "fair", "poor", "unchecked"]
GroupedBy = Literal["overall", "priority", "class", "district", "vehicle"]

FEWEST_TO_JUDGE = 30

_SHARES = [0.5, 0.9]
_GOOD_FOR_URGENT, _GOOD_FOR_ALL, _FAIR = 0.05, 0.10, 0.20
_WORKLOAD_WITHIN = 0.25
_FEWEST_DAYS = 28
_TIMED_SHARE = 0.8
_FIRST_ONLY = (
    "The model reproduces first response well, but not full response. Rank plans by late calls, "
    "and use the reward with care."
)
_HEADLINES: dict[Trust, str] = {
    "good": "The model reproduces city-wide response times well.",
    "fair": "The model is near the observed times. Use it to rank plans, and its times with care.",
    "poor": "The model does not reproduce the observed times. Correct it before you rely on it.",
    "unchecked": "The later half of the log has too few arrival times to check the model.",
}


class Percentiles(Record):
    p50: float
    p90: float


class Difference(Record):
    """Simulated over observed, less one."""

    share: float | None
    interval: tuple[float, float] | None
    """95%, from resampling whole days."""

    def is_over(self, limit: float) -> bool:
        return self.share is None or abs(self.share) > limit

    @property
    def is_beyond_chance(self) -> bool:
        return self.interval is not None and (self.interval[0] > 0 or self.interval[1] < 0)

    def show(self) -> str:
        return "–" if self.share is None else f"{self.share:+z.1%}"


class Differences(Record):
    p50: Difference
    p90: Difference


class Group(Record):
    """A time from receipt, over the calls for which the log shows it."""

    name: str
    by: GroupedBy
    calls: int
    observed_s: Percentiles
    simulated_s: Percentiles
    difference: Differences

    def is_within(self, limit: float) -> bool:
        return not (self.difference.p50.is_over(limit) or self.difference.p90.is_over(limit))

    @property
    def is_off(self) -> bool:
        """By more than a tenth, and by more than chance."""
        return self.calls >= FEWEST_TO_JUDGE and any(
            each.is_over(_GOOD_FOR_ALL) and each.is_beyond_chance
            for each in (self.difference.p50, self.difference.p90)
        )


def compare(
    name: str,
    by: GroupedBy,
    observed_s: Floats,
    simulated_s: Floats,
    bootstrap: DayBootstrap,
    rows: Ints,
) -> Group:
    """`simulated_s` has a row for each time that the calls were simulated."""
    seen_s, model_s = np.quantile(observed_s, _SHARES), np.quantile(simulated_s, _SHARES)
    drawn_seen = bootstrap.quantiles(observed_s, _SHARES, rows)
    drawn_model = bootstrap.quantiles(simulated_s.ravel(), _SHARES, np.tile(rows, len(simulated_s)))
    with np.errstate(divide="ignore", invalid="ignore"):
        p50, p90 = (
            Difference(
                share=model_s[index] / seen_s[index] - 1 if seen_s[index] else None,
                interval=bootstrap.interval(drawn_model[index] / drawn_seen[index] - 1, rows),
            )
            for index in range(len(_SHARES))
        )
    return Group(
        name=name,
        by=by,
        calls=len(rows),
        observed_s=Percentiles(p50=seen_s[0], p90=seen_s[1]),
        simulated_s=Percentiles(p50=model_s[0], p90=model_s[1]),
        difference=Differences(p50=p50, p90=p90),
    )


def judge(
    groups: Sequence[Group],
    full_response: Sequence[Group],
    vehicle_response: Sequence[Group],
    vehicles: Sequence[Workload],
    *,
    days: int,
    later_calls: int,
) -> tuple[Trust, tuple[str, ...]]:
    overall = [group for group in groups if group.by == "overall"]
    urgent, every = overall[0], overall[-1]
    trust: Trust = "poor"
    if every.calls < FEWEST_TO_JUDGE:
        trust = "unchecked"
    elif urgent.is_within(_GOOD_FOR_URGENT) and every.is_within(_GOOD_FOR_ALL):
        trust = "good"
    elif urgent.is_within(_FAIR) and every.is_within(_FAIR):
        trust = "fair"
    lines = [_HEADLINES[trust], *map(_figures, overall[urgent.calls == every.calls :])]
    if trust == "good" and any(group.is_off for group in full_response):
        trust, lines[0] = "fair", _FIRST_ONLY
    lines += _later_arrivals(full_response, vehicle_response)
    for by, noun in (("class", "call type"), ("district", "district")):
        lines += _weak_spots([group for group in groups if group.by == by], noun)
    if off := [load.name for load in vehicles if load.is_off(_WORKLOAD_WITHIN)]:
        lines.append(f"Do not rely on its workloads for: {listing(off)}.")
    if every.calls < _TIMED_SHARE * later_calls:
        lines.append(f"Only {every.calls / later_calls:.0%} of the calls have an arrival time.")
    if days < _FEWEST_DAYS:
        lines.append(f"The check covers only {count(days, 'day')}, so other seasons may differ.")
    lines.append("It checks today's plan only: the log cannot show what a change would do.")
    return trust, tuple(lines)


def _figures(group: Group) -> str:
    seen, model, change = group.observed_s, group.simulated_s, group.difference
    return (
        f"For {group.name} calls it gives a median of {clock(model.p50)} against {clock(seen.p50)} "
        f"observed ({change.p50.show()}), and a 90th percentile of {clock(model.p90)} against "
        f"{clock(seen.p90)} ({change.p90.show()})."
    )


def _later_arrivals(full_response: Sequence[Group], vehicle_response: Sequence[Group]) -> list[str]:
    judged = [group for group in full_response if group.calls >= FEWEST_TO_JUDGE]
    judged = judged[len(judged) == 2 and judged[0].calls == judged[1].calls :]
    if not judged:
        lines = ["Full response is not checked: the log shows too few calls with a second unit."]
    elif off := [group for group in judged if group.is_off]:
        lines = [f"Full response is clearly more than a tenth off. {_figures(off[0])}"]
    else:
        lines = [f"Full response is not clearly more than a tenth off. {_figures(judged[0])}"]
    if off := [group for group in vehicle_response if group.is_off]:
        named = listing(f"{group.name} ({_worst(group)})" for group in off)
        lines.append(f"Do not rely on its response times for: {named}.")
    return lines


def _worst(group: Group) -> str:
    figures = {"median": group.difference.p50, "90th percentile": group.difference.p90}
    name = max(figures, key=lambda name: abs(figures[name].share or 0))
    return f"{name} {figures[name].show()}"


def _weak_spots(groups: Sequence[Group], noun: str) -> list[str]:
    judged = [group for group in groups if group.calls >= FEWEST_TO_JUDGE]
    if len(groups) < 2:
        return []
    if not judged:
        return [f"No {noun} has enough calls to be checked on its own."]
    among = f"the {count(len(judged), noun)} with enough calls to check"
    if off := [f"'{group.name}'" for group in judged if group.is_off]:
        return [f"Of {among}, it is clearly more than a tenth off in {listing(off)}."]
    return [f"Of {among}, none is clearly more than a tenth off."]
