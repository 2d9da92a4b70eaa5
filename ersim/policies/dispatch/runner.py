"""Runs dispatch policies on the engine, and records where they depart from nearest-first."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats, Records
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.engine.layout import MUTUAL_AID, NO_UNIT, State, World
from ersim.engine.simulation import Simulation, Stop
from ersim.engine.units import position
from ersim.evaluation.outcomes import outcomes_of
from ersim.policies.dispatch.baselines import RuleDispatcher, RunningOrders, nearest_first, roles_of
from ersim.policies.dispatch.policy import DecisionFault, DispatchPolicy
from ersim.policies.rollout import decision_state
from ersim.prepare.world import Prepared

_REPORT_EVERY_S = 0.1
_STAGE = "Deciding the later calls"


class Departure(NamedTuple):
    """A call that did not get the nearest available units."""

    call: int
    """An index of `world.calls`."""
    sent: tuple[int, ...]
    """By need: a unit, NO_UNIT if none was free, or MUTUAL_AID if ours were held back."""
    nearest: tuple[int, ...]
    expected_gain: float
    unit_xy: dict[int, tuple[float, float]]
    """Where each of those units was, in the city's metres."""

    @property
    def held_back(self) -> bool:
        """Whether a need was left to mutual aid although a unit was free."""
        return MUTUAL_AID in self.sent


@dataclass(frozen=True, eq=False)
class DispatchRun:
    """What happened under one policy. It holds no plan, so that it is small to send."""

    calls: Records
    """The outcome of each call, in the log's order."""
    runs: Records
    """By need, the unit that was sent and its times."""
    decision_s: Floats
    """How long each decision took."""
    consensus_shares: Floats
    """Of the decisions that were put to a vote."""
    departures: list[Departure]
    time_outs: int
    solver_failures: int
    refused: int
    """Proposed units that could not be sent, and hold-backs that were not allowed."""

    @property
    def consensus_ratio(self) -> float | None:
        """The mean share of futures that voted for the units sent. None if there was no vote."""
        return float(self.consensus_shares.mean()) if len(self.consensus_shares) else None


@dataclass(frozen=True, eq=False)
class DispatchJob:
    """A policy to run on a plan, with the arguments of `run_policy`."""

    plan: Prepared
    policy: DispatchPolicy
    may_hold_back: bool = False
    time_limit_s: float = math.inf


class CombinedProgress(Monitor):
    """Adds up the progress of several jobs, and sends its `partial` with every report."""

    def __init__(self, monitor: Monitor, jobs: Mapping[str, DispatchJob]) -> None:
        super().__init__(within=monitor)
        self._outer = monitor
        self._done = dict.fromkeys(jobs, 0)
        self._total = sum(len(job.plan.world.calls) for job in jobs.values())
        self.partial: object = None

    def report(self, stage: str, done: int = 0, total: int = 0, partial: object = None) -> None:
        self._done[stage] = done
        self._outer.report(_STAGE, sum(self._done.values()), self._total, self.partial)


def run_jobs(
    jobs: Mapping[str, DispatchJob], executor: Executor | None, progress: CombinedProgress
) -> Iterator[tuple[str, DispatchRun]]:
    """Run jobs side by side, and yield each one's name and run as it ends, until a cancel."""
    for name, run in as_finished(partial(_run_job, jobs, progress), jobs, executor, progress):
        yield name, run
        progress.report(name, len(run.calls))


def _run_job(jobs: Mapping[str, DispatchJob], monitor: Monitor, name: str) -> DispatchRun:
    job = jobs[name]
    return run_policy(
        job.plan,
        job.policy,
        may_hold_back=job.may_hold_back,
        time_limit_s=job.time_limit_s,
        monitor=monitor,
        stage=name,
    )


def run_policy(
    prepared: Prepared,
    policy: DispatchPolicy,
    *,
    may_hold_back: bool = False,
    time_limit_s: float = math.inf,
    monitor: Monitor | None = None,
    stage: str = "Simulating",
) -> DispatchRun:
    """Simulate a plan, asking a policy which units to send to each call.

    A call on which the policy fails, or takes over `time_limit_s`, gets the nearest units.
    """
    monitor, world = monitor or Monitor(), nearest_first(prepared.world)
    rules, decide = RuleDispatcher(world), policy.start(prepared)
    # Cards also decide who goes after a hold or a crew that fails to muster, when nobody is asked.
    by_cards = policy.world(prepared) if isinstance(policy, RunningOrders) else None
    simulation = Simulation(by_cards or world)
    faults: Counter[DecisionFault] = Counter()
    decision_s, shares, departures, forbidden, report_at_s = [], [], [], 0, 0.0
    stop = simulation.advance(stop_at=[Stop.AT_CALL])
    while stop == Stop.AT_CALL:
        call = simulation.call
        if time.perf_counter() > report_at_s:
            monitor.step(stage, call, len(world.calls))
            report_at_s = time.perf_counter() + _REPORT_EVERY_S
        began_s = time.perf_counter()
        choice = decide(decision_state(simulation, prepared), call)
        decision_s.append(time.perf_counter() - began_s)
        if fault := choice.fault or ("time limit" if decision_s[-1] > time_limit_s else None):
            faults[fault] += 1
        elif MUTUAL_AID in choice.units and not may_hold_back:
            forbidden += 1
        else:
            shares.append(choice.consensus_share)
            if len(choice.units):
                nearest, before = rules.units(simulation.state), simulation.snapshot()
                sent = _send(simulation, () if by_cards else choice.units)
                usual = roles_of(world, call, nearest)
                if usual not in (roles_of(world, call, sent), roles_of(world, call, choice.units)):
                    xy = _positions(world, before, (*sent, *nearest))
                    departures.append(
                        Departure(call, sent, tuple(nearest), choice.expected_gain, xy)
                    )
        stop = simulation.advance(stop_at=[Stop.AT_CALL])
    outcomes = outcomes_of(simulation, prepared)
    return DispatchRun(
        calls=outcomes.calls,
        runs=outcomes.runs,
        decision_s=np.array(decision_s),
        consensus_shares=np.array([share for share in shares if not math.isnan(share)]),
        departures=departures,
        time_outs=faults["time limit"],
        solver_failures=faults["solver failure"],
        refused=simulation.refused + forbidden,
    )


def _positions(world: World, state: State, units: Sequence[int]) -> dict[int, tuple[float, float]]:
    now_s = float(state.cursor["clock_s"][0])
    places = {unit: position(world, state, int(unit), now_s) for unit in units if unit >= 0}
    return {unit: (place.x, place.y) for unit, place in places.items()}


def _send(simulation: Simulation, proposed: Sequence[int]) -> tuple[int, ...]:
    """Propose units, and return those that the engine sent."""
    call = simulation.world.calls[simulation.call]
    simulation.propose(proposed)
    simulation.advance(stop_at=[Stop.AFTER_CALL])
    units = simulation.runs["unit"][call["first_need"] :][: call["need_count"]].tolist()
    held = {slot for slot, unit in enumerate(proposed) if unit == MUTUAL_AID}
    return tuple(unit if slot in held else max(unit, NO_UNIT) for slot, unit in enumerate(units))
