"""The solver of `--solver milp`: a decision's futures as the integer program of section 4.

It is as exact as the search and far slower, and is kept only to match the paper.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Bools
from ersim._support.compiling import lean_kernel
from ersim.engine.layout import MUTUAL_AID, NO_SITE, NO_UNIT, cursor_of
from ersim.engine.units import send
from ersim.model.city import City
from ersim.model.working_rules import Method, check_rules
from ersim.policies.dispatch.hindsight.bounds import fill_least_responses, from_site_s
from ersim.policies.dispatch.hindsight.futures import (
    FutureSampler,
    HindsightSolver,
    Solution,
    UndecidedError,
    Units,
    simulate_plan,
)
from ersim.policies.layout import Rollout
from ersim.solvers.milp import Program, ProgramSolution

_MINUTE_S = 60.0
# A unit that is due within this is counted as there, which is wider than the solver's rounding.
_GRACE_MIN = 0.002
_PAST_MIN = -1.0
# Charged for each unit sent now that is not the nearest, so that ties go to the nearest.
_TIE_MIN = 1e-4
_SOLVE_S = 0.015

_Terms = list[tuple[int, float]]
"""Variables and their coefficients."""


class _Trip(NamedTuple):
    """One way for a unit to fill a need."""

    variable: int
    unit: int
    slot: int
    response_min: float
    cancelled: bool
    ready: _Terms
    """Its sum is 1 if the unit is free at the start of this trip, and otherwise 0 or less."""
    times_min: Sequence[float]
    """When it would be home, clear and leave."""


class MilpSolver(HindsightSolver):
    """Solves a decision's futures as the paper's mixed-integer program."""

    def __init__(self, sampler: FutureSampler, time_limit_s: float) -> None:
        super().__init__(sampler, time_limit_s)
        self._nearest: Units = ()
        self._deadline_s = math.inf

    @staticmethod
    def check_rules(city: City) -> None:
        check_rules(Method.HINDSIGHT, city, "Choose another policy")
        check_rules(Method.INTEGER_PROGRAM, city, "Use the search")

    def estimate_s(self, pilot: Iterable[object]) -> float:
        """By the program's size, since a pilot would be slow."""
        sampler = self._sampler
        return min(_SOLVE_S * sampler.futures * sampler.problem.steps**2, self._time_limit_s)

    def begin(self, nearest: Units) -> None:
        self._nearest, self._deadline_s = nearest, time.monotonic() + self._time_limit_s

    def solve(self, *, apart: bool) -> Solution:
        model = _Formulation(self._sampler, self._nearest)
        if not apart:
            model.share_plans()
        answer = self._solved(model)
        firsts = [model.first_units(answer, future) for future in range(self._sampler.futures)]
        return Solution(firsts if apart else firsts[:1], model.mean_cost_s(answer))

    def cost_after_s(self, first: Units) -> float:
        model = _Formulation(self._sampler, self._nearest)
        model.share_plans()
        model.begin_with(first)
        return model.mean_cost_s(self._solved(model))

    def _solved(self, model: "_Formulation") -> ProgramSolution:
        answer = model.program.solve(time_limit_s=self._deadline_s - time.monotonic())
        if answer.status != "optimal":
            raise UndecidedError("time limit" if answer.status == "stopped" else "solver failure")
        return answer


SOLVER = MilpSolver


