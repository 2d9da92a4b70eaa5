"""The exact solver: branch and bound over plans, each step of which the engine simulates."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import cursor_of
from ersim.model.city import City
from ersim.model.working_rules import Method, check_rules
from ersim.policies.dispatch.hindsight.assignments import (
    ROLE,
    Assignments,
    least_cost_s,
    next_assignment,
    start_assignments,
)
from ersim.policies.dispatch.hindsight.bounds import fill_least_responses, fill_responses
from ersim.policies.dispatch.hindsight.futures import (
    UNLIMITED,
    FutureSampler,
    HindsightProblem,
    HindsightSolver,
    ResponseTimes,
    SampledFutures,
    Solution,
    UndecidedError,
    Units,
    simulate_plan,
)
from ersim.policies.layout import Rollout

_SEEN = np.dtype([("key", "i8"), ("cost_s", "f8")])

# A plan must be this much better to replace one found before, so ties go to the nearest units.
_TIE_S = 1e-4
_PLAY_NS = 1000.0
_PLAY_UNIT_NS = 30.0
_HASH_MULTIPLIER = 0x2545F4914F6CDD1D
_SEEN_STATES = 2**16
# The search counts its work and not the clock, so that a seed gives the same choices on any
# computer. This much of the time limit leaves room for a slow one.
_SHARE_OF_LIMIT = 0.1
_PILOT_S = 3.0
_FUTURE_S = 2e-5


class SearchState(NamedTuple):
    """The arrays that the search works in."""

    responses: ResponseTimes
    assignments: Assignments
    plan: Ints
    """By future, step and need, what is proposed to the engine."""
    rest_s: Floats
    """By future and step, the least that the calls from there on can cost."""
    spent_s: Floats
    """By step, the cost of the calls before it."""
    seen: Records
    """States already reached, with the least cost of reaching each."""
    visit: Ints
    """Counts searches, so that `seen` need never be cleared."""


class BranchAndBound(HindsightSolver):
    """Solves a decision's futures by depth-first search, pruned by lower bounds."""

    def __init__(self, sampler: FutureSampler, time_limit_s: float) -> None:
        super().__init__(sampler, time_limit_s)
        self._needs = 0
        world, steps, futures = sampler.rollout.world, sampler.problem.steps, sampler.futures
        units, vehicles = world.fleet.carries.shape
        by_role = (steps, vehicles * world.rules.most_needs)
        self._effort = np.array([0.0, time_limit_s * _SHARE_OF_LIMIT * 1e9])
        self._search = SearchState(
            responses=sampler.responses,
            assignments=Assignments(
                role_count=np.zeros(steps, np.int64),
                roles=np.zeros(by_role, ROLE),
                slot=np.zeros((*by_role, futures), np.int64),
                order=np.zeros((*by_role, units), np.int64),
                order_s=np.zeros(units),
                least_s=np.zeros((*by_role, futures)),
                depth=np.zeros(steps, np.int64),
                effort=self._effort,
            ),
            plan=sampler.plan,
            rest_s=np.zeros((futures, steps + 1)),
            spent_s=np.zeros(steps + 1),
            seen=np.zeros(_SEEN_STATES, _SEEN),
            visit=np.zeros(1, np.int64),
        )

    @staticmethod
    def check_rules(city: City) -> None:
        check_rules(Method.HINDSIGHT, city, "Choose another policy")

    def estimate_s(self, pilot: Iterable[object]) -> float:
        efforts_s: list[float] = []
        for _ in pilot:
            efforts_s.append(float(self._effort[0]) / 1e9)
            if sum(efforts_s) >= _PILOT_S:
                break
        return sum(efforts_s) / len(efforts_s) + _FUTURE_S * self._sampler.futures

    def begin(self, nearest: Units) -> None:
        sampler, self._needs, self._effort[0] = self._sampler, len(nearest), 0.0
        relaxed = sampler.problem._replace(relaxed=True)
        bound_later_costs(
            sampler.samples, sampler.rollout, relaxed, self._search, sampler.outside_s
        )

    def solve(self, *, apart: bool) -> Solution:
        count = self._sampler.futures
        ranges = [(future, future + 1) for future in range(count)] if apart else [(0, count)]
        found = [self._best(futures, None) for futures in ranges]
        return Solution([units for units, _ in found], sum(cost_s for _, cost_s in found) / count)

    def cost_after_s(self, first: Units) -> float:
        return self._best((0, self._sampler.futures), first)[1] / self._sampler.futures

    def _best(self, futures: tuple[int, int], first: Units | None) -> tuple[Units, float]:
        sampler, units = self._sampler, np.array(first or [0] * self._needs, np.int64)
        cost_s = best_first_step(
            sampler.samples,
            sampler.rollout,
            sampler.problem,
            self._search,
            futures,
            units,
            bool(first),
        )
        if self._effort[0] >= self._effort[1]:
            raise UndecidedError("time limit")
        return tuple(units.tolist()), cost_s


