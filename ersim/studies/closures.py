"""Which station can close with the least harm?"""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.formatting import count, did_you_mean, listing, natural_key
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim._support.table import CLOCK, COUNT, Column, Table
from ersim.errors import InputError, NoRoomError
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import Baseline, Difference, HardestHit, bootstrap_for, hardest_hit
from ersim.evaluation.diagnostics import diagnose, slower_than_mutual_aid
from ersim.evaluation.measures import FIRST_P90, LATE_SHARE, MEASURES, SHORT_SHARE, Summary
from ersim.evaluation.outcomes import Outcomes, run, simulate
from ersim.evaluation.scenario_comparison import describe_changes
from ersim.evaluation.tables import change_cells, change_columns
from ersim.model.base import Record
from ersim.model.city import City
from ersim.model.edits import UnitsFate
from ersim.model.names import find_station
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED

_MOST_CLOSURES = 200_000
_UPDATES = 100
_MEAN = "first_response_mean_s"


class ClosureQuestion(Record):
    count: Annotated[int, Field(ge=1)] = 1
    """How many stations close together."""
    units: UnitsFate = UnitsFate()
    rank_by: str = "reward"
    repeats: Annotated[int, Field(ge=1, le=100)] = 1
    """How many times the log is replayed, each with the next seed. Figures pool them all."""

    @field_validator("rank_by")
    @classmethod
    def _is_a_measure(cls, key: str) -> str:
        if key not in MEASURES:
            raise ValueError(f"There is no measure '{key}'. {did_you_mean(key, MEASURES)}")
        return key


class Closure(Summary):
    closed: tuple[str, ...]
    changes: tuple[str, ...]
    differences: dict[str, Difference]
    hardest_hit: HardestHit | None

    def local_harm(self) -> str:
        if not (hit := self.hardest_hit):
            return ""
        change = hit.first_response_mean_s.show(MEASURES[_MEAN])
        return f"It is hardest on {hit.district} ({count(hit.calls, 'call')}): {change}."

    def why_better(self, units: UnitsFate) -> str:
        """Empty unless the closure shortens the mean first response beyond chance."""
        if self.differences[_MEAN].verdict != "better":
            return ""
        if units.action == "stand-down" and self.differences["short_share"].change > 0:
            return "That may be no real gain: more calls are left to mutual aid, at its set time."
        if units.action == "stand-down":
            return "The city gains with fewer units, so today's dispatch may send the wrong ones."
        return "The city as a whole gains, as it can when units move nearer to most of the calls."


class ClosureStudy(Record):
    question: ClosureQuestion
    seed: int
    baseline: Summary
    closures: tuple[Closure, ...]
    """Least harmful first."""
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def ranked_by(self, key: str) -> Self:
        measure = MEASURES[key]
        sign = -1 if measure.higher_is_better else 1

        def harm(closure: Closure) -> tuple[Any, ...]:
            names = [(natural_key(name), name) for name in closure.closed]
            return sign * measure.of(closure), -closure.reward, names

        question, closures = self.question.replace(rank_by=key), sorted(self.closures, key=harm)
        return self.model_copy(update={"question": question, "closures": tuple(closures)})

    def finding(self) -> str:
        """The answer in a sentence or two."""
        if not self.closures:
            return "No closure was simulated."
        best = self.closures[0]
        text = (
            f"Closing {listing(best.closed)} does the least harm: mean first response changes by "
            f"{best.differences[_MEAN].show(MEASURES[_MEAN])}."
        )
        text = " ".join(
            filter(None, (text, best.local_harm(), best.why_better(self.question.units)))
        )
        key = self.question.rank_by
        rivals = sum(_overlap(best.differences, other.differences, key) for other in self.closures)
        if rivals > 1:
            others = "one other closure" if rivals == 2 else f"{rivals - 1:,} other closures"
            text += f" Citywide it cannot be told apart from {others}."
        return text


