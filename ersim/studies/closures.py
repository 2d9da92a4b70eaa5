"""The closure study: which station can close with the least harm?"""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Annotated, Any, Self

import geopandas as gpd
import numpy as np
import shapely
from pydantic import Field, field_validator

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import count, did_you_mean, listing, natural_key
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim._support.table import CLOCK, COUNT, Column, Columns, Entry, Table
from ersim.errors import InputError, NoRoomError
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import (
    Baseline,
    Differences,
    HardestHit,
    bootstrap_for,
    hardest_hit,
)
from ersim.evaluation.diagnostics import diagnose, slower_than_mutual_aid
from ersim.evaluation.measures import (
    DECIDING_MEASURE,
    FIRST_MEAN,
    FIRST_P90,
    LATE_SHARE,
    MEASURES,
    SHORT_SHARE,
    Summary,
)
from ersim.evaluation.outcomes import replicated, simulate
from ersim.evaluation.scenario_comparison import describe_changes
from ersim.evaluation.tables import CLOCK_NOTE, change_cells, change_columns
from ersim.mapping.layer import Layer
from ersim.model.base import Record
from ersim.model.city import City
from ersim.model.edits import UnitsFate
from ersim.model.names import find_station
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.edits import apply_edits
from ersim.studies.base import Context, Exercise, Study
from ersim.studies.options import Option, UnitsFateOptions
from ersim.studies.result import Deferred, Proposal, Provenance, Result

RANKING = "closures"
"""The name of the result's table."""
_MOST_CLOSURES = 200_000
MOST_PROPOSALS = 1000
_UPDATES = 100


class ClosureOptions(UnitsFateOptions):
    """What can be asked of the closure study."""

    count: Annotated[
        int,
        Field(ge=1),
        Option(
            "How many stations close together.",
            "K",
            label="Close",
            advanced=True,
            choices={1: "One station", 2: "Pairs", 3: "Three at a time"},
        ),
    ] = 1
    rank_by: Annotated[
        str,
        Option(
            "The measure to rank by, such as late_share. Reward is one score for each call: it "
            "counts first and full response, meeting the goal, and needing mutual aid.",
            "MEASURE",
            label="Rank by",
            advanced=True,
            choices={key: measure.label for key, measure in MEASURES.items()},
        ),
    ] = DECIDING_MEASURE
    repeats: Annotated[
        int,
        Field(ge=1, le=100),
        Option(
            "How many times to replay the log, each with new random draws. More replays tell "
            "close rivals apart.",
            "N",
            label="Replay the calls",
            advanced=True,
            choices={1: "Once", 3: "3 times", 10: "10 times", 30: "30 times"},
        ),
    ] = 1

    @field_validator("rank_by")
    @classmethod
    def _is_a_measure(cls, key: str) -> str:
        if key not in MEASURES:
            raise ValueError(f"There is no measure '{key}'. {did_you_mean(key, MEASURES)}")
        return key

    @classmethod
    def with_fate(cls, units: UnitsFate, **others: Any) -> Self:
        """Return the options under which a closed station's units meet this fate."""
        return cls(units_to=units.to, stand_down=units.action == "stand-down", **others)


class Closure(Summary):
    """How calls are answered with some stations closed, and how that differs from before."""

    closed: tuple[str, ...]
    changes: tuple[str, ...]
    differences: Differences
    hardest_hit: HardestHit | None

    def local_harm(self) -> str:
        """Return a sentence on the district that loses most, or nothing if none clearly does."""
        if not (hit := self.hardest_hit):
            return ""
        change = hit.first_response_mean_s.show(MEASURES[FIRST_MEAN])
        return f"It is hardest on {hit.district} ({count(hit.calls, 'call')}): {change}."

    def why_better(self, units: UnitsFate) -> str:
        """Return why a closure can shorten the mean first response, or nothing if it does not."""
        if self.differences[FIRST_MEAN].verdict != "better":
            return ""
        if units.action == "stand-down" and self.differences[SHORT_SHARE].change > 0:
            return "That may be no real gain: more calls are left to mutual aid, at its set time."
        if units.action == "stand-down":
            return "The city gains with fewer units, so today's dispatch may send the wrong ones."
        return "The city as a whole gains, as it can when units move nearer to most of the calls."


