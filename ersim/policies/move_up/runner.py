"""The loop that runs a move-up policy on the engine, and records what it moved."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Bools, Floats, Records
from ersim._support.progress import Monitor
from ersim.demand import Spike
from ersim.engine.layout import MOVE, NO_UNIT
from ersim.engine.simulation import Simulation, Stop
from ersim.evaluation.outcomes import Outcomes, outcomes_of
from ersim.model.clock import DAY_S, local_day, utc_s
from ersim.policies.move_up.policy import (
    ON_CALL,
    ON_CLEARING,
    ON_CLOCK,
    DecisionPoint,
    Move,
    MoveUpPolicy,
    open_to,
)
from ersim.policies.rollout import decision_state
from ersim.prepare.world import Prepared

_REPORT_EVERY_S = 0.1


class Breakdown(NamedTuple):
    """A spell for which a unit is out of service."""

    from_s: float
    until_s: float
    unit: int


@dataclass(frozen=True, eq=False)
class MoveUpRun:
    """The outcomes of a run under a move-up policy."""

    outcomes: Outcomes
    """With its `moves`."""
    decision_s: Floats
    """How long each decision took."""
    again: tuple[Outcomes, ...] = ()
    """Of the same policy under further seeds, where runs are pooled."""

    @property
    def pooled(self) -> tuple[Outcomes, ...]:
        """The outcomes under every seed."""
        return self.outcomes, *self.again


def run_policy(
    prepared: Prepared,
    policy: MoveUpPolicy,
    movable: Bools,
    *,
    most_moves: int | None = None,
    spikes: Sequence[Spike] = (),
    failures: Sequence[Breakdown] = (),
    monitor: Monitor | None = None,
    stage: str = "Simulating",
) -> MoveUpRun:
    """Simulate a log, asking a policy for moves whenever its triggers say.

    Only `movable` units move, and none more than `most_moves` times in a calendar day. `spikes`
    are those already in the log, of which the policy is told. Progress is reported as `stage`.
    """
    monitor, triggers, calls = monitor or Monitor(), policy.triggers, prepared.world.calls
    dispatcher = MoveUpDispatcher(prepared, movable, most_moves)
    simulation, decide = dispatcher.simulation, policy.start(dispatcher.prepared, spikes)
    stop_at = [Stop.AT_CLEARING] * triggers.on_clearing + [Stop.AFTER_CALL] * triggers.after_call
    to_fail = sorted(failures, reverse=True)
    tick_s, decision_s, report_at_s = calls["received_s"][0] + triggers.every_s, [], 0.0
    while True:
        if time.perf_counter() > report_at_s:
            monitor.step(stage, simulation.call, len(calls))
            report_at_s = time.perf_counter() + _REPORT_EVERY_S
        fail_s = to_fail[-1].from_s if to_fail else math.inf
        stop = simulation.advance(stop_at=stop_at, until_s=min(tick_s, fail_s))
        if simulation.call == len(calls):
            break
        if stop == Stop.PAUSED and fail_s <= tick_s:
            while to_fail and to_fail[-1].from_s <= fail_s:
                failure = to_fail.pop()
                simulation.stand_down(failure.unit, failure.until_s)
            if triggers.after_call:  # a failure takes a unit away as a call does
                stop = Stop.AFTER_CALL
            else:
                continue
        elif not dispatcher.concerns_movable(stop):
            continue
        trigger = {Stop.AT_CLEARING: ON_CLEARING, Stop.AFTER_CALL: ON_CALL}.get(stop, ON_CLOCK)
        if trigger == ON_CLOCK or triggers.clock_restarts:
            tick_s = simulation.clock_s + triggers.every_s
        point = dispatcher.decision_point(trigger)
        if point.may_move.any():
            began_s = time.perf_counter()
            moves = decide(point)
            decision_s.append(time.perf_counter() - began_s)
            dispatcher.apply(moves, point)
    simulation.finish()
    outcomes = replace(outcomes_of(simulation, prepared), moves=dispatcher.moves)
    return MoveUpRun(outcomes, np.array(decision_s))


class MoveUpDispatcher:
    """A simulation that makes decision points for a policy, and applies the moves allowed."""

    def __init__(self, prepared: Prepared, movable: Bools, most_moves: int | None) -> None:
        self.prepared, self._movable = open_to(prepared, movable), movable
        self.simulation = Simulation(self.prepared.world)
        self._most_moves = math.inf if most_moves is None else most_moves
        self._moved_today = np.zeros(len(movable), np.int64)
        self._midnight_s = -math.inf
        self._moves: list[tuple[object, ...]] = []

    @property
    def moves(self) -> Records:
        """The moves made so far, as `MOVE` records."""
        return np.array(self._moves, MOVE)

    def concerns_movable(self, stop: Stop) -> bool:
        """Return whether a stop is of interest: not the sending or clearing of other units."""
        simulation = self.simulation
        if stop == Stop.AFTER_CALL:
            call = simulation.world.calls[simulation.call - 1]
            sent = simulation.runs["unit"][call["first_need"] :][: call["need_count"]]
            return bool(self._movable[sent[sent >= 0]].any())
        return stop != Stop.AT_CLEARING or bool(self._movable[simulation.unit])

    def decision_point(self, trigger: int) -> DecisionPoint:
        """Return what the policy is told where the simulation now stands."""
        simulation, timezone = self.simulation, self.prepared.city.timezone
        if self._most_moves < math.inf and simulation.clock_s >= self._midnight_s:
            tomorrow = local_day(np.array([simulation.clock_s]), timezone) + 1.0
            self._midnight_s, self._moved_today[:] = utc_s(tomorrow * DAY_S, timezone)[0], 0
        may_move = self._movable & simulation.idle & (self._moved_today < self._most_moves)
        unit = simulation.unit if trigger == ON_CLEARING else NO_UNIT
        return DecisionPoint(trigger, decision_state(simulation, self.prepared), unit, may_move)

    def apply(self, moves: Sequence[Move], point: DecisionPoint) -> None:
        """Make those of the moves that are allowed. One into a full station waits for one out."""
        posts = self.simulation.state.units["post"]
        left = {unit: post for unit, post in moves if point.may_move[unit] and posts[unit] != post}
        while left and (made := [unit for unit in left if self._move(unit, left[unit], point)]):
            left = {unit: post for unit, post in left.items() if unit not in made}

    def _move(self, unit: int, post: int, point: DecisionPoint) -> bool:
        simulation, city = self.simulation, self.prepared.city
        record = simulation.state.units[unit]
        from_post = int(record["post"])
        is_taken = city.stations[post].takes(city.units[unit])
        if not (is_taken and simulation.move_up(int(unit), int(post))):
            return False
        self._moved_today[unit] += 1
        times_s = (simulation.clock_s, record["leave_s"], record["home_s"])
        origin = simulation.state.origins[unit].item()
        self._moves.append((*times_s, origin, unit, from_post, post, unit != point.unit))
        return True