class _Formulation:
    """The variables and constraints of all the futures of one decision."""

    def __init__(self, sampler: FutureSampler, nearest: Units) -> None:
        self.program, self._sampler, self._nearest = Program(), sampler, nearest
        self._problem = sampler.problem
        self._costs: list[tuple[int, float]] = []
        # By step, vehicle and rank among its needs: the trips in each future that has that need.
        self._roles: dict[tuple[int, int, int], list[list[_Trip]]] = defaultdict(list)
        self._first_trips = [self._add_future(future) for future in range(sampler.futures)]

    def share_plans(self) -> None:
        """Make the futures agree: the paper's equation 1, or for Straight Line its equation 2."""
        roles_of_unit: dict[tuple[int, int], list[int]] = defaultdict(list)
        for (step, _, _), by_future in self._roles.items():
            if step and not self._problem.open_loop:
                continue
            for unit in sorted({trip.unit for trips in by_future for trip in trips}):
                planned = _binary(self.program)
                roles_of_unit[step, unit].append(planned)
                for trips in by_future:
                    made = _terms(trip.variable for trip in trips if trip.unit == unit)
                    _require(self.program, [*made, (planned, -1)], 0, 0)
        for planned_roles in roles_of_unit.values():
            _require(self.program, _terms(planned_roles), high=1)

    def begin_with(self, first: Units) -> None:
        """Fix the units that go to the call at hand."""
        for trip in self._first_trips[0]:
            made = float(first[trip.slot] == trip.unit)
            _require(self.program, [(trip.variable, 1)], high=made)
        _require(
            self.program, _terms(trip.variable for trip in self._first_trips[0]), low=_sent(first)
        )

    def first_units(self, answer: ProgramSolution, future: int) -> Units:
        """Return the units that an answer sends to the call at hand in one future."""
        units: list[int] = []
        for slot in range(len(self._nearest)):
            trips = [trip for trip in self._first_trips[future] if trip.slot == slot]
            sent = [trip.unit for trip in trips if answer.values[trip.variable]]
            held = any(trip.unit not in units for trip in trips)
            units.append(sent[0] if sent else MUTUAL_AID if held else NO_UNIT)
        return tuple(units)

    def mean_cost_s(self, answer: ProgramSolution) -> float:
        """Return an answer's mean cost over the futures, without the charges that break ties."""
        minutes = sum(answer.values[variable] * weight for variable, weight in self._costs)
        return float(minutes) * _MINUTE_S / self._sampler.futures

    def _add_future(self, future: int) -> list[_Trip]:
        sampler, problem, rollout = self._sampler, self._problem, self._sampler.rollout
        simulate_plan(sampler.samples, rollout, problem, future, sampler.plan, 0)
        fill_least_responses(rollout, problem, sampler.responses, future, sampler.outside_s)
        timelines: dict[int, _UnitTimeline] = {}
        by_step: list[list[_Trip]] = []
        for step, call in enumerate(rollout.world.calls[: problem.steps]):
            vehicles = rollout.world.needs["vehicle"][call["first_need"] :][: call["need_count"]]
            candidates = self._candidates(future, step)
            trips: list[_Trip] = []
            for unit in np.flatnonzero(candidates.any(axis=0)).tolist():
                if unit not in timelines:
                    timelines[unit] = _UnitTimeline(self.program, rollout, unit)
                slots = np.flatnonzero(candidates[:, unit]).tolist()
                ties = {at: _TIE_MIN * (not step and self._nearest[at] != unit) for at in slots}
                trips += timelines[unit].step(step, ties)
            by_slot = [[trip for trip in trips if trip.slot == at] for at in range(len(vehicles))]
            for slot, vehicle in enumerate(vehicles.tolist()):
                rank = int((vehicles[:slot] == vehicle).sum())
                self._roles[step, vehicle, rank].append(by_slot[slot])
            self._add_cost(by_slot)
            if not problem.may_hold_back and not (problem.open_loop and step):
                self._forbid_holding_back(by_slot)
            by_step.append(trips)
        if not problem.may_hold_back:
            _require(
                self.program, _terms(each.variable for each in by_step[0]), low=_sent(self._nearest)
            )
        return by_step[0]

    def _candidates(self, future: int, step: int) -> Bools:
        """By need and unit. Each earlier need of the same vehicle adds one to the nearest few."""
        world, problem = self._sampler.rollout.world, self._problem
        first, count = world.calls[["first_need", "need_count"]][step].item()
        least_s = self._sampler.responses.by_unit_s[step, future, :count]
        place = least_s.argsort(axis=1, kind="stable").argsort(axis=1)
        vehicles = world.needs["vehicle"]
        rivals = [(vehicles[:need] == vehicles[need]).sum() for need in range(first, first + count)]
        few = np.where(np.arange(count) < problem.open_needs, problem.candidates, 1) + rivals
        candidates: Bools = place < few[:, None]
        for slot, unit in enumerate(() if step else self._nearest):
            candidates[slot, unit] |= unit >= 0
        return candidates & np.isfinite(least_s)

    def _add_cost(self, by_slot: list[list[_Trip]]) -> None:
        """The first response is the least of the needs' responses, and the full one the most."""
        program, theta, unmet = self.program, self._problem.theta, self._problem.unmet_s / _MINUTE_S
        most = max([unmet, *(trip.response_min for trips in by_slot for trip in trips)])
        first, full = _real(program, 0, most, 1 - theta), _real(program, 0, most, theta)
        self._costs += [(first, 1 - theta), (full, theta)]
        is_first = [_binary(program) for _ in by_slot]
        _require(program, _terms(is_first), 1, 1)
        for trips, chosen in zip(by_slot, is_first, strict=True):
            saved = [(trip.variable, unmet - trip.response_min) for trip in trips]
            _require(program, _terms(trip.variable for trip in trips), high=1)
            _require(program, [(full, 1), *saved], low=unmet)
            sooner = [
                (trip.variable, unmet - (most if trip.cancelled else trip.response_min))
                for trip in trips
            ]
            _require(program, [(first, 1), *sooner, (chosen, -most)], low=unmet - most)

    def _forbid_holding_back(self, by_slot: list[list[_Trip]]) -> None:
        """A need is filled if some unit that could fill it is free, and not sent to one before."""
        for slot, trips in enumerate(by_slot):
            filled = _terms((trip.variable for trip in trips), -1)
            for trip in trips:
                before = (each for earlier in by_slot[:slot] for each in earlier)
                taken = _terms((each.variable for each in before if each.unit == trip.unit), -1)
                _require(self.program, [*trip.ready, *filled, *taken], high=0)


