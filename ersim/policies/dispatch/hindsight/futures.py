"""The sampled futures of one decision, their cost under a plan, and the interface of a solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import AT_CALL, MUTUAL_AID, NO_UNIT, World, cursor_of
from ersim.engine.loop import advance
from ersim.model.city import City
from ersim.model.clock import DAY_S, local_day, utc_s
from ersim.policies.dispatch.policy import DecisionFault
from ersim.policies.history import History
from ersim.policies.layout import Calendar, DecisionState, Rollout, into_week_s
from ersim.policies.random_numbers import below
from ersim.policies.sample_state import add_call, need_count, rewind, sample_state

UNLIMITED = 2**20
"""As `HindsightProblem.candidates` and `HindsightProblem.open_needs`."""
_DAY_S = 86_400.0
_MOST_TRIES = 100
# So that rounding never lets a call follow itself.
_LATER_S = 0.002

Units = tuple[int, ...]
"""A unit for each need of a call."""


class HindsightProblem(NamedTuple):
    """The cost that a decision minimizes, and the choices that are open to it."""

    theta: float
    unmet_s: float
    """The response that is charged for a need which none of our units fills."""
    steps: int
    """The calls of a future, counting the one at hand."""
    may_hold_back: bool
    open_loop: bool
    """Whether all futures share one plan, as in Straight Line."""
    candidates: int
    """How many of the nearest free units may fill a need."""
    open_needs: int
    """A call's needs after so many get the nearest."""
    relaxed: bool = False
    """For a bound: any need may go unsent."""


class PastDays(NamedTuple):
    """The earlier half of the log, to draw futures from."""

    calls: Records
    needs: Records
    follows: Bools
    """By call: whether the log is unbroken since the call before."""
    midnight_s: Floats
    calendar: Calendar


class SampledFutures(NamedTuple):
    """By future, the calls and needs of a rollout's world, and the units at its start."""

    calls: Records
    needs: Records
    units: Records


class ResponseTimes(NamedTuple):
    """Response times in seconds from receipt, by step, future and need of the call."""

    by_unit_s: Floats
    """And by unit: infinite if it cannot be sent."""
    unsent_s: Floats
    """At the least, if no unit is sent now."""


class FutureSampler:
    """Draws and holds the futures of each decision of one run, with the solvers' buffers."""

    def __init__(
        self, rollout: Rollout, days: PastDays, problem: HindsightProblem, futures: int
    ) -> None:
        world, units = _with_usual_crews(rollout.world), rollout.start.units
        self.rollout, self._days = rollout._replace(world=world), days
        self.problem, self.futures = problem, futures
        self.samples = SampledFutures(
            *(
                np.zeros((futures, len(each)), each.dtype)
                for each in (world.calls, world.needs, units)
            )
        )
        by_need = (problem.steps, futures, world.rules.most_needs)
        self.responses = ResponseTimes(np.zeros((*by_need, len(units))), np.zeros(by_need))
        self.plan = np.zeros((futures, problem.steps, world.rules.most_needs), np.int64)
        self.outside_s = np.zeros((len(world.needs), len(units), 2))

    def draw(self, current: DecisionState) -> None:
        """Replace the futures with new ones that start at the call at hand."""
        draw_futures(current, self.rollout, self._days, self.problem.steps, self.samples)


def _with_usual_crews(world: World) -> World:
    """The search takes a unit's response to the call at hand to be the same in every future."""
    drawn_s = world.turnouts.crew_turnout_s
    usual_s = np.zeros_like(drawn_s) + drawn_s.mean(axis=1, keepdims=True)
    return world._replace(turnouts=world.turnouts._replace(crew_turnout_s=usual_s))


class Solution(NamedTuple):
    """The best first step that a solver found, and the cost of its plans."""

    firsts: list[Units]
    """The units for the call at hand: by future, or one for all."""
    cost_s: float
    """The mean over futures."""


class UndecidedError(Exception):
    """A solver could not finish a decision."""

    def __init__(self, fault: DecisionFault) -> None:
        super().__init__(fault)
        self.fault = fault


class HindsightSolver(ABC):
    """Finds the best plans for the futures that a sampler has drawn.

    Its methods raise `UndecidedError` once the decision's time is up.
    """

    def __init__(self, sampler: FutureSampler, time_limit_s: float) -> None:
        self._sampler, self._time_limit_s = sampler, time_limit_s

    @staticmethod
    @abstractmethod
    def check_rules(city: City) -> None:
        """Raise an `InputError` that names any rule which this solver cannot follow."""

    @abstractmethod
    def estimate_s(self, pilot: Iterable[object]) -> float:
        """Estimate the mean seconds of a decision. Each step of `pilot` decides one past call."""

    @abstractmethod
    def begin(self, nearest: Units) -> None:
        """Start the clock on the futures just drawn."""

    @abstractmethod
    def solve(self, *, apart: bool) -> Solution:
        """Return the best units to send now. With `apart`, each future may send others."""

    @abstractmethod
    def cost_after_s(self, first: Units) -> float:
        """Return the least mean cost of the futures if these units go now."""


