"""What each interval between redeployments gains, and how many moves it takes (section 7.3)."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from ersim._support.arrays import Records
from ersim._support.formatting import NO_VALUE, count
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Table
from ersim.errors import CancelledError
from ersim.evaluation.comparison import Baseline, Difference, bootstrap_for, difference
from ersim.evaluation.measures import MEASURES, Measure, Summary
from ersim.evaluation.outcomes import run
from ersim.model.base import Record
from ersim.model.clock import HOUR_S
from ersim.policies.move_up.greedy import METHOD, Greedy, GreedyOptions, greedy_policy
from ersim.policies.move_up.policy import TrainingData, counted_calls
from ersim.policies.move_up.runner import run_policy
from ersim.prepare.world import Prepared
from ersim.solvers.allocation.costs import LATE

INTERVALS_S = (1800.0, 2700.0, 3600.0, 4500.0)

_STAGE = "Trying intervals"
_LATE, _MEAN = "late_share", "first_response_mean_s"
_COST = Measure("Cost a call", "Cost", "points", "cost", lambda _summary: np.nan)


class IntervalResult(Record):
    interval_s: float
    moves_per_hour: float
    """Of the whole fleet."""
    summary: Summary
    cost: float
    """A call."""
    changes: dict[str, Difference]
    """From the static plan, by the keys of `MEASURES` and `cost`."""


class IntervalSweep(Record):
    options: GreedyOptions
    static: Summary
    static_cost: float
    intervals: tuple[IntervalResult, ...]


def sweep_intervals(
    training_data: TrainingData,
    held_out: Prepared,
    options: GreedyOptions,
    intervals_s: Sequence[float] = INTERVALS_S,
    *,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
) -> IntervalSweep:
    """`held_out` is the brief's plan on later calls. A cancel gives the intervals that finished."""
    monitor, intervals_s = monitor or Monitor(), sorted(set(intervals_s))
    METHOD.check(training_data, options)
    monitor.step(_STAGE, 0, len(intervals_s))
    rows = np.flatnonzero(counted_calls(held_out, urgent_only=training_data.urgent_only))
    static, bootstrap = run(held_out).calls, bootstrap_for(held_out.city, held_out.seed)
    baseline, static_costs = Baseline(static, bootstrap, rows), options.cost.of_calls(static)[rows]
    hours = max(np.diff(held_out.city.calls.covered_s).sum() / HOUR_S, 1)
    work = partial(_run, held_out, greedy_policy(training_data, options), monitor.silent())
    found: dict[float, IntervalResult] = {}
    for interval_s, (calls, moves) in as_finished(work, intervals_s, executor, monitor):
        compared, costs = baseline.compare(calls), options.cost.of_calls(calls)[rows]
        extra = costs - static_costs
        change = difference(extra.mean(), bootstrap.interval(bootstrap.means(extra, rows), rows))
        found[interval_s] = IntervalResult(
            interval_s=interval_s,
            moves_per_hour=moves / hours,
            summary=compared.after,
            cost=costs.mean(),
            changes={**compared.differences, _COST.field: change},
        )
        monitor.report(_STAGE, len(found), len(intervals_s))
    if not found:
        raise CancelledError(_STAGE)
    return IntervalSweep(
        options=options,
        static=baseline.summary,
        static_cost=static_costs.mean(),
        intervals=tuple(found[interval_s] for interval_s in sorted(found)),
    )


def sweep_table(sweep: IntervalSweep) -> Table:
    """The cost has columns of its own unless it is the late share."""
    shown = {"Late": _LATE, "First, mean": _MEAN}
    shown |= {} if sweep.options.cost == LATE else {_COST.label: _COST.field}

    def figures(summary: Summary, cost: float, changes: dict[str, Difference]) -> list[Cell]:
        cells = []
        for key in shown.values():
            measure, change = MEASURES.get(key, _COST), changes.get(key)
            value = cost if measure is _COST else measure.of(summary)
            cells.append(Cell(measure.show(value), value))
            cells.append(Cell(change.show(measure), change.change) if change else Cell(NO_VALUE))
        return cells

    rows = [[Cell("Never"), Cell("0.0", 0), *figures(sweep.static, sweep.static_cost, {})]]
    rows += [
        [
            Cell(f"Every {each.interval_s / 60:g} min"),
            Cell(f"{each.moves_per_hour:.1f}", each.moves_per_hour),
            *figures(each.summary, each.cost, each.changes),
        ]
        for each in sweep.intervals
    ]
    header = ["Redeploy", "Moves an hour", *(text for name in shown for text in (name, "Change"))]
    calls = count(sweep.static.calls, "held-out call")
    return Table(f"Periodic greedy redeployment against the static plan, on {calls}", header, rows)


def _run(
    held_out: Prepared, greedy: Greedy, monitor: Monitor, interval_s: float
) -> tuple[Records, int]:
    policy = replace(greedy, options=greedy.options.replace(interval_s=interval_s))
    outcomes = run_policy(held_out, policy, policy.movable, monitor=monitor).outcomes
    return outcomes.calls, len(outcomes.moves)
