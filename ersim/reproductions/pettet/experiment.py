"""The experiments of Pettet et al. (2021): steady demand, spikes and failures."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ersim._support.arrays import Bools, Floats
from ersim._support.formatting import NO_VALUE, count
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Table
from ersim.demand import Spike
from ersim.errors import CancelledError, InputError
from ersim.evaluation.comparison import Difference, bootstrap_for, difference
from ersim.evaluation.holdout import split_plan
from ersim.evaluation.measures import MEASURES
from ersim.model.base import Record
from ersim.model.calls import Calls
from ersim.model.city import City
from ersim.model.clock import DAY_S
from ersim.model.edits import Edit
from ersim.model.scenario import Scenario
from ersim.model.settings import AMBULANCE
from ersim.policies.history import History
from ersim.policies.move_up.hierarchical.method import METHOD, Hierarchy
from ersim.policies.move_up.hierarchical.options import HierarchicalOptions
from ersim.policies.move_up.hierarchical.regions import regions_around
from ersim.policies.move_up.hierarchical.vehicle_calls import (
    calls_needing,
    need_response_s,
    vehicle_index,
)
from ersim.policies.move_up.policy import MoveUpPolicy, TrainingData
from ersim.policies.move_up.runner import Breakdown, run_policy
from ersim.policies.move_up.static import Static
from ersim.prepare.cache import Cache
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import Prepared, prepare
from ersim.reproductions.pettet.baselines import paper_plan, quickest_plan
from ersim.solvers.allocation.static_plan import static_plan
from ersim.studies.move_up.disruptions import demand_spikes, unit_failures, with_spike_calls

PAPER_GAINS_S = {"steady": 7.5, "spikes": 21.6, "failures": 82.0}

_STAGE = "Running the plans"
_PAPER, _FEWEST_LATE, _QUICKEST = "paper-static", "fewest-late-static", "quickest-static"
_LABELS = {
    _PAPER: "The paper's static plan",
    "low-level": "  with the low level alone",
    "queue": "  with the queueing model",
    "forest": "  with the forest",
    _FEWEST_LATE: "Best static plan for late calls",
    _QUICKEST: "Best static plan for this measure",
    "open-borders": "  with the forest and open borders",
}


class Row(Record):
    plan: str
    ambulance_response_s: float
    first_response_s: float
    moves_per_unit_day: float
    against_paper_static: Difference
    against_quickest_static: Difference
    """Both are of the ambulance's mean response."""
    first_against_paper_static: Difference


class Testbed(Record):
    name: str
    calls: int
    """Those that need an ambulance."""
    days: float
    paper_gain_s: float
    plans: tuple[Row, ...]


class Findings(Record):
    options: HierarchicalOptions
    failures: int
    hierarchy: Hierarchy
    testbeds: tuple[Testbed, ...]

    def as_dict(self) -> dict[str, Any]:
        errors = {"unseen", "forest_error_s", "queue_error_s"}
        return self.model_dump(mode="json", exclude={"hierarchy"}) | {
            "regions": [table.model_dump(include=errors) for table in self.hierarchy.forests]
        }


@dataclass(frozen=True, eq=False)
class _Trial:
    run: Prepared
    policy: MoveUpPolicy
    spikes: Sequence[Spike]
    failures: Sequence[Breakdown]


@dataclass(frozen=True, eq=False)
class _Times:
    """In the log's order. The ambulance's is NaN where none is needed."""

    ambulance_s: Floats
    first_s: Floats
    moves: int


