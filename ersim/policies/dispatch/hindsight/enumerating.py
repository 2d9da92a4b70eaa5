"""Kernels that go through the ways to answer one call, nearest units first."""

import math

import numpy as np

from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import MUTUAL_AID, NO_UNIT, Fleet
from ersim.policies.dispatch.hindsight.layout import (
    UNLIMITED,
    Aim,
    Options,
    Responses,
    Samples,
    call_cost_s,
)
from ersim.policies.dispatch.hindsight.responding import is_cross_staffed

# It is need number `rank` of its vehicle. `unit` is at place `at` of `count` in its order, and
# `tried` of those were not taken. Swapping units with an earlier `twin` would change nothing.
ROLE = np.dtype(
    [(name, "i8") for name in ("vehicle", "rank", "twin", "count", "at", "tried", "unit")]
)

_OPTION_NS = 25.0
_ROLE_NS = 1.5


@lean_kernel
def lay_out(
    samples: Samples,
    fleet: Fleet,
    responses: Responses,
    options: Options,
    call_index: int,
    step: int,
    futures: tuple[int, int],
) -> None:
    """Make ready to go through the options of a step, for a range of futures that share them."""
    options.role_count[step] = 0
    for future in range(futures[0], futures[1]):
        call = samples.calls[future, call_index]
        for slot in range(call.need_count):
            vehicle, rank = samples.needs[future, call.first_need + slot].vehicle, 0
            for before in range(slot):
                rank += samples.needs[future, call.first_need + before].vehicle == vehicle
            options.slot[step, _role(options, step, as_index(vehicle), rank), future] = slot
    for index in range(options.role_count[step]):
        _order_units(responses, options, step, index, futures)
        role = options.roles[step, index]
        role.twin = -1
        for before in range(index if role.rank else 0):
            # A need between the two could find another unit left to it after a swap.
            apart = before < index - 1 and is_cross_staffed(fleet, role.vehicle)
            if not apart and _alike(samples, options, call_index, step, before, index, futures):
                role.twin = before
    options.depth[step] = 0
    options.roles[step, 0].at, options.roles[step, 0].tried = -1, 0


@inlined
def _role(options: Options, step: int, vehicle: int, rank: int) -> int:
    count = as_index(options.role_count[step])
    for index in range(count):
        if (
            options.roles[step, index].vehicle == vehicle
            and options.roles[step, index].rank == rank
        ):
            return index
    options.roles[step, count].vehicle, options.roles[step, count].rank = vehicle, rank
    for future in range(options.slot.shape[2]):
        options.slot[step, count, future] = -1
    options.role_count[step] += 1
    return count


@inlined
def _order_units(
    responses: Responses, options: Options, step: int, index: int, futures: tuple[int, int]
) -> None:
    order, order_s, count = options.order, options.order_s, 0
    for future in range(futures[0], futures[1]):
        slot = options.slot[step, index, future]
        options.least_s[step, index, future] = responses.unsent_s[step, future, max(slot, 0)]
    for unit in range(order.shape[2]):
        total_s = 0.0
        for future in range(futures[0], futures[1]):
            slot = options.slot[step, index, future]
            total_s += responses.by_unit_s[step, future, slot, unit] if slot >= 0 else 0.0
        if total_s == math.inf:
            continue
        for future in range(futures[0], futures[1]):
            seconds = responses.by_unit_s[
                step, future, max(options.slot[step, index, future], 0), unit
            ]
            options.least_s[step, index, future] = min(
                options.least_s[step, index, future], seconds
            )
        at = count
        while at and order_s[at - 1] > total_s:
            order[step, index, at], order_s[at] = order[step, index, at - 1], order_s[at - 1]
            at -= 1
        order[step, index, at], order_s[at] = unit, total_s
        count += 1
    options.roles[step, index].count = count


@inlined
def _alike(
    samples: Samples,
    options: Options,
    call_index: int,
    step: int,
    one: int,
    other: int,
    futures: tuple[int, int],
) -> bool:
    for future in range(futures[0], futures[1]):
        slot, other_slot = options.slot[step, one, future], options.slot[step, other, future]
        if (slot < 0) != (other_slot < 0):
            return False
        if slot >= 0:
            first_need = samples.calls[future, call_index].first_need
            a, b = (
                samples.needs[future, first_need + slot],
                samples.needs[future, first_need + other_slot],
            )
            if a.vehicle != b.vehicle or a.stay_s != b.stay_s or a.clear_site != b.clear_site:
                return False
    return True


@lean_kernel
def next_option(
    responses: Responses,
    options: Options,
    aim: Aim,
    step: int,
    futures: tuple[int, int],
    under_s: float,
) -> float:
    """Move on to the next option that may cost less than `under_s`, and return its least cost.

    Infinite when there is none, or the effort is spent.
    """
    index, last = as_index(options.depth[step]), options.role_count[step] - 1
    while index >= 0 and options.effort[0] < options.effort[1]:
        options.effort[0] += _OPTION_NS + _ROLE_NS * (last + 1) * (futures[1] - futures[0])
        if not _next_unit(options, aim, step, index):
            index -= 1
            continue
        cost_s = least_cost_s(responses, options, aim, step, futures, index + 1)
        if cost_s >= under_s:
            continue
        if index == last:
            options.depth[step] = index
            return cost_s
        index += 1
        options.roles[step, index].at, options.roles[step, index].tried = -1, 0
    return math.inf


@inlined
def _next_unit(options: Options, aim: Aim, step: int, index: int) -> bool:
    role, shared = options.roles[step, index], aim.open_loop and step > 0
    # Bounds prune little of a shared plan, so where candidates are limited it has fewer choices.
    is_open = index < (1 if shared and aim.open_needs < UNLIMITED else aim.open_needs)
    while role.at < role.count - 1 and role.tried < (aim.candidates if is_open else 1):
        role.at += 1
        role.unit, taken = options.order[step, index, role.at], False
        for before in range(index):
            taken |= options.roles[step, before].unit == role.unit
        if taken:
            continue
        role.tried += 1
        if not (is_open and role.twin >= 0 and role.at < options.roles[step, role.twin].at):
            return True
    # No unit may suit every future, so a shared plan can always leave a later need unmet.
    may_skip = is_open and (aim.may_hold_back or shared or aim.relaxed)
    if role.at == role.count or (role.tried and not may_skip):
        return False
    role.at = role.count
    role.unit = MUTUAL_AID if (role.tried or shared) and not aim.relaxed else NO_UNIT
    return True


@inlined
def least_cost_s(
    responses: Responses,
    options: Options,
    aim: Aim,
    step: int,
    futures: tuple[int, int],
    settled: int,
) -> float:
    """Summed over the futures, once the first `settled` roles have their units."""
    cost_s = 0.0
    for future in range(futures[0], futures[1]):
        first_s, full_s = math.inf, 0.0
        for index in range(options.role_count[step]):
            slot, unit = options.slot[step, index, future], options.roles[step, index].unit
            if slot < 0:
                continue
            if index >= settled:
                seconds = options.least_s[step, index, future]
            elif unit >= 0:
                seconds = responses.by_unit_s[step, future, slot, unit]
            else:
                seconds = responses.unsent_s[step, future, slot] if unit == NO_UNIT else aim.unmet_s
            first_s, full_s = min(first_s, seconds), max(full_s, seconds)
        cost_s += call_cost_s(aim, first_s, full_s)
    return cost_s
