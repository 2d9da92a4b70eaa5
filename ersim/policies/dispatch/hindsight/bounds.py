"""Kernels that say how soon each unit can reach a call, to order and to bound the search."""

import math

from ersim._support.arrays import Floats
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import Fleet, World, cursor_of
from ersim.engine.queries import OUTSIDE, drawn_response_s
from ersim.engine.turnout import stay_s
from ersim.engine.units import is_free, is_on_duty, travel_s
from ersim.policies.dispatch.hindsight.futures import HindsightProblem, ResponseTimes
from ersim.policies.layout import Rollout
from ersim.travel.layout import place_at
from ersim.travel.trips import between_s


@lean_kernel
def from_site_s(world: World, need_index: int, site: int, via_s: Floats) -> float:
    """Return the drive to a need of a unit that waits at a site."""
    end = place_at(world.sites, world.calls[world.needs[need_index].call].site)
    return between_s(world.ways, place_at(world.sites, site), end, via_s)


@inlined
def is_cross_staffed(fleet: Fleet, vehicle: int) -> bool:
    """Return whether any unit that has this vehicle has another too."""
    for slot in range(fleet.carriers_start[vehicle], fleet.carriers_start[vehicle + 1]):
        for other in range(fleet.carries.shape[1]):
            if other != vehicle and fleet.carries[fleet.carriers[slot], other]:
                return True
    return False


@lean_kernel
def fill_responses(
    rollout: Rollout, problem: HindsightProblem, responses: ResponseTimes, future: int, step: int
) -> None:
    """Fill in each unit's response to a step's call, from `rollout.state`, if none goes before."""
    world, state = rollout.world, rollout.state
    call = world.calls[cursor_of(rollout.start).next_call + step]
    now_s, at_hand = call.choose_s, world.calls[cursor_of(state).next_call].first_need
    for slot in range(call.need_count):
        need_index = as_index(call.first_need + slot)
        vehicle, spare = as_index(world.needs[need_index].vehicle), 0
        for unit in range(len(state.units)):
            seconds = math.inf
            if world.fleet.carries[unit, vehicle] and is_free(world, state, unit, now_s):
                drive_s = travel_s(world, state, unit, call.site, now_s, rollout.via_s)
                own = state.units[unit]
                station = as_index(own.post) if own.home_s <= now_s else OUTSIDE
                seconds = drawn_response_s(world, need_index, unit, station, drive_s)
            responses.by_unit_s[step, future, slot, unit] = seconds
            spare += seconds < math.inf
        responses.unsent_s[step, future, slot] = problem.unmet_s
        if world.rules.queue:
            shared = is_cross_staffed(world.fleet, vehicle)
            for rival in range(at_hand if at_hand == call.first_need else 0, need_index):
                spare -= shared or world.needs[rival].vehicle == vehicle
            if spare <= 0:
                responses.unsent_s[step, future, slot] = now_s - call.received_s


@lean_kernel
def fill_least_responses(
    rollout: Rollout,
    problem: HindsightProblem,
    responses: ResponseTimes,
    future: int,
    outside_s: Floats,
) -> None:
    """Fill in responses that no plan can beat, at every step. `rollout.state` must be the start.

    `outside_s` is scratch: by need and unit, from and until when that job may leave the unit free
    outside its station, where it can be nearer to a later call than it is now.
    """
    world, state = rollout.world, rollout.state
    at_hand = cursor_of(state).next_call
    for waiting in range(at_hand):
        for unit in range(len(state.units)):
            _fill_time_outside(world, waiting, unit, 0.0, math.inf, outside_s)
    for step in range(problem.steps):
        fill_responses(rollout, problem, responses, future, step)
        call = world.calls[at_hand + step]
        for slot in range(call.need_count if world.rules.free_outside else 0):
            need_index = as_index(call.first_need + slot)
            for unit in range(len(state.units)):
                least_s = responses.by_unit_s[step, future, slot, unit]
                most_s = least_s if least_s < math.inf else 0.0
                able = world.fleet.carries[unit, world.needs[need_index].vehicle]
                if step and able and is_on_duty(world, state, unit, call.choose_s):
                    soonest_s, latest_s = _after_a_job(rollout, need_index, unit, outside_s)
                    least_s, most_s = min(least_s, soonest_s), max(most_s, latest_s)
                responses.by_unit_s[step, future, slot, unit] = least_s
                _fill_time_outside(world, need_index, unit, least_s, most_s, outside_s)


@inlined
def _after_a_job(
    rollout: Rollout, need_index: int, unit: int, outside_s: Floats
) -> tuple[float, float]:
    """The least and the most that a unit may take, if it has been to an earlier call."""
    world, least_s, most_s = rollout.world, math.inf, 0.0
    call = world.calls[world.needs[need_index].call]
    post = as_index(rollout.state.units[unit].post)
    from_post_s = float(world.response_s[call.site, post])
    for job in range(call.first_need):
        if outside_s[job, unit, 0] > call.choose_s:
            continue
        seconds = drawn_response_s(world, need_index, unit, post, from_post_s)
        least_s, most_s = min(least_s, seconds), max(most_s, seconds)
        if call.choose_s > outside_s[job, unit, 1]:
            continue
        if world.rules.free_on_clearing:  # it may be anywhere on its way home
            return drawn_response_s(world, need_index, unit, OUTSIDE, 0.0), math.inf
        site = as_index(world.needs[job].clear_site)
        drive_s = from_site_s(world, need_index, site, rollout.via_s)
        seconds = drawn_response_s(world, need_index, unit, OUTSIDE, drive_s)
        least_s, most_s = min(least_s, seconds), max(most_s, seconds)
    return least_s, most_s


@inlined
def _fill_time_outside(
    world: World, need_index: int, unit: int, least_s: float, most_s: float, outside_s: Floats
) -> None:
    need = world.needs[need_index]
    call, home = world.calls[need.call], world.fleet.home[unit]
    if world.rules.queue:  # it may be sent later
        least_s, most_s = 0.0, math.inf
    if least_s == math.inf or not world.fleet.carries[unit, need.vehicle]:
        outside_s[need_index, unit, 0] = outside_s[need_index, unit, 1] = math.inf
        return
    clear_s = call.received_s + stay_s(world, need, unit)
    until_s = clear_s + most_s + need.wait_s
    if world.rules.free_on_clearing:  # a cancelled unit drives back from short of the scene
        until_s += max(world.return_s[need.clear_site, home], world.return_s[call.site, home])
    outside_s[need_index, unit, 0] = min(clear_s + least_s, call.choose_s + need.cancel_s)
    outside_s[need_index, unit, 1] = until_s