class ClosureRanking(Record):
    """The closures that were simulated, least harmful first."""

    options: ClosureOptions
    baseline: Summary
    closures: tuple[Closure, ...]
    warnings: tuple[str, ...]

    @classmethod
    def from_dict(cls, figures: Mapping[str, Any]) -> Self:
        """Return the ranking that `as_dict` described."""
        question = dict(figures["question"])
        units = UnitsFate.model_validate(question.pop("units"))
        options = ClosureOptions.with_fate(units, seed=figures["seed"], **question)
        return cls(options=options, **{k: figures[k] for k in ("baseline", "closures", "warnings")})

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON of `ersim closures`."""
        options = self.options
        question = options.model_dump(include={"count", "rank_by", "repeats"})
        question["units"] = options.units_fate.model_dump()
        figures = self.model_dump(mode="json", exclude={"options"})
        return {"question": question, "seed": options.seed, **figures}

    def ranked_by(self, key: str) -> Self:
        """Return the same closures in the order of one of `MEASURES`."""
        measure = MEASURES[key]
        sign = -1 if measure.higher_is_better else 1

        def harm(closure: Closure) -> tuple[Any, ...]:
            names = [(natural_key(name), name) for name in closure.closed]
            return sign * measure.of(closure), -closure.reward, names

        options, closures = self.options.replace(rank_by=key), sorted(self.closures, key=harm)
        return self.model_copy(update={"options": options, "closures": tuple(closures)})

    def headline(self) -> str:
        """Return the answer in a sentence or two."""
        if not self.closures:
            return "No closure was simulated."
        best, key = self.closures[0], self.options.rank_by
        sentences = [
            f"Closing {listing(best.closed)} does the least harm: mean first response changes by "
            f"{best.differences[FIRST_MEAN].show(MEASURES[FIRST_MEAN])}.",
            best.local_harm(),
            best.why_better(self.options.units_fate),
        ]
        rivals = sum(best.differences[key].overlaps(c.differences[key]) for c in self.closures[1:])
        if rivals:
            others = "one other closure" if rivals == 1 else f"{rivals:,} other closures"
            sentences.append(f"Citywide it cannot be told apart from {others}.")
        return " ".join(filter(None, sentences))

    def table(self) -> Table:
        """Return a row for each closure, with the change that it makes."""
        ranked_by = self.options.rank_by
        others = [k for k in (FIRST_MEAN, FIRST_P90, LATE_SHARE, SHORT_SHARE) if k != ranked_by]
        columns: Columns = [Column("Rank", COUNT), "Station", *change_columns([ranked_by])]
        columns += ["Verdict", *change_columns(others)]
        columns += [
            Column("Hardest hit", CLOCK, key="hardest_hit_change_s", released_as="Hardest hit")
        ]
        rows: list[list[Entry]] = [
            [
                rank,
                listing(closure.closed),
                *change_cells(closure.differences, [ranked_by]),
                closure.differences[ranked_by].verdict_cell(),
                *change_cells(closure.differences, others, interval=False),
                CLOCK(hit.first_response_mean_s.change).shown_as(hit.show()) if hit else None,
            ]
            for rank, closure in enumerate(self.closures, start=1)
            for hit in [closure.hardest_hit]
        ]
        title = f"Change if it closes and {self.options.units_fate.describe()}, least harmful first"
        return Table(title, columns, rows)

    def result(self, start: Scenario, plan: City | None = None) -> Result:
        """Return the ranking as a study's result. With the `plan` that it is of, it has a layer."""
        units = self.options.units_fate
        proposals = [
            Proposal(
                label=f"Close {listing(closure.closed)}",
                scenario=start.closing(closure.closed, units),
                headline=" ".join(
                    [
                        closure.local_harm() or "No district is clearly slower.",
                        closure.why_better(units),
                    ]
                ).strip(),
                rows={RANKING: row},
            )
            for row, closure in enumerate(self.closures[:MOST_PROPOSALS])
        ]
        return Result(
            headline=self.headline(),
            figures=self.as_dict,
            tables=Deferred({RANKING: self.table}),
            layers={"stations": self._layer(plan)} if plan and self.options.count == 1 else {},
            proposals=proposals,
            notes=[CLOCK_NOTE],
            warnings=self.warnings,
            provenance=Provenance(options=self.options.stated()),
            working=self,
        )

    def _layer(self, plan: City) -> Layer:
        places = {each.name: shapely.Point(each.x, each.y) for each in plan.stations}
        ranked = [(rank, c) for rank, c in enumerate(self.closures, 1) if c.closed[0] in places]
        columns = {
            "station": [closure.closed[0] for _, closure in ranked],
            "rank": [rank for rank, _ in ranked],
            "change_s": [closure.differences[FIRST_MEAN].change for _, closure in ranked],
        }
        points = [places[name] for _, c in ranked for name in c.closed]
        return Layer(
            "Change in the city's mean first response if it closes",
            gpd.GeoDataFrame(columns, geometry=points, crs=plan.crs),
            {"rank": "count", "change_s": "s"},
            shade_by="change_s",
            scale="change",
            label_by="station",
        )


