"""Kernels that enumerate the assignments of units to one call, nearest units first."""

import math
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import MUTUAL_AID, NO_UNIT, Fleet
from ersim.policies.dispatch.hindsight.bounds import is_cross_staffed
from ersim.policies.dispatch.hindsight.futures import (
    UNLIMITED,
    HindsightProblem,
    ResponseTimes,
    SampledFutures,
    call_cost_s,
)

# A role is need number `rank` of its vehicle. `unit` is at place `at` of `count` in its order,
# and `tried` of those were not taken. Swapping units with an earlier `twin` would change nothing.
ROLE = np.dtype(
    [(name, "i8") for name in ("vehicle", "rank", "twin", "count", "at", "tried", "unit")]
)

_ASSIGNMENT_NS = 25.0
_ROLE_NS = 1.5


class Assignments(NamedTuple):
    """The ways to answer the call of each step, and which of them is being tried.

    A role is a vehicle's first need at a call, or its second, and so on. Futures that share a plan
    give a role the same unit.
    """

    role_count: Ints
    roles: Records
    """By step and role."""
    slot: Ints
    """By step, role and future: which of the call's needs it is, or -1."""
    order: Ints
    """By step and role, the units that can fill it, nearest first."""
    order_s: Floats
    least_s: Floats
    """By step, role and future: the best response that it could have."""
    depth: Ints
    """By step: the role whose unit changes next."""
    effort: Floats
    """Roughly the nanoseconds spent, and the most that may be."""


@lean_kernel
def start_assignments(
    samples: SampledFutures,
    fleet: Fleet,
    responses: ResponseTimes,
    assignments: Assignments,
    call_index: int,
    step: int,
    futures: tuple[int, int],
) -> None:
    """Begin to enumerate a step's assignments, for a range of futures that share them."""
    assignments.role_count[step] = 0
    for future in range(futures[0], futures[1]):
        call = samples.calls[future, call_index]
        for slot in range(call.need_count):
            vehicle, rank = samples.needs[future, call.first_need + slot].vehicle, 0
            for before in range(slot):
                rank += samples.needs[future, call.first_need + before].vehicle == vehicle
            assignments.slot[step, _role(assignments, step, as_index(vehicle), rank), future] = slot
    for index in range(assignments.role_count[step]):
        _order_units(responses, assignments, step, index, futures)
        role = assignments.roles[step, index]
        role.twin = -1
        for before in range(index if role.rank else 0):
            # A need between the two could find another unit left to it after a swap.
            apart = before < index - 1 and is_cross_staffed(fleet, role.vehicle)
            if not apart and _alike(samples, assignments, call_index, step, before, index, futures):
                role.twin = before
    assignments.depth[step] = 0
    assignments.roles[step, 0].at, assignments.roles[step, 0].tried = -1, 0


@inlined
def _role(assignments: Assignments, step: int, vehicle: int, rank: int) -> int:
    count = as_index(assignments.role_count[step])
    for index in range(count):
        if (
            assignments.roles[step, index].vehicle == vehicle
            and assignments.roles[step, index].rank == rank
        ):
            return index
    assignments.roles[step, count].vehicle, assignments.roles[step, count].rank = vehicle, rank
    for future in range(assignments.slot.shape[2]):
        assignments.slot[step, count, future] = -1
    assignments.role_count[step] += 1
    return count


@inlined
def _order_units(
    responses: ResponseTimes,
    assignments: Assignments,
    step: int,
    index: int,
    futures: tuple[int, int],
) -> None:
    order, order_s, count = assignments.order, assignments.order_s, 0
    for future in range(futures[0], futures[1]):
        slot = assignments.slot[step, index, future]
        assignments.least_s[step, index, future] = responses.unsent_s[step, future, max(slot, 0)]
    for unit in range(order.shape[2]):
        total_s = 0.0
        for future in range(futures[0], futures[1]):
            slot = assignments.slot[step, index, future]
            total_s += responses.by_unit_s[step, future, slot, unit] if slot >= 0 else 0.0
        if total_s == math.inf:
            continue
        for future in range(futures[0], futures[1]):
            seconds = responses.by_unit_s[
                step, future, max(assignments.slot[step, index, future], 0), unit
            ]
            assignments.least_s[step, index, future] = min(
                assignments.least_s[step, index, future], seconds
            )
        at = count
        while at and order_s[at - 1] > total_s:
            order[step, index, at], order_s[at] = order[step, index, at - 1], order_s[at - 1]
            at -= 1
        order[step, index, at], order_s[at] = unit, total_s
        count += 1
    assignments.roles[step, index].count = count