def _sent(units: Units) -> int:
    return sum(unit >= 0 for unit in units)


class _UnitTimeline:
    """One unit's state through one future, as variables of the program.

    At each step it has the times at which it clears, leaves and is home, and the place where it
    waits. Binary variables send it, and big-M constraints carry its state forward. Times are
    minutes from now, held between just before now and just after the last call.
    """

    def __init__(self, program: Program, rollout: Rollout, unit: int) -> None:
        self._program, self._rollout, self._unit = program, rollout, unit
        world, start = rollout.world, rollout.start
        state, self._now_s = start.units[unit], float(start.cursor["clock_s"][0])
        self._post, self._one = int(state["post"]), _real(program, 1, 1)
        last_s = world.calls["choose_s"][start.cursor["end_call"][0] - 1]
        self._end_min = (last_s - self._now_s) / _MINUTE_S + 1
        self._big_min = self._end_min - _PAST_MIN
        times_s = (state["home_s"], state["clear_s"], state["leave_s"])
        self._times = [_real(program, each, each) for each in self._minutes(times_s)]
        waits = world.rules.free_outside and state["leave_s"] > self._now_s
        self._places = [(int(state["origin_site"]), self._one)] if waits else []

    def step(self, step: int, costs: dict[int, float]) -> list[_Trip]:
        """Add and return the trips to some needs of a step's call, each with a cost of its own."""
        program, world = self._program, self._rollout.world
        call = world.calls[step]
        due_min = (call["choose_s"] - self._now_s) / _MINUTE_S + _GRACE_MIN
        passed = [self._passed(time, due_min) for time in self._times[: 3 if self._places else 1]]
        starts: list[tuple[int | None, _Terms, list[_Terms]]] = []
        starts.append((None, _terms(passed[:1]), [_terms(passed[:1])]))
        for site, there in self._places:
            waiting = [(passed[1], 1.0), (passed[2], -1.0)]
            starts.append((site, [*waiting, (there, 1), (self._one, -1)], [waiting, [(there, 1)]]))
        trips: list[_Trip] = []
        for start, ready, conditions in starts:
            made = [self._trip(step, slot, start, ready, cost) for slot, cost in costs.items()]
            variables = [trip.variable for trip in made if trip]
            for condition in conditions:
                _require(program, [*condition, *_terms(variables, -1)], low=0)
            trips += filter(None, made)
        self._move_on(step, trips)
        return trips

    def _minutes(self, times_s: Sequence[float]) -> list[float]:
        kept = times_s if self._rollout.world.rules.free_outside else times_s[:1]
        minutes = (np.array(kept) - self._now_s) / _MINUTE_S
        return list(minutes.clip(_PAST_MIN, self._end_min).tolist())

    def _passed(self, time: int, due_min: float) -> int:
        passed = _binary(self._program)
        _require(
            self._program, [(time, 1), (passed, self._big_min)], due_min, due_min + self._big_min
        )
        return passed

    def _trip(
        self, step: int, slot: int, start: int | None, ready: _Terms, cost: float
    ) -> _Trip | None:
        rollout = self._rollout
        call = rollout.world.calls[step]
        index = int(call["first_need"]) + slot
        if not _try_trip(rollout, index, self._unit, NO_SITE if start is None else start):
            return None
        run, after = rollout.runs[index], rollout.state.units[self._unit]
        leave_s = max(after["leave_s"], after["clear_s"])  # a cancelled unit waits nowhere
        times_min = self._minutes((after["home_s"], after["clear_s"], leave_s))
        response_min = float(run["arrival_s"] - call["received_s"]) / _MINUTE_S
        variable, cancelled = _binary(self._program, cost), bool(run["cancelled"])
        return _Trip(variable, self._unit, slot, response_min, cancelled, ready, times_min)

    def _move_on(self, step: int, trips: list[_Trip]) -> None:
        program, world, big = self._program, self._rollout.world, self._big_min
        sent = [trip.variable for trip in trips]
        for index, before in enumerate(self._times):
            after = self._times[index] = _real(program, _PAST_MIN, self._end_min)
            _require(program, [(after, 1), (before, -1), *_terms(sent, big)], low=0)
            _require(program, [(after, 1), (before, -1), *_terms(sent, -big)], high=0)
            new = [(trip.variable, _PAST_MIN - trip.times_min[index]) for trip in trips]
            _require(program, [(after, 1), *new], low=_PAST_MIN)
            _require(program, [(after, 1), *new, *_terms(sent, big)], high=self._end_min)
        for index, (site, before) in enumerate(self._places):
            still = _real(program, 0, 1)
            _require(program, [(still, 1), (before, -1)], high=0)
            _require(program, [(still, 1), *_terms(sent)], high=1)
            _require(program, [(still, 1), (before, -1), *_terms(sent)], low=0)
            self._places[index] = (site, still)
        for slot in sorted({trip.slot for trip in trips}):
            need = world.needs[world.calls["first_need"][step] + slot]
            if need["wait_s"]:
                there = _real(program, 0, 1)
                went = (trip.variable for trip in trips if trip.slot == slot)
                _require(program, [(there, -1), *_terms(went)], 0, 0)
                self._places.append((int(need["clear_site"]), there))