def study_closures(
    city: City,
    question: ClosureQuestion | None = None,
    start: Scenario = TODAY,
    *,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
) -> ClosureStudy:
    """Simulate every closure on the same calls and luck. A cancel returns those done so far.

    Progress carries the ranking so far as a `ClosureStudy`.
    """
    question, cache, monitor = question or ClosureQuestion(), cache or Cache(), monitor or Monitor()
    before = simulate(city, start, seed=seed, cache=cache, monitor=monitor)
    calls, before_calls = len(before.calls), _pooled(before, question.repeats, monitor.silent())
    days = bootstrap_for(before.city, seed)
    baseline = Baseline(before_calls, DayBootstrap(np.tile(days.day, question.repeats), seed))
    names = _candidates(before.city, question)
    total = math.comb(len(names), question.count)
    plan = before.city
    if plan.settings.rules.dispatch == "nearest" and all(
        district.goal_s is None for district in plan.districts
    ):
        plan = replace(plan, districts=())  # they affect nothing, so spare redrawing them
    closer = _Closer(
        plan=plan,
        question=question,
        seed=seed,
        baseline=baseline,
        before_s=before_calls["first_response_s"],
        district_of_call=before.prepared.district_of_call,
        districts=[district.name for district in before.city.districts],
        days=days,
        cache=cache,
        monitor=monitor.silent(),
    )
    closures: list[Closure] = []
    refusals: list[str] = []
    slow: dict[tuple[str, ...], str] = {}
    warnings, slow_already = diagnose(before), slower_than_mutual_aid(before)

    def so_far() -> ClosureStudy:
        more = sorted(refusals)
        if slow and not slow_already:
            more.append(f"With {listing(min(slow))} closed: {slow[min(slow)]}")
        if (done := len(closures) + len(refusals)) < total:
            more.append(f"Only {done:,} of {total:,} closures have been simulated.")
        return ClosureStudy(
            question=question,
            seed=seed,
            baseline=baseline.summary.replace(calls=calls),
            closures=tuple(closures),
            warnings=(*warnings, *more),
        ).ranked_by(question.rank_by)

    finished = as_finished(closer.close, combinations(names, question.count), executor, monitor)
    for done, (stations, (closure, warning)) in enumerate(finished, start=1):
        if closure is None:
            refusals.append(warning)
        else:
            closures.append(closure)
            if warning:
                slow[stations] = warning
        if done % (total // _UPDATES + 1) == 0:
            monitor.report("Simulating closures", done, total, so_far())
    return so_far()


@dataclass(frozen=True, eq=False, kw_only=True)
class _Closer:
    """All that a worker needs to simulate any closure and compare it with the baseline."""

    plan: City
    question: ClosureQuestion
    seed: int
    baseline: Baseline
    before_s: Floats
    """The baseline's first responses, in every replay."""
    district_of_call: Ints
    districts: list[str]
    days: DayBootstrap
    cache: Cache
    monitor: Monitor

    def close(self, stations: tuple[str, ...]) -> tuple[Closure | None, str]:
        scenario, calls = TODAY.closing(stations, self.question.units), len(self.plan.calls)
        try:
            after = simulate(
                self.plan, scenario, seed=self.seed, cache=self.cache, monitor=self.monitor
            )
        except NoRoomError as error:
            return None, f"Not ranked. {error}"
        after_calls = _pooled(after, self.question.repeats, self.monitor)
        comparison = self.baseline.compare(after_calls)
        change_s = (after_calls["first_response_s"] - self.before_s).reshape(-1, calls).mean(axis=0)
        closure = Closure(
            **dict(comparison.after.replace(calls=calls)),
            hardest_hit=hardest_hit(change_s, self.district_of_call, self.districts, self.days),
            closed=stations,
            changes=tuple(describe_changes(self.plan, after.city)),
            differences=comparison.differences,
        )
        return closure, slower_than_mutual_aid(after)


def _pooled(first: Outcomes, repeats: int, monitor: Monitor) -> Records:
    seeds = range(first.prepared.seed + 1, first.prepared.seed + repeats)
    again = (run(first.prepared.reseeded(other), monitor).calls for other in seeds)
    return np.concatenate([first.calls, *again]) if seeds else first.calls


def _candidates(city: City, question: ClosureQuestion) -> list[str]:
    names = [station.name for station in city.stations if not station.closed]
    if question.count >= len(names):
        raise InputError(
            f"Closing {question.count} of {len(names)} open stations would leave none. "
            + ("Close fewer." if len(names) > 1 else "A closure study needs at least two.")
        )
    if question.units.to is not None:
        names.remove(find_station(question.units.to, names))
    if (total := math.comb(len(names), question.count)) > _MOST_CLOSURES:
        raise InputError(
            f"There are {total:,} ways to close {question.count} of {len(names)} stations; "
            f"a study tries at most {_MOST_CLOSURES:,}. Close fewer at a time."
        )
    return names


def _overlap(one: Mapping[str, Difference], other: Mapping[str, Difference], key: str) -> bool:
    ends = one[key].low, one[key].high, other[key].low, other[key].high
    low, high, other_low, other_high = (math.nan if end is None else end for end in ends)
    return low <= other_high and other_low <= high


def ranking_table(study: ClosureStudy) -> Table:
    """Return a row for each closure, least harmful first."""
    ranked_by = study.question.rank_by
    others = [key for key in (_MEAN, FIRST_P90, LATE_SHARE, SHORT_SHARE) if key != ranked_by]
    columns = (
        Column("Rank", COUNT),
        "Station",
        *change_columns([ranked_by]),
        "Verdict",
        *change_columns(others),
        Column("Hardest hit", CLOCK, key="hardest_hit_change_s"),
    )
    rows = (
        (
            rank,
            listing(closure.closed),
            *change_cells(closure.differences, [ranked_by]),
            closure.differences[ranked_by].verdict_cell(),
            *change_cells(closure.differences, others, interval=False),
            CLOCK(hit.first_response_mean_s.change).shown_as(hit.show()) if hit else None,
        )
        for rank, closure in enumerate(study.closures, start=1)
        for hit in [closure.hardest_hit]
    )
    title = f"Change if it closes and {study.question.units.describe()}, least harmful first"
    return Table(title, columns, rows)
