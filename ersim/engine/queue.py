"""Kernels for the queue of needs that found no unit free, or that are held back."""

import math

from ersim._support.arrays import Floats, Records
from ersim._support.compiling import inlined, inner_kernel
from ersim.engine.dispatch import call_mutual_aid
from ersim.engine.layout import NO_UNIT, State, World, cursor_of
from ersim.engine.turnout import fails_to_muster
from ersim.engine.units import is_free, is_on_duty, send, travel_s


@inlined
def _slot(state: State, priority: int, vehicle: int, place: int) -> int:
    return int((state.queue_head[priority, vehicle] + place) % state.queue.shape[2])


@inlined
def queued(state: State, priority: int, vehicle: int, place: int) -> int:
    """The need at a place in one lane of the queue, counting from the oldest."""
    return int(state.queue[priority, vehicle, _slot(state, priority, vehicle, place)])


@inlined
def has_room(state: State, need_count: int) -> bool:
    """Whether the queue could hold this many more needs."""
    return bool(cursor_of(state).waiting + need_count <= state.queue.shape[2])


@inner_kernel
def enqueue(state: State, runs: Records, need_index: int, priority: int, vehicle: int) -> None:
    """Put a need in a lane of the queue, behind those that are older."""
    place = state.queue_size[priority, vehicle]
    while place and queued(state, priority, vehicle, place - 1) > need_index:
        newer = queued(state, priority, vehicle, place - 1)
        state.queue[priority, vehicle, _slot(state, priority, vehicle, place)] = newer
        place -= 1
    state.queue[priority, vehicle, _slot(state, priority, vehicle, place)] = need_index
    state.queue_size[priority, vehicle] += 1
    cursor_of(state).waiting += 1
    runs[need_index].unit = NO_UNIT


@inlined
def dequeue(state: State, priority: int, vehicle: int, place: int) -> int:
    """Take the need at a place out of a lane, and return it."""
    need_index = queued(state, priority, vehicle, place)
    for ahead in range(place, 0, -1):
        older = queued(state, priority, vehicle, ahead - 1)
        state.queue[priority, vehicle, _slot(state, priority, vehicle, ahead)] = older
    state.queue_head[priority, vehicle] = _slot(state, priority, vehicle, 1)
    state.queue_size[priority, vehicle] -= 1
    cursor_of(state).waiting -= 1
    return need_index


@inner_kernel
def offer(world: World, state: State, runs: Records, index: int, via_s: Floats) -> bool:
    """Give a unit, if it is free, the most urgent and then oldest need that it can fill."""
    now_s = cursor_of(state).clock_s
    if not is_free(world, state, index, now_s):
        return False
    in_station = state.units[index].home_s <= now_s
    for priority in range(world.rules.priority_count):
        oldest, oldest_place, oldest_drive_s = len(world.needs), 0, math.inf
        for vehicle in range(state.queue.shape[1]):
            if not world.fleet.carries[index, vehicle]:
                continue
            for place in range(state.queue_size[priority, vehicle]):
                need_index = queued(state, priority, vehicle, place)
                if need_index > oldest:
                    break
                if in_station and fails_to_muster(world, world.needs[need_index], index):
                    continue
                site = world.calls[world.needs[need_index].call].site
                drive_s = travel_s(world, state, index, site, now_s, via_s)
                if drive_s < math.inf:
                    oldest, oldest_place, oldest_drive_s = need_index, place, drive_s
                    break
        if oldest < len(world.needs):
            dequeue(state, priority, world.needs[oldest].vehicle, oldest_place)
            send(world, state, runs, index, oldest, oldest_drive_s, 0.0)
            return True
    return False


@inlined
def next_wake_s(world: World, state: State, index: int, after_s: float) -> float:
    """When next a unit clears, gets home or comes on duty: the moments it may take a need."""
    unit = state.units[index]
    if unit.clear_s > after_s:
        return float(unit.clear_s)
    is_on_duty(world, state, index, after_s)
    return float(min(unit.home_s if unit.home_s > after_s else math.inf, unit.off_until_s))


@inner_kernel
def first_to_wake(world: World, state: State) -> tuple[int, float]:
    """The unit that next looks at the queue, or NO_UNIT, and when."""
    now_s = cursor_of(state).clock_s
    first, first_s = NO_UNIT, math.inf
    for index in range(len(state.units)):
        unit = state.units[index]
        if unit.wake_s < now_s:  # it woke while nothing waited, so nobody looked
            unit.wake_s, unit.uncleared = next_wake_s(world, state, index, now_s), 0
        if unit.wake_s < first_s:
            first, first_s = index, unit.wake_s
    return first, first_s


@inner_kernel
def give_up(world: World, state: State, runs: Records) -> None:
    """Leave to mutual aid what still waits when no unit will ever wake again."""
    for priority in range(state.queue.shape[0]):
        for vehicle in range(state.queue.shape[1]):
            while state.queue_size[priority, vehicle]:
                call_mutual_aid(world, runs, dequeue(state, priority, vehicle, 0), 0.0)