@lean_kernel
def _try_trip(rollout: Rollout, need_index: int, index: int, start: int) -> bool:
    """Send a unit in `rollout.state` from a site, or from its station for NO_SITE, if it can go."""
    world, state = rollout.world, rollout.state
    call, unit = world.calls[world.needs[need_index].call], state.units[index]
    drive_s, unit.home_s = float(world.response_s[call.site, unit.post]), -math.inf
    if start != NO_SITE:
        drive_s, unit.home_s = from_site_s(world, need_index, start, rollout.via_s), math.inf
    if drive_s > world.rules.max_travel_s:
        return False
    cursor_of(state).clock_s = call.choose_s
    send(world, state, rollout.runs, index, need_index, drive_s, 0.0)
    return True


def _terms(variables: Iterable[int], coefficient: float = 1.0) -> _Terms:
    return [(variable, coefficient) for variable in variables]


def _require(
    program: Program, terms: _Terms, low: float = -math.inf, high: float = math.inf
) -> None:
    variables, coefficients = [each[0] for each in terms], [each[1] for each in terms]
    program.require(variables, coefficients, at_least=low, at_most=high)


def _binary(program: Program, cost: float = 0.0) -> int:
    return int(program.binaries(1, cost=cost)[0])


def _real(program: Program, low: float, high: float, cost: float = 0.0) -> int:
    return int(program.variables(1, low=low, high=high, cost=cost)[0])
