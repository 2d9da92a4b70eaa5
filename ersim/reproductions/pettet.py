"""The experiments of Pettet et al. (2021): steady demand, spikes and failures."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.formatting import NO_VALUE, count
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Column, Entry, Table, written_as
from ersim.demand import Spike
from ersim.errors import CancelledError, InputError
from ersim.evaluation.comparison import Difference, bootstrap_for, mean_difference
from ersim.evaluation.holdout import split_plan
from ersim.evaluation.measures import FIRST_MEAN, MEASURES
from ersim.evaluation.outcomes import run
from ersim.model.base import Record
from ersim.model.calls import Calls
from ersim.model.city import City
from ersim.model.clock import DAY_S
from ersim.model.edits import Edit
from ersim.model.scenario import Scenario
from ersim.model.settings import AMBULANCE, CallType
from ersim.policies.history import History
from ersim.policies.move_up.hierarchical.high_level import (
    QueueModel,
    allocate_units,
    mean_service_s,
)
from ersim.policies.move_up.hierarchical.method import METHOD, Hierarchy
from ersim.policies.move_up.hierarchical.options import HierarchicalOptions
from ersim.policies.move_up.hierarchical.regions import Regions, regions_around
from ersim.policies.move_up.hierarchical.vehicle_calls import calls_needing, need_response_s
from ersim.policies.move_up.policy import MoveUpPolicy, TrainingData
from ersim.policies.move_up.runner import Breakdown, run_policy
from ersim.policies.move_up.static import Static
from ersim.prepare.cache import Cache
from ersim.prepare.fleet import meant_for
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import Prepared, prepare
from ersim.solvers.allocation.costs import Cost
from ersim.solvers.allocation.roster import roster_of
from ersim.solvers.allocation.static_plan import static_plan
from ersim.studies.move_up.disruptions import demand_spikes, unit_failures, with_spike_calls

PAPER_GAINS_S = {"steady": 7.5, "spikes": 21.6, "failures": 82.0}

_STAGE = "Running the plans"
_STEPS = 12
_LONGEST_STEP_SHARE = 0.995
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


class PlanFigures(Record):
    """One plan's mean responses on one testbed, and how they differ from the static plans'."""

    plan: str
    ambulance_response_s: float
    first_response_s: float
    moves_per_unit_day: float
    against_paper_static: Difference
    against_quickest_static: Difference
    """Both are of the ambulance's mean response."""
    first_against_paper_static: Difference


class Testbed(Record):
    """The plans' figures under steady demand, spikes or failures."""

    name: str
    calls: int
    """Those that need an ambulance."""
    days: float
    paper_gain_s: float
    plans: tuple[PlanFigures, ...]