SOLVER = BranchAndBound


@lean_kernel
def bound_later_costs(
    samples: SampledFutures,
    rollout: Rollout,
    problem: HindsightProblem,
    search: SearchState,
    outside_s: Floats,
) -> None:
    """Fill in `search.rest_s`, as if no call took a unit from another. `problem` is relaxed."""
    responses, assignments, count = search.responses, search.assignments, len(samples.calls)
    at_hand, fleet = cursor_of(rollout.start).next_call, rollout.world.fleet
    for future in range(count):
        simulate_plan(samples, rollout, problem, future, search.plan, as_index(0))
        fill_least_responses(rollout, problem, responses, future, outside_s)
        assignments.effort[0] += problem.steps * (_PLAY_NS + _PLAY_UNIT_NS * len(fleet.home))
    width = count if problem.open_loop else 1
    for first in range(0, count, width):
        futures = (first, first + width)
        search.rest_s[first, problem.steps] = 0.0
        for step in range(problem.steps - 1, 0, -1):
            start_assignments(samples, fleet, responses, assignments, at_hand + step, step, futures)
            if problem.candidates < UNLIMITED:
                least_s = least_cost_s(responses, assignments, problem, step, futures, 0)
            else:
                least_s, cost_s = math.inf, 0.0
                while cost_s < math.inf:
                    cost_s = next_assignment(
                        responses, assignments, problem, step, futures, least_s
                    )
                    least_s = min(least_s, cost_s)
            search.rest_s[first, step] = search.rest_s[first, step + 1] + least_s


@lean_kernel
def best_first_step(
    samples: SampledFutures,
    rollout: Rollout,
    problem: HindsightProblem,
    search: SearchState,
    futures: tuple[int, int],
    units: Ints,
    given: bool,
) -> float:
    """Return the least total cost of a range of futures that all begin with the same units.

    Those are written to `units`, or taken from it if they are `given`.
    """
    responses, assignments, now = search.responses, search.assignments, as_index(0)
    at_hand, fleet = cursor_of(rollout.start).next_call, rollout.world.fleet
    start_assignments(samples, fleet, responses, assignments, at_hand, now, futures)
    width, needs = futures[1] - futures[0] if problem.open_loop else 1, assignments.role_count[0]
    rest_s, best_s, fewest_sent = 0.0, math.inf, -1
    for first in range(futures[0], futures[1], width):
        rest_s += search.rest_s[first, 1]
    while True:
        if given:
            for slot in range(needs):
                assignments.roles[0, slot].unit = units[slot]
            now_s = least_cost_s(responses, assignments, problem, now, futures, needs)
        else:
            now_s = next_assignment(responses, assignments, problem, now, futures, best_s - rest_s)
        if now_s == math.inf:
            return best_s
        sent = 0
        for slot in range(needs):
            sent += assignments.roles[0, slot].unit >= 0
        # Using up the one crew that could fill a later need would be holding back by stealth.
        fewest_sent = sent if fewest_sent < 0 else fewest_sent
        if sent < fewest_sent and not problem.may_hold_back:
            continue
        _add_to_plan(search, now, futures)
        total_s = now_s + rest_s
        for first in range(futures[0], futures[1], width):
            total_s -= now_s * width / (futures[1] - futures[0]) + search.rest_s[first, 1]
            under_s = best_s - _TIE_S - total_s
            total_s += _best_rest(
                samples, rollout, problem, search, (first, first + width), under_s
            )
            if total_s == math.inf:
                break
        if given:
            return total_s
        if total_s < best_s:
            best_s = total_s
            for slot in range(needs):
                units[slot] = assignments.roles[0, slot].unit