class ClosureStudy(Study[ClosureOptions]):
    """Simulates every closure on the same calls and random draws, and ranks them."""

    name = "closures"
    title = "Close a station"
    intro = "Replays your calls with each station closed in turn."
    verb = "Rank the closures"
    icon = "home-remove-outline"
    options_type = ClosureOptions
    exercises = (Exercise("cards"), Exercise("queue"), Exercise("formula"))

    def answer(self, context: Context, options: ClosureOptions) -> Result:
        city, start, cache = context.city, context.scenario, context.cache
        ranking = rank_closures(
            city, options, start, cache=cache, executor=context.executor, monitor=context.monitor
        )
        return ranking.result(start, apply_edits(city, start, cache, None))

    def from_figures(self, figures: Mapping[str, Any], city: City, scenario: Scenario) -> Result:
        return ClosureRanking.from_dict(figures).result(scenario, city)


STUDY = ClosureStudy()


def rank_closures(
    city: City,
    options: ClosureOptions | None = None,
    start: Scenario = TODAY,
    *,
    cache: Cache | None = None,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
) -> ClosureRanking:
    """Simulate every way to close `options.count` stations of the scenario `start`.

    Progress carries the `ClosureRanking` so far, and a cancel returns it.
    """
    options, cache, monitor = options or ClosureOptions(), cache or Cache(), monitor or Monitor()
    units, seed = options.units_fate, options.seed
    before = simulate(city, start, seed=seed, cache=cache, monitor=monitor)
    calls, before_calls = len(before.calls), replicated(before, options.repeats, monitor.silent())
    days = bootstrap_for(before.city, seed)
    baseline = Baseline(before_calls, DayBootstrap(np.tile(days.day, options.repeats), seed))
    names = _candidates(before.city, options.count, units)
    total = math.comb(len(names), options.count)
    plan = before.city
    if plan.settings.rules.dispatch == "nearest" and all(
        district.goal_s is None for district in plan.districts
    ):
        plan = replace(plan, districts=())  # they affect nothing, so spare redrawing them
    evaluator = _ClosureEvaluator(
        plan=plan,
        options=options,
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

    def so_far() -> ClosureRanking:
        more = sorted(refusals)
        if slow and not slow_already:
            more.append(f"With {listing(min(slow))} closed: {slow[min(slow)]}")
        if (done := len(closures) + len(refusals)) < total:
            more.append(f"Only {done:,} of {total:,} closures have been simulated.")
        return ClosureRanking(
            options=options,
            baseline=baseline.summary.replace(calls=calls),
            closures=tuple(closures),
            warnings=(*warnings, *more),
        ).ranked_by(options.rank_by)

    finished = as_finished(evaluator.close, combinations(names, options.count), executor, monitor)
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
class _ClosureEvaluator:
    """All that a worker needs to simulate any closure and compare it with the baseline."""

    plan: City
    options: ClosureOptions
    baseline: Baseline
    before_s: Floats
    """The baseline's first responses, in every replay."""
    district_of_call: Ints
    districts: list[str]
    days: DayBootstrap
    cache: Cache
    monitor: Monitor

    def close(self, stations: tuple[str, ...]) -> tuple[Closure | None, str]:
        scenario, calls = TODAY.closing(stations, self.options.units_fate), len(self.plan.calls)
        try:
            after = simulate(
                self.plan, scenario, seed=self.options.seed, cache=self.cache, monitor=self.monitor
            )
        except NoRoomError as error:
            return None, f"Not ranked. {error}"
        after_calls = replicated(after, self.options.repeats, self.monitor)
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


def _candidates(city: City, together: int, units: UnitsFate) -> list[str]:
    names = [station.name for station in city.stations if not station.closed]
    if together >= len(names):
        raise InputError(
            f"Closing {together} of {len(names)} open stations would leave none. "
            + ("Close fewer." if len(names) > 1 else "A closure study needs at least two.")
        )
    if units.to is not None:
        names.remove(find_station(units.to, names))
    if (total := math.comb(len(names), together)) > _MOST_CLOSURES:
        raise InputError(
            f"There are {total:,} ways to close {together} of {len(names)} stations; "
            f"a study tries at most {_MOST_CLOSURES:,}. Close fewer at a time."
        )
    return names