class PettetResult(Record):
    """The figures of every testbed, and the forests behind them."""

    options: HierarchicalOptions
    failures: int
    hierarchy: Hierarchy
    testbeds: tuple[Testbed, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return the command's JSON, which has the forests' errors in place of their tables."""
        errors = {"unseen", "forest_error_s", "queue_error_s"}
        return self.model_dump(mode="json", exclude={"hierarchy"}) | {
            "regions": [table.model_dump(include=errors) for table in self.hierarchy.forests]
        }


@dataclass(frozen=True, eq=False)
class _PlanRun:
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
) -> PettetResult:
    """Run every plan on the later half of the log, up to its first `calls` for an ambulance.

    `failures` is how many ambulances are out at once in that testbed.
    """
    cache = Cache()
    earlier, later = split_plan(prepare(city, seed=seed, cache=cache, monitor=monitor))
    training, options = (
        TrainingData(History(earlier), AMBULANCE),
        options.replace(high_level="forest"),
    )
    METHOD.check(training, options)
    needing = later.world.calls["log_row"][calls_needing(later.world, training)]
    if not len(needing):
        raise InputError("No call in the later half of the log needs an ambulance. Import more.")
    last = np.sort(needing)[:calls].max()
    held_out = later.city.calls.select(np.arange(len(later.city.calls)) <= last)
    from_s, until_s = held_out.received_s[[0, -1]]
    spikes = demand_spikes(training.history, from_s, until_s, seed=seed)
    broken = unit_failures(training.movable, failures, from_s, until_s, seed=seed)
    spiked = with_spike_calls(with_calls(later, held_out), training.history, spikes, seed=seed)
    testbeds: dict[str, tuple[Calls, Sequence[Spike], Sequence[Breakdown]]] = {
        "steady": (held_out, (), ()),
        "spikes": (spiked.city.calls, spikes, ()),
        "failures": (held_out, (), broken),
    }
    learnt = METHOD.learn(training, options, executor, monitor)

    def planned(edits: list[Edit]) -> Prepared:
        monitor.step("Finding the static plans")  # a cancel would leave one half found
        scenario = Scenario(name="Static plan", edits=tuple(edits))
        return prepare(city, scenario, seed=seed, cache=cache, monitor=monitor)

    def planner(high_level: str, borders: str) -> MoveUpPolicy:
        return METHOD.build(
            training, options.replace(high_level=high_level, borders=borders), learnt
        )

    paper = planned(_paper_plan(training, regions_around(training, np.array(learnt.centres))))
    search = partial(static_plan, vehicle=AMBULANCE, seed=seed, executor=executor, monitor=monitor)
    fewest_late = planned(search(earlier, earlier.city.calls))
    quickest = planned(_quickest_plan(training, executor, monitor))
    plans: dict[str, tuple[Prepared, MoveUpPolicy]] = {
        _PAPER: (paper, Static()),
        "low-level": (paper, planner("none", "closed")),
        "queue": (paper, planner("queue", "closed")),
        "forest": (paper, planner("forest", "closed")),
        _FEWEST_LATE: (fewest_late, Static()),
        _QUICKEST: (quickest, Static()),
        "open-borders": (quickest, planner("forest", "open")),
    }
    plan_runs = {
        (testbed, name): _PlanRun(with_calls(start, log), policy, forecast, out)
        for testbed, (log, forecast, out) in testbeds.items()
        for name, (start, policy) in plans.items()
    }
    work, times = partial(_run, plan_runs, training.movable, monitor.silent()), {}
    monitor.step(_STAGE, 0, len(plan_runs))
    for key, result in as_finished(work, plan_runs, executor, monitor):
        times[key] = result
        monitor.report(_STAGE, len(times), len(plan_runs))
    if len(times) < len(plan_runs):
        raise CancelledError(_STAGE)
    days, units = (until_s - from_s) / DAY_S, int(training.movable.sum())
    found = [
        _compare(
            name,
            plan_runs[name, _PAPER].run,
            {plan: times[name, plan] for plan in plans},
            days,
            units,
        )
        for name in testbeds
    ]
    return PettetResult(options=options, failures=failures, hierarchy=learnt, testbeds=tuple(found))


def testbed_table(testbed: Testbed, failures: int) -> Table:
    """Return a row for each plan, on one testbed."""

    def change(figure: Difference) -> Cell:
        cell = figure.cell(MEASURES[FIRST_MEAN])
        return cell.shown_as(NO_VALUE) if figure.verdict == "no change" else cell

    name = {
        "steady": "Steady demand",
        "spikes": "Demand spikes",
        "failures": f"{count(failures, 'ambulance')} out at all times",
    }[testbed.name]
    title = (
        f"{name}: {count(testbed.calls, 'ambulance call')} in {testbed.days:.1f} days. "
        f"The paper gained {testbed.paper_gain_s:g} s"
        + (" with three out." if testbed.name == "failures" else ".")
    )
    seconds = written_as("{:.1f} s", "s")
    columns = [
        Column("Plan"),
        Column("Ambulance, mean", seconds),
        Column("Against the paper's static"),
        Column("Against the best static"),
        Column("First response, mean", seconds),
        Column("First, against the paper's static"),
        Column("Moves a unit a day", written_as("{:.1f}")),
    ]
    rows: list[list[Entry]] = [
        [
            _LABELS[row.plan],
            row.ambulance_response_s,
            change(row.against_paper_static),
            change(row.against_quickest_static),
            row.first_response_s,
            change(row.first_against_paper_static),
            row.moves_per_unit_day,
        ]
        for row in testbed.plans
    ]
    return Table(title, columns, rows)


def _run(
    plan_runs: dict[tuple[str, str], _PlanRun],
    movable: Bools,
    monitor: Monitor,
    key: tuple[str, str],
) -> _Times:
    plan_run = plan_runs[key]
    outcomes = run_policy(
        plan_run.run,
        plan_run.policy,
        movable,
        spikes=plan_run.spikes,
        failures=plan_run.failures,
        monitor=monitor,
    ).outcomes
    world = plan_run.run.world
    own = meant_for(AMBULANCE, plan_run.run.workload.vehicles)[world.needs["vehicle"]]
    calls, ambulance_s = world.calls[world.needs["call"][own]], np.full(len(world.calls), np.nan)
    np.fmin.at(ambulance_s, calls["log_row"], need_response_s(world, outcomes.runs)[own])
    return _Times(ambulance_s, outcomes.calls["first_response_s"].copy(), len(outcomes.moves))


def _compare(
    name: str, run: Prepared, times: dict[str, _Times], days: float, units: int
) -> Testbed:
    bootstrap, paper = bootstrap_for(run.city, run.seed), times[_PAPER]

    def paired(changes_s: Floats) -> Difference:
        rows = np.flatnonzero(np.isfinite(changes_s))
        return mean_difference(changes_s[rows], bootstrap, rows)

    rows = [
        PlanFigures(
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


def starting_placement(training: TrainingData, regions: Regions) -> Ints:
    """Return the paper's static baseline, as a station for each movable unit.

    The queueing model shares the units out, and Greedy-Add places them in each region.
    """
    service_s, response_s = mean_service_s(training), training.earlier.world.response_s
    rates, units = regions.total(regions.site_calls_per_s), int(training.movable.sum())
    shares = allocate_units(units, rates, regions.most_units, service_s, QueueModel(service_s))
    return np.concatenate(
        [regions.placement(region, response_s)[:share] for region, share in enumerate(shares)]
    )


def _paper_plan(training: TrainingData, regions: Regions) -> list[Edit]:
    roster = roster_of(training.earlier, training.vehicle)
    return roster.edits(tuple(starting_placement(training, regions).tolist()))


def _needing_only(kind: CallType, vehicle: str) -> CallType:
    """A call type with only its needs for a vehicle, if it has any. Every call has the first."""
    own = [
        need
        for need, is_own in zip(kind.needs, meant_for(vehicle, kind.needs), strict=True)
        if is_own
    ]
    if not own:
        return kind
    times = {need: kind.times_of(need) for need in own}
    times[own[0]] = times[own[0]].replace(share=None, cancel_share=None)
    transport_share = kind.transport_share * (AMBULANCE in own)
    return kind.replace(needs=own, vehicles=times, transport_share=transport_share)


def _quickest_plan(
    training: TrainingData, executor: Executor | None, monitor: Monitor
) -> list[Edit]:
    """The best static plan by the paper's measure, the ambulance's own mean response.

    It is searched for on the ambulances' needs alone, with a cost that rises in even steps.
    """
    earlier, vehicle = training.earlier, training.vehicle
    city, world = earlier.city, earlier.world
    needing = world.calls[calls_needing(world, training)]
    calls = city.calls.select(np.isin(np.arange(len(city.calls)), needing["log_row"]))
    kinds = {name: _needing_only(kind, vehicle) for name, kind in city.settings.call_types.items()}
    alone = replace(earlier, city=replace(city, settings=city.settings.replace(call_types=kinds)))
    alone = with_calls(alone, calls)
    response_s = run(alone).calls["first_response_s"]
    ends_s = np.quantile(response_s, [0, _LONGEST_STEP_SHARE])
    steps_s = np.linspace(ends_s[0], ends_s[1] + 1, _STEPS + 1)[1:]
    cost = Cost(thresholds_s=steps_s.tolist(), penalties=np.arange(1.0, _STEPS + 1).tolist())
    return static_plan(
        alone,
        calls,
        vehicle=vehicle,
        cost=cost,
        seed=earlier.seed,
        executor=executor,
        monitor=monitor,
    )