@inlined
def _alike(
    samples: SampledFutures,
    assignments: Assignments,
    call_index: int,
    step: int,
    one: int,
    other: int,
    futures: tuple[int, int],
) -> bool:
    for future in range(futures[0], futures[1]):
        slot, other_slot = (
            assignments.slot[step, one, future],
            assignments.slot[step, other, future],
        )
        if (slot < 0) != (other_slot < 0):
            return False
        if slot >= 0:
            first_need = samples.calls[future, call_index].first_need
            a, b = (
                samples.needs[future, first_need + slot],
                samples.needs[future, first_need + other_slot],
            )
            ends_alike = a.stay_s == b.stay_s and a.cancel_s == b.cancel_s
            if a.vehicle != b.vehicle or a.clear_site != b.clear_site or not ends_alike:
                return False
    return True


@lean_kernel
def next_assignment(
    responses: ResponseTimes,
    assignments: Assignments,
    problem: HindsightProblem,
    step: int,
    futures: tuple[int, int],
    under_s: float,
) -> float:
    """Move to the next assignment that may cost less than `under_s`, and return its least cost.

    It is infinite when there is none, or the effort is spent.
    """
    index, last = as_index(assignments.depth[step]), assignments.role_count[step] - 1
    while index >= 0 and assignments.effort[0] < assignments.effort[1]:
        assignments.effort[0] += _ASSIGNMENT_NS + _ROLE_NS * (last + 1) * (futures[1] - futures[0])
        if not _next_unit(assignments, problem, step, index):
            index -= 1
            continue
        cost_s = least_cost_s(responses, assignments, problem, step, futures, index + 1)
        if cost_s >= under_s:
            continue
        if index == last:
            assignments.depth[step] = index
            return cost_s
        index += 1
        assignments.roles[step, index].at, assignments.roles[step, index].tried = -1, 0
    return math.inf


@inlined
def _next_unit(assignments: Assignments, problem: HindsightProblem, step: int, index: int) -> bool:
    role, shared = assignments.roles[step, index], problem.open_loop and step > 0
    # Bounds prune little of a shared plan, so where candidates are limited it has fewer choices.
    is_open = index < (1 if shared and problem.open_needs < UNLIMITED else problem.open_needs)
    while role.at < role.count - 1 and role.tried < (problem.candidates if is_open else 1):
        role.at += 1
        role.unit, taken = assignments.order[step, index, role.at], False
        for before in range(index):
            taken |= assignments.roles[step, before].unit == role.unit
        if taken:
            continue
        role.tried += 1
        if not (is_open and role.twin >= 0 and role.at < assignments.roles[step, role.twin].at):
            return True
    # No unit may suit every future, so a shared plan can always leave a later need unmet.
    may_skip = is_open and (problem.may_hold_back or shared or problem.relaxed)
    if role.at == role.count or (role.tried and not may_skip):
        return False
    role.at = role.count
    role.unit = MUTUAL_AID if (role.tried or shared) and not problem.relaxed else NO_UNIT
    return True


@inlined
def least_cost_s(
    responses: ResponseTimes,
    assignments: Assignments,
    problem: HindsightProblem,
    step: int,
    futures: tuple[int, int],
    settled: int,
) -> float:
    """Return a step's least cost over its futures, once its first `settled` roles have units.

    A unit that would be cancelled may count as the first, which can only lower the cost.
    """
    cost_s = 0.0
    for future in range(futures[0], futures[1]):
        first_s, full_s = math.inf, 0.0
        for index in range(assignments.role_count[step]):
            slot, unit = assignments.slot[step, index, future], assignments.roles[step, index].unit
            if slot < 0:
                continue
            if index >= settled:
                seconds = assignments.least_s[step, index, future]
            elif unit >= 0:
                seconds = responses.by_unit_s[step, future, slot, unit]
            else:
                seconds = (
                    responses.unsent_s[step, future, slot] if unit == NO_UNIT else problem.unmet_s
                )
            first_s, full_s = min(first_s, seconds), max(full_s, seconds)
        cost_s += call_cost_s(problem, first_s, full_s)
    return cost_s