def pettet_experiments(
    city: City,
    options: HierarchicalOptions,
    *,
    calls: int,
    failures: int,
    seed: int,
    executor: Executor | None,
    monitor: Monitor,
) -> Findings:
    """On the later half, up to its first `calls` that need an ambulance."""
    cache = Cache()
    earlier, later = split_plan(prepare(city, seed=seed, cache=cache, monitor=monitor))
    brief, options = TrainingData(History(earlier), AMBULANCE), options.replace(high_level="forest")
    METHOD.check(brief, options)
    needing = later.world.calls["log_row"][calls_needing(later.world, vehicle_index(brief))]
    if not len(needing):
        raise InputError("No call in the later half of the log needs an ambulance. Import more.")
    last = np.sort(needing)[:calls].max()
    held_out = later.city.calls.select(np.arange(len(later.city.calls)) <= last)
    from_s, until_s = held_out.received_s[[0, -1]]
    spikes = demand_spikes(brief.history, from_s, until_s, seed=seed)
    broken = unit_failures(brief.movable, failures, from_s, until_s, seed=seed)
    spiked = with_spike_calls(with_calls(later, held_out), brief.history, spikes, seed=seed)
    testbeds: dict[str, tuple[Calls, Sequence[Spike], Sequence[Breakdown]]] = {
        "steady": (held_out, (), ()),
        "spikes": (spiked.city.calls, spikes, ()),
        "failures": (held_out, (), broken),
    }
    learnt = METHOD.learn(brief, options, executor, monitor)

    def planned(edits: list[Edit]) -> Prepared:
        monitor.step("Finding the static plans")  # a cancel would leave one half found
        scenario = Scenario(name="Static plan", edits=tuple(edits))
        return prepare(city, scenario, seed=seed, cache=cache, monitor=monitor)

    def planner(high_level: str, borders: str) -> MoveUpPolicy:
        return METHOD.build(brief, options.replace(high_level=high_level, borders=borders), learnt)

    paper = planned(paper_plan(brief, regions_around(brief, np.array(learnt.centres))))
    search = partial(static_plan, vehicle=AMBULANCE, seed=seed, executor=executor, monitor=monitor)
    fewest_late = planned(search(earlier, earlier.city.calls))
    quickest = planned(quickest_plan(brief, executor, monitor))
    plans: dict[str, tuple[Prepared, MoveUpPolicy]] = {
        _PAPER: (paper, Static()),
        "low-level": (paper, planner("none", "closed")),
        "queue": (paper, planner("queue", "closed")),
        "forest": (paper, planner("forest", "closed")),
        _FEWEST_LATE: (fewest_late, Static()),
        _QUICKEST: (quickest, Static()),
        "open-borders": (quickest, planner("forest", "open")),
    }
    trials = {
        (testbed, name): _Trial(with_calls(start, log), policy, forecast, out)
        for testbed, (log, forecast, out) in testbeds.items()
        for name, (start, policy) in plans.items()
    }
    work, times = partial(_run, trials, brief.movable, monitor.silent()), {}
    monitor.step(_STAGE, 0, len(trials))
    for key, result in as_finished(work, trials, executor, monitor):
        times[key] = result
        monitor.report(_STAGE, len(times), len(trials))
    if len(times) < len(trials):
        raise CancelledError(_STAGE)
    days, units = (until_s - from_s) / DAY_S, int(brief.movable.sum())
    found = [
        _compare(
            name, trials[name, _PAPER].run, {plan: times[name, plan] for plan in plans}, days, units
        )
        for name in testbeds
    ]
    return Findings(options=options, failures=failures, hierarchy=learnt, testbeds=tuple(found))


def findings_table(testbed: Testbed, failures: int) -> Table:
    def change(figure: Difference) -> Cell:
        unchanged = figure.verdict == "no change"
        text = NO_VALUE if unchanged else figure.show(MEASURES["first_response_mean_s"])
        return Cell(text, figure.change)

    title = {
        "steady": "Steady demand",
        "spikes": "Demand spikes",
        "failures": f"{count(failures, 'ambulance')} out at all times",
    }[testbed.name]
    return Table(
        f"{title}: {count(testbed.calls, 'ambulance call')} in {testbed.days:.1f} days. "
        f"The paper gained {testbed.paper_gain_s:g} s"
        + (" with three out." if testbed.name == "failures" else "."),
        [
            "Plan",
            "Ambulance, mean",
            "Against the paper's static",
            "Against the best static",
            "First response, mean",
            "First, against the paper's static",
            "Moves a unit a day",
        ],
        [
            [
                Cell(_LABELS[row.plan]),
                Cell(f"{row.ambulance_response_s:.1f} s", row.ambulance_response_s),
                change(row.against_paper_static),
                change(row.against_quickest_static),
                Cell(f"{row.first_response_s:.1f} s", row.first_response_s),
                change(row.first_against_paper_static),
                Cell(f"{row.moves_per_unit_day:.1f}", row.moves_per_unit_day),
            ]
            for row in testbed.plans
        ],
    )


def _run(
    trials: dict[tuple[str, str], _Trial], movable: Bools, monitor: Monitor, key: tuple[str, str]
) -> _Times:
    trial = trials[key]
    outcomes = run_policy(
        trial.run,
        trial.policy,
        movable,
        spikes=trial.spikes,
        failures=trial.failures,
        monitor=monitor,
    ).outcomes
    world = trial.run.world
    own = world.needs["vehicle"] == trial.run.workload.vehicles.index(AMBULANCE)
    calls, ambulance_s = world.calls[world.needs["call"][own]], np.full(len(world.calls), np.nan)
    np.fmin.at(ambulance_s, calls["log_row"], need_response_s(world, outcomes.runs)[own])
    return _Times(ambulance_s, outcomes.calls["first_response_s"].copy(), len(outcomes.moves))


def _compare(
    name: str, run: Prepared, times: dict[str, _Times], days: float, units: int
) -> Testbed:
    bootstrap, paper = bootstrap_for(run.city, run.seed), times[_PAPER]

    def paired(changes_s: Floats) -> Difference:
        rows = np.flatnonzero(np.isfinite(changes_s))
        interval = bootstrap.interval(bootstrap.means(changes_s[rows], rows), rows)
        return difference(float(changes_s[rows].mean()), interval)

    rows = [
        Row(
            plan=plan,
            ambulance_response_s=float(np.nanmean(own.ambulance_s)),
            first_response_s=float(own.first_s.mean()),
            moves_per_unit_day=own.moves / units / days if own.moves else 0.0,
            against_paper_static=paired(own.ambulance_s - paper.ambulance_s),
            against_quickest_static=paired(own.ambulance_s - times[_QUICKEST].ambulance_s),
            first_against_paper_static=paired(own.first_s - paper.first_s),
        )
        for plan, own in times.items()
    ]
    calls = int(np.isfinite(paper.ambulance_s).sum())
    return Testbed(
        name=name, calls=calls, days=days, paper_gain_s=PAPER_GAINS_S[name], plans=tuple(rows)
    )