@inlined
def _best_rest(
    samples: SampledFutures,
    rollout: Rollout,
    problem: HindsightProblem,
    search: SearchState,
    futures: tuple[int, int],
    under_s: float,
) -> float:
    """The least cost of futures that share a plan whose first step is set, if under `under_s`."""
    responses, assignments, rest_s = search.responses, search.assignments, search.rest_s[futures[0]]
    at_hand, fleet = cursor_of(rollout.start).next_call, rollout.world.fleet
    search.visit[0] += 1
    best_s, step, entering = math.inf, as_index(1), True
    while step:
        if entering:
            spent_s, key, waiting = 0.0, _hash_in(search.visit[0], step), 0
            for future in range(futures[0], futures[1]):
                spent_s += simulate_plan(samples, rollout, problem, future, search.plan, step)
                assignments.effort[0] += _PLAY_NS + _PLAY_UNIT_NS * len(fleet.home)
                if step < problem.steps:
                    key = _hash_state(_hash_in(key, future), rollout)
                    waiting += cursor_of(rollout.state).waiting
                    fill_responses(rollout, problem, responses, future, step)
            search.spent_s[step], entering = spent_s, False
            if step == problem.steps and spent_s < under_s:
                best_s, under_s = spent_s, spent_s - _TIE_S
            if spent_s + rest_s[step] >= under_s or (
                not waiting and _was_seen(search, key, spent_s)
            ):
                step -= 1
                continue
            start_assignments(samples, fleet, responses, assignments, at_hand + step, step, futures)
        left_s = under_s - search.spent_s[step] - rest_s[step + 1]
        entering = (
            next_assignment(responses, assignments, problem, step, futures, left_s) < math.inf
        )
        if entering:
            _add_to_plan(search, step, futures)
        step += 1 if entering else -1
    return best_s


@inlined
def _add_to_plan(search: SearchState, step: int, futures: tuple[int, int]) -> None:
    assignments = search.assignments
    for index in range(assignments.role_count[step]):
        for future in range(futures[0], futures[1]):
            slot = assignments.slot[step, index, future]
            if slot >= 0:
                search.plan[future, step, slot] = assignments.roles[step, index].unit


@inlined
def _hash_in(key: int, number: int) -> int:
    mixed = (key * _HASH_MULTIPLIER + number) * _HASH_MULTIPLIER
    return mixed ^ ((mixed >> 32) & 0xFFFFFFFF)


@inlined
def _hash_state(key: int, rollout: Rollout) -> int:
    """Units that are home again are alike, whatever they have done."""
    state = rollout.state
    now_s = cursor_of(state).clock_s
    for index in range(len(state.units)):
        unit = state.units[index]
        if unit.home_s > now_s:
            key = _hash_in(_hash_in(key, index), as_index(unit.origin_site))
            key = _hash_in(
                _hash_in(key, as_index(unit.clear_s * 1e6)), as_index(unit.leave_s * 1e6)
            )
    return key


@inlined
def _was_seen(search: SearchState, key: int, cost_s: float) -> bool:
    """Whether this state was reached before at no more cost. If not, it is noted."""
    entry = search.seen[key % len(search.seen)]
    if entry.key == key and entry.cost_s <= cost_s + _TIE_S:
        return True
    entry.key, entry.cost_s = key, cost_s
    return False
