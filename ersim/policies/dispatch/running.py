"""Running a dispatch policy on the engine, and recording where it departs from nearest-first."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim.engine.layout import MUTUAL_AID, NO_UNIT, State, World
from ersim.engine.simulation import Simulation, Stop
from ersim.engine.units import position
from ersim.evaluation.outcomes import Outcomes, outcomes_of
from ersim.policies.dispatch.baselines import Rulebook, nearest_first, roles_of
from ersim.policies.dispatch.policy import DispatchPolicy, Fault, Moment
from ersim.policies.rollout import decision_state
from ersim.prepare.world import Prepared

_REPORT_EVERY_S = 0.1


class Departure(NamedTuple):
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
        return MUTUAL_AID in self.sent


@dataclass(frozen=True, eq=False)
class PolicyRun:
    outcomes: Outcomes
    decision_s: Floats
    """How long each decision took."""
    consensus_shares: Floats
    """Of the decisions that were put to a vote."""
    departures: list[Departure]
    time_outs: int
    solver_failures: int
    refused: int
    """Proposed units that could not be sent, and hold-backs that were not allowed."""


def run_policy(
    prepared: Prepared,
    policy: DispatchPolicy,
    *,
    may_hold_back: bool = False,
    time_limit_s: float = math.inf,
    monitor: Monitor | None = None,
    stage: str = "Simulating",
) -> PolicyRun:
    """A call on which the policy fails, or is late, gets the nearest available units."""
    monitor, world = monitor or Monitor(), nearest_first(prepared.world)
    simulation, rules, decide = Simulation(world), Rulebook(world), policy.start(prepared)
    faults: Counter[Fault] = Counter()
    decision_s, shares, departures, forbidden, report_at_s = [], [], [], 0, 0.0
    stop = simulation.advance(stop_at=[Stop.AT_CALL])
    while stop == Stop.AT_CALL:
        call = simulation.call
        if time.perf_counter() > report_at_s:
            monitor.step(stage, call, len(world.calls))
            report_at_s = time.perf_counter() + _REPORT_EVERY_S
        began_s = time.perf_counter()
        choice = decide(Moment(decision_state(simulation, prepared), call))
        decision_s.append(time.perf_counter() - began_s)
        if fault := choice.fault or ("time limit" if decision_s[-1] > time_limit_s else None):
            faults[fault] += 1
        elif MUTUAL_AID in choice.units and not may_hold_back:
            forbidden += 1
        else:
            shares.append(choice.consensus_share)
            if len(choice.units):
                nearest, before = rules.units(simulation.state), simulation.snapshot()
                sent = _send(simulation, choice.units)
                if roles_of(world, call, sent) != roles_of(world, call, nearest):
                    xy = _whereabouts(world, before, (*sent, *nearest))
                    departures.append(
                        Departure(call, sent, tuple(nearest), choice.expected_gain, xy)
                    )
        stop = simulation.advance(stop_at=[Stop.AT_CALL])
    return PolicyRun(
        outcomes=outcomes_of(simulation, prepared),
        decision_s=np.array(decision_s),
        consensus_shares=np.array([share for share in shares if not math.isnan(share)]),
        departures=departures,
        time_outs=faults["time limit"],
        solver_failures=faults["solver failure"],
        refused=simulation.refused + forbidden,
    )


def _whereabouts(
    world: World, state: State, units: Sequence[int]
) -> dict[int, tuple[float, float]]:
    now_s = float(state.cursor["clock_s"][0])
    places = {unit: position(world, state, int(unit), now_s) for unit in units if unit >= 0}
    return {unit: (place.x, place.y) for unit, place in places.items()}


def _send(simulation: Simulation, proposed: Sequence[int]) -> tuple[int, ...]:
    """Propose units, and say which the engine sent."""
    call = simulation.world.calls[simulation.call]
    simulation.propose(proposed)
    simulation.advance(stop_at=[Stop.AFTER_CALL])
    units = simulation.runs["unit"][call["first_need"] :][: call["need_count"]].tolist()
    held = {slot for slot, unit in enumerate(proposed) if unit == MUTUAL_AID}
    return tuple(unit if slot in held else max(unit, NO_UNIT) for slot, unit in enumerate(units))
