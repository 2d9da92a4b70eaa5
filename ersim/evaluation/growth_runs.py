"""Replaying a plan with growth, whose generated calls are drawn afresh for every run.

A new area may get only a handful of calls in a short log, so one draw of them says little.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools, Floats, Records
from ersim._support.progress import Monitor
from ersim.demand.growth import growth_of_call
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import Baseline, Comparison, Estimate, mean_estimate
from ersim.evaluation.measures import Summary, summarize
from ersim.evaluation.outcomes import Outcomes, run
from ersim.evaluation.replications import MOST_USUAL_REPEATS, Replications, power_of_two
from ersim.evaluation.scope import CallFilter, Scope, scope_of
from ersim.model.city import City
from ersim.model.clock import local_day
from ersim.model.growth import CITYWIDE
from ersim.model.scenario import Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.growth_draws import GrowthDraws
from ersim.prepare.other_calls import only_calls
from ersim.prepare.world import Prepared, prepare

_USUAL_NEW_CALLS = 1000
"""Over all the runs. The mean of so many is good to a few seconds."""


@dataclass(frozen=True, eq=False)
class PooledCalls:
    """The calls of many runs laid end to end, since each run has generated calls of its own.

    A day holds its calls of every run, so resampling days covers the draw of the calls too.
    """

    calls: Records
    """`OUTCOME` records. Every other array is by these."""
    source: Records
    """The name of the growth that added each: empty for a logged call."""
    logged: Bools
    in_new_area: Bools
    """Generated in an area, and not by citywide growth."""
    received_s: Floats
    scope: Scope
    bootstrap: DayBootstrap
    repeats: int

    @classmethod
    def of(cls, runs: Sequence[tuple[Prepared, Records]], chosen: CallFilter) -> Self:
        """Pool some runs, each given as its plan and its `OUTCOME` records."""
        plans, calls = zip(*runs, strict=True)
        scopes = [scope_of(each, chosen) for each in plans]
        starts = np.cumsum([0, *map(len, calls[:-1])])
        placed = list(zip(scopes, starts, strict=True))
        received_s = np.concatenate([each.city.calls.received_s for each in plans])
        source = np.concatenate([growth_of_call(each.city.calls) for each in plans])
        return cls(
            calls=np.concatenate(calls),
            source=source,
            logged=source == "",
            in_new_area=(source != "") & (source != CITYWIDE),
            received_s=received_s,
            scope=replace(
                scopes[0],
                rows=np.concatenate([each.rows + start for each, start in placed]),
                urgent_rows=np.concatenate([each.urgent_rows + start for each, start in placed]),
            ),
            bootstrap=DayBootstrap(local_day(received_s, plans[0].city.timezone), plans[0].seed),
            repeats=len(runs),
        )

    def counting(self, among: Bools) -> Self:
        """Return this with only some of its counted calls still counted."""
        rows, urgent = (each[among[each]] for each in (self.scope.rows, self.scope.urgent_rows))
        return replace(self, scope=replace(self.scope, rows=rows, urgent_rows=urgent))

    def baseline(self, among: Bools, *, tests: int = 1) -> Baseline:
        """Return the baseline by which to judge other plans with this growth on some calls."""
        scope = self.scope.within(self.counting(among).scope.rows)
        return Baseline(self.calls, self.bootstrap, scope, tests=tests)

    def summary(self, among: Bools | None = None) -> Summary | None:
        """Return the summary of the counted calls among some, or None if there are none."""
        rows = self.scope.rows if among is None else self.scope.rows[among[self.scope.rows]]
        return self._of_one_run(summarize(self.calls[rows])) if len(rows) else None

    def estimate(self, values: Floats, among: Bools | None = None) -> Estimate | None:
        """Return the mean of a value over the headline's calls among some, or None if none."""
        rows = self.scope.headline_rows
        rows = rows if among is None else rows[among[rows]]
        return mean_estimate(values[rows], self.bootstrap, rows) if len(rows) else None

    def compare(self, other: Records, among: Bools, *, tests: int = 1) -> Comparison:
        """Judge another plan's `calls` against `baseline`."""
        found = self.baseline(among, tests=tests).compare(other)
        return found.replace(
            before=self._of_one_run(found.before), after=self._of_one_run(found.after)
        )

    def _of_one_run(self, summary: Summary) -> Summary:
        return summary.replace(calls=max(round(summary.calls / self.repeats), 1))


class GrowthReplications(Replications):
    """The runs of a plan with growth. In `calls`, only a logged call is the same in every run."""

    def __init__(self, draws: GrowthDraws, monitor: Monitor | None = None) -> None:
        super().__init__(run(draws.first, monitor))
        self.draws = draws
        self._own = [(draws.first, self.first.calls)]
        self._pooled = Cache()
        self._generated = int((growth_of_call(draws.first.city.calls) != "").sum())

    def pooled(
        self, repeats: int, chosen: CallFilter, monitor: Monitor | None = None
    ) -> PooledCalls:
        """Return every call of the first `repeats` runs."""
        self._extend(repeats, monitor)
        make = partial(PooledCalls.of, self._own[:repeats], chosen)
        return self._pooled.get("pooled", (repeats, chosen), make, keep=1)

    def pooled_in(
        self, year: int, repeats: int, chosen: CallFilter, monitor: Monitor
    ) -> PooledCalls:
        """As `pooled`, with the growth as far as it has come in an earlier year."""
        whole, keys = self.pooled(repeats, chosen, monitor), self.draws.calls_in(year).key
        kept, outcomes = [], []
        for plan, _ in self._own[:repeats]:
            kept.append(own := np.isin(plan.city.calls.key, keys, kind="table"))
            fewer = replace(plan, world=only_calls(plan.world, own))
            vars(fewer).update(goal_s=plan.goal_s[own])
            outcomes.append(run(fewer, monitor).calls)
        calls, so_far = whole.calls.copy(), np.concatenate(kept)
        calls[so_far] = np.concatenate(outcomes)
        return replace(whole, calls=calls).counting(so_far)

    @property
    def is_random(self) -> bool:
        return super().is_random or self._generated > 0

    @property
    def usual_repeats(self) -> int:
        wanted = power_of_two(_USUAL_NEW_CALLS / self._generated) if self._generated else 1
        return max(super().usual_repeats, min(wanted, self._affordable_repeats, MOST_USUAL_REPEATS))

    def _run(self, number: int, monitor: Monitor | None) -> Outcomes:
        again = run(self.draws.for_run(number), monitor)
        self._own.append((again.prepared, again.calls))
        rows = pd.Index(again.city.calls.key).get_indexer(self.first.city.calls.key)
        return replace(again, calls=again.calls[rows])


def growth_replications(
    city: City, scenario: Scenario, seed: int, cache: Cache, monitor: Monitor | None = None
) -> GrowthReplications:
    """Return a scenario's runs, which are cached so that every screen reads the same ones."""

    def make() -> GrowthReplications:
        first = prepare(city, scenario, seed=seed, cache=cache, monitor=monitor)
        return GrowthReplications(GrowthDraws(city, first, cache), monitor)

    return cache.get("growth runs", (city, scenario.model_dump_json(), seed), make)
