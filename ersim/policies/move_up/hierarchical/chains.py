"""Kernels that set a rollout up as one search sees the city, with a sampled chain of calls."""

import math
from typing import NamedTuple

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import State, World, cursor_of
from ersim.engine.units import move_up
from ersim.policies.layout import DecisionState, Futures, Rollout
from ersim.policies.random_numbers import uniform
from ersim.policies.sample_state import add_future, sample_state

UNCOUNTED = 2**30
"""In place of the priority of a need that is no concern of the search."""

_MOST_DRAWS = 200


class Forecast(NamedTuple):
    """The calls that a search looks ahead to."""

    futures: Futures
    """At `peak` times the usual rate, to be thinned."""
    peak: float
    horizon_s: float
    regions_of_site: Ints
    """A row for each site: the regions whose searches count its calls."""
    searched: Bools
    """By region."""
    spikes: Floats
    """A row for each: start, end, and the calls added as a multiple of the usual."""
    spike_area: Ints
    in_area: Bools
    """By area and site."""


@lean_kernel
def set_scene(
    present: DecisionState, rollout: Rollout, forecast: Forecast, depots: Ints, draw: int
) -> None:
    """Imagine the present, with each of the rollout's units bound for its depot."""
    sample_state(present, rollout, draw)
    world, start, cursor = rollout.world, rollout.start, cursor_of(rollout.start)
    for index in range(len(start.units)):
        start.units[index].wake_s = math.inf
    for index in world.fleet.carriers[: world.fleet.carriers_start[-1]]:
        unit = start.units[index]
        unit.wake_s = cursor.clock_s
        if unit.post != depots[index] and unit.clear_s > cursor.clock_s:
            post_after_call(world, start, index, depots[index])
    for index in world.fleet.carriers[: world.fleet.carriers_start[-1]]:
        if start.units[index].post != depots[index]:
            move_up(world, start, as_index(index), depots[index])
    if cursor.waiting:
        _drop_others_waiting(rollout, forecast)


@inlined
def add_chain(rollout: Rollout, forecast: Forecast) -> None:
    """An empty chain would cost every move the same, so it is drawn again."""
    cursor, world = cursor_of(rollout.start), rollout.world
    first, until_s = cursor.end_call, cursor.clock_s + forecast.horizon_s
    for _ in range(_MOST_DRAWS):
        add_future(rollout, forecast.futures, until_s, len(world.calls))
        drawn, cursor.end_call = cursor.end_call, first
        for index in range(first, drawn):
            call = world.calls[index]
            if not _is_searched(forecast, call.site):
                continue
            if uniform(rollout.stream) * forecast.peak < _factor(
                forecast, call.site, call.choose_s
            ):
                for need in range(call.first_need, call.first_need + call.need_count):
                    world.needs[need].call = cursor.end_call
                world.calls[cursor.end_call] = call
                cursor.end_call += 1
        if cursor.end_call > first:
            return


@inlined
def post_after_call(world: World, state: State, index: int, station: int) -> None:
    """What `move_up` would come to as the unit clears, without stopping the rollout there."""
    unit = state.units[index]
    unit.post, unit.home_s = station, unit.leave_s + world.return_s[unit.origin_site, station]


@inlined
def _is_searched(forecast: Forecast, site: int) -> bool:
    found = False
    for place in range(forecast.regions_of_site.shape[1]):
        found |= forecast.searched[forecast.regions_of_site[site, place]]
    return found


@inlined
def _factor(forecast: Forecast, site: int, time_s: float) -> float:
    factor, spikes = 1.0, forecast.spikes
    for index in range(len(spikes)):
        if spikes[index, 0] <= time_s < spikes[index, 1]:
            factor += spikes[index, 2] * forecast.in_area[forecast.spike_area[index], site]
    return factor


@inlined
def _drop_others_waiting(rollout: Rollout, forecast: Forecast) -> None:
    """Those for other vehicles or regions. Each waiting need is a call of the same index."""
    world, start = rollout.world, rollout.start
    carriers_start = world.fleet.carriers_start
    for priority in range(start.queue.shape[0]):
        for vehicle in range(start.queue.shape[1]):
            carried, kept = carriers_start[vehicle + 1] > carriers_start[vehicle], 0
            for place in range(start.queue_size[priority, vehicle]):
                need = start.queue[priority, vehicle, place]
                if carried and _is_searched(forecast, world.calls[need].site):
                    start.queue[priority, vehicle, kept] = need
                    kept += 1
                else:
                    world.needs[need].priority = UNCOUNTED
                    cursor_of(start).waiting -= 1
            start.queue_size[priority, vehicle] = kept