def past_days(history: History) -> PastDays:
    """Return the earlier calls as days to draw futures from.

    They keep their stays, transports and cancellations. Responses take their usual times.
    """
    earlier = history.earlier
    log, timezone, calls = earlier.city.calls, earlier.city.timezone, earlier.world.calls
    needs = earlier.world.needs.copy()
    needs["turnout_s"], needs["travel_scale"] = needs["usual_turnout_s"], needs["usual_scale"]
    kind = earlier.workload.type_of_call[calls["log_row"]][needs["call"]]
    needs["unexplained_s"] = history.service.unexplained_s[kind, needs["vehicle"]]
    stretch = np.searchsorted(log.covered_s[:, 0], calls["received_s"], side="right")
    ends = local_day(log.covered_s.ravel(), timezone).reshape(-1, 2)
    days = [np.arange(first, last + 1) for first, last in ends]
    return PastDays(
        calls=calls,
        needs=needs,
        follows=np.diff(stretch, prepend=0) == 0,
        midnight_s=utc_s(np.unique(np.concatenate(days)) * float(DAY_S), timezone),
        calendar=history.calendar,
    )


@lean_kernel
def draw_futures(
    current: DecisionState, rollout: Rollout, days: PastDays, steps: int, samples: SampledFutures
) -> None:
    """Fill in `samples`: each has the call at hand and `steps - 1` calls drawn from past days."""
    world, start = rollout.world, rollout.start
    for future in range(len(samples.calls)):
        sample_state(current, rollout, future)
        _even_out_like_needs(current, rollout)
        time_s = cursor_of(start).clock_s
        for _ in range(steps - 1):
            row, wait_s = next_call(days, rollout.stream, time_s)
            time_s += wait_s
            add_call(rollout, days.calls, days.needs, row, 0.0, time_s)
        for index in range(cursor_of(start).end_call):
            samples.calls[future, index] = world.calls[index]
        for index in range(need_count(rollout)):
            samples.needs[future, index] = world.needs[index]
        for index in range(len(start.units)):
            samples.units[future, index] = start.units[index]


@lean_kernel
def next_call(days: PastDays, stream: Ints, time_s: float) -> tuple[int, float]:
    """Return the first call after this time of day on a random past day, and the wait for it."""
    into_day_s = into_week_s(days.calendar, time_s) % _DAY_S
    for _ in range(_MOST_TRIES):
        then_s = days.midnight_s[below(stream, len(days.midnight_s))] + into_day_s
        low, high = 0, len(days.calls)
        while low < high:
            middle = (low + high) // 2
            later = days.calls[middle].choose_s > then_s + _LATER_S
            low, high = (low, middle) if later else (middle + 1, high)
        if low < len(days.calls) and days.follows[low]:
            return low, days.calls[low].choose_s - then_s
    return below(stream, len(days.calls)), _DAY_S


@inlined
def _even_out_like_needs(current: DecisionState, rollout: Rollout) -> None:
    """Two engines at the call at hand stay as long as each other, as they will in fact."""
    real = current.world.calls[cursor_of(current.state).next_call]
    transports = rollout.service.transport_slot[current.type_of_call[real.log_row]]
    call, needs = rollout.world.calls[cursor_of(rollout.start).next_call], rollout.world.needs
    for slot in range(call.need_count):
        need = needs[call.first_need + slot]
        for before in range(slot):
            other = needs[call.first_need + before]
            if other.slot != transports and other.vehicle == need.vehicle:
                need.stay_s = other.stay_s


@lean_kernel
def simulate_plan(
    samples: SampledFutures,
    rollout: Rollout,
    problem: HindsightProblem,
    future: int,
    plan: Ints,
    steps: int,
) -> float:
    """Run the first steps of a plan, up to the next call, and return their cost.

    A need that is still waiting is charged its wait so far. A cancelled unit is never the first.
    """
    world, start, state = rollout.world, rollout.start, rollout.state
    for index in range(cursor_of(start).end_call):
        world.calls[index] = samples.calls[future, index]
    for index in range(need_count(rollout)):
        world.needs[index] = samples.needs[future, index]
        rollout.runs[index].unit = NO_UNIT
    for index in range(len(start.units)):
        start.units[index] = samples.units[future, index]
    rewind(rollout)
    at_hand = as_index(cursor_of(start).next_call)
    for step in range(steps):
        for slot in range(world.calls[at_hand + step].need_count):
            state.proposal[slot] = plan[future, step, slot]
        advance(world, state, rollout.runs, rollout.via_s, AT_CALL, math.inf)

    cost_s = 0.0
    for index in range(at_hand + steps):
        call, first_s, full_s = world.calls[index], math.inf, 0.0
        for need_index in range(call.first_need, call.first_need + call.need_count):
            run = rollout.runs[need_index]
            arrival_s = cursor_of(state).clock_s if run.unit == NO_UNIT else run.arrival_s
            response_s = problem.unmet_s if run.unit == MUTUAL_AID else arrival_s - call.received_s
            full_s = max(full_s, response_s)
            if run.unit < 0 or not run.cancelled:
                first_s = min(first_s, response_s)
        cost_s += call_cost_s(problem, min(first_s, full_s), full_s)
    return cost_s


@inlined
def call_cost_s(problem: HindsightProblem, first_s: float, full_s: float) -> float:
    """Return the cost of a call: its first and full response, weighted by theta."""
    return (1 - problem.theta) * first_s + problem.theta * full_s
