"""One unit's course through one future, as variables of the integer program.

As in the paper, it has at each step the times at which it clears, leaves and is home, and the place
where it waits. Binary variables send it, and big-M constraints carry its state forward.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ersim.policies.dispatch.hindsight.responding import from_site_s, response_s
from ersim.policies.layout import Rollout
from ersim.solvers.milp import Program

MINUTE_S = 60.0
# A unit that is due within this is counted as there, which is wider than the solver's rounding.
_GRACE_MIN = 0.002
_PAST_MIN = -1.0

Terms = list[tuple[int, float]]
"""Variables and their coefficients."""


def total(variables: Iterable[int], coefficient: float = 1.0) -> Terms:
    return [(variable, coefficient) for variable in variables]


def hold(program: Program, terms: Terms, low: float = -math.inf, high: float = math.inf) -> None:
    variables, coefficients = [each[0] for each in terms], [each[1] for each in terms]
    program.require(variables, coefficients, at_least=low, at_most=high)


def binary(program: Program, cost: float = 0.0) -> int:
    return int(program.binaries(1, cost=cost)[0])


def real(program: Program, low: float, high: float, cost: float = 0.0) -> int:
    return int(program.variables(1, low=low, high=high, cost=cost)[0])


class Trip(NamedTuple):
    """One way for a unit to fill a need."""

    variable: int
    unit: int
    slot: int
    response_min: float
    ready: Terms
    """Its sum is 1 if the unit is free at the start of this trip, and otherwise 0 or less."""
    times_min: Sequence[float]
    """When it would be home, clear and leave."""


class Course:
    """Times are minutes from now, held between just before now and just after the last call."""

    def __init__(self, program: Program, rollout: Rollout, unit: int) -> None:
        self._program, self._rollout, self._unit = program, rollout, unit
        world, start = rollout.world, rollout.start
        state, self._now_s = start.units[unit], float(start.cursor["clock_s"][0])
        self._post, self._one = int(state["post"]), real(program, 1, 1)
        last_s = world.calls["choose_s"][start.cursor["end_call"][0] - 1]
        self._end_min = (last_s - self._now_s) / MINUTE_S + 1
        self._big_min = self._end_min - _PAST_MIN
        times_s = (state["home_s"], state["clear_s"], state["leave_s"])
        self._times = [real(program, each, each) for each in self._minutes(times_s)]
        waits = world.rules.free_outside and state["leave_s"] > self._now_s
        self._places = [(int(state["origin_site"]), self._one)] if waits else []

    def step(self, step: int, costs: dict[int, float]) -> list[Trip]:
        """The trips to some of the needs of a step's call, each with a cost of its own."""
        program, world = self._program, self._rollout.world
        call = world.calls[step]
        due_min = (call["choose_s"] - self._now_s) / MINUTE_S + _GRACE_MIN
        passed = [self._passed(time, due_min) for time in self._times[: 3 if self._places else 1]]
        starts: list[tuple[int | None, Terms, list[Terms]]] = []
        starts.append((None, total(passed[:1]), [total(passed[:1])]))
        for site, there in self._places:
            waiting = [(passed[1], 1.0), (passed[2], -1.0)]
            starts.append((site, [*waiting, (there, 1), (self._one, -1)], [waiting, [(there, 1)]]))
        trips: list[Trip] = []
        for start, ready, conditions in starts:
            made = [self._trip(step, slot, start, ready, cost) for slot, cost in costs.items()]
            variables = [trip.variable for trip in made if trip]
            for condition in conditions:
                hold(program, [*condition, *total(variables, -1)], low=0)
            trips += filter(None, made)
        self._move_on(step, trips)
        return trips

    def _minutes(self, times_s: Sequence[float]) -> list[float]:
        kept = times_s if self._rollout.world.rules.free_outside else times_s[:1]
        minutes = (np.array(kept) - self._now_s) / MINUTE_S
        return list(minutes.clip(_PAST_MIN, self._end_min).tolist())

    def _passed(self, time: int, due_min: float) -> int:
        passed = binary(self._program)
        hold(self._program, [(time, 1), (passed, self._big_min)], due_min, due_min + self._big_min)
        return passed

    def _trip(
        self, step: int, slot: int, start: int | None, ready: Terms, cost: float
    ) -> Trip | None:
        world = self._rollout.world
        call = world.calls[step]
        index = int(call["first_need"]) + slot
        if start is None:
            seconds = response_s(
                world, index, float(world.response_s[call["site"], self._post]), True
            )
        else:
            seconds = from_site_s(world, index, start, self._rollout.via_s)
        if seconds == math.inf:
            return None
        need = world.needs[index]
        clear_s = call["received_s"] + seconds + need["stay_s"]
        leave_s = clear_s + need["wait_s"]
        home_s = leave_s + float(world.return_s[need["clear_site"], self._post])
        times_min = self._minutes((home_s, clear_s, leave_s))
        variable = binary(self._program, cost)
        return Trip(variable, self._unit, slot, seconds / MINUTE_S, ready, times_min)

    def _move_on(self, step: int, trips: list[Trip]) -> None:
        program, world, big = self._program, self._rollout.world, self._big_min
        sent = [trip.variable for trip in trips]
        for index, before in enumerate(self._times):
            after = self._times[index] = real(program, _PAST_MIN, self._end_min)
            hold(program, [(after, 1), (before, -1), *total(sent, big)], low=0)
            hold(program, [(after, 1), (before, -1), *total(sent, -big)], high=0)
            new = [(trip.variable, _PAST_MIN - trip.times_min[index]) for trip in trips]
            hold(program, [(after, 1), *new], low=_PAST_MIN)
            hold(program, [(after, 1), *new, *total(sent, big)], high=self._end_min)
        for index, (site, before) in enumerate(self._places):
            still = real(program, 0, 1)
            hold(program, [(still, 1), (before, -1)], high=0)
            hold(program, [(still, 1), *total(sent)], high=1)
            hold(program, [(still, 1), (before, -1), *total(sent)], low=0)
            self._places[index] = (site, still)
        for slot in sorted({trip.slot for trip in trips}):
            need = world.needs[world.calls["first_need"][step] + slot]
            if need["wait_s"]:
                there = real(program, 0, 1)
                went = (trip.variable for trip in trips if trip.slot == slot)
                hold(program, [(there, -1), *total(went)], 0, 0)
                self._places.append((int(need["clear_site"]), there))
