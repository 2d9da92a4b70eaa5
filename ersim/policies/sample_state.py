"""Kernels that set up a rollout from what a dispatcher knows, and from nothing else.

Known are each unit's post, whether it has arrived, whether it has left for a hospital and which,
and the calls in hand. Responses take their usual times. Cancellations, stays and crews' draws are
drawn afresh, given how long each has taken so far.
"""

import math
from typing import Any

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, inner_kernel, lean_kernel
from ersim.engine.arrival import arrival_time_s
from ersim.engine.layout import NO_NEED, NO_TRANSPORT, NO_UNIT, TURNOUT_RANKS, cursor_of
from ersim.engine.queue import queued
from ersim.engine.transport import NO_HOSPITAL, choose_hospital
from ersim.engine.turnout import scale_factor, usual_turnout_s
from ersim.engine.units import turn_back
from ersim.policies.layout import DecisionState, Futures, Rollout, ServiceTimes, into_week_s
from ersim.policies.random_numbers import below, restart, uniform

MOST_WAITING = 64
"""Needs further back in a real queue than this are left out of a rollout."""

_HOUR_S = 3600.0
_LONGEST_FUTURE_S = 8760 * _HOUR_S
# What has outlasted every quantile is taken to end this soon.
_OVERDUE_S = 60.0


@lean_kernel
def sample_state(current: DecisionState, rollout: Rollout, draw: int) -> None:
    """Fill `rollout.start` with one sample of the current state, with no call to come.

    The needs that wait come first in its world, a call each, and then any call at hand. Each
    `draw` is another sample, and also decides what `add_future` adds next.
    """
    real, start = current.state, rollout.start
    start.cursor[0] = real.cursor[0]
    cursor = cursor_of(start)
    restart(rollout.stream, cursor.clock_s, draw)
    for index in range(len(real.units)):
        start.units[index], start.origins[index] = real.units[index], real.origins[index]
        if real.units[index].clear_s > cursor.clock_s and real.units[index].need != NO_NEED:
            _redraw_clearing(current, rollout, index)
        start.units[index].need, start.units[index].busy_s = NO_NEED, 0.0

    cursor.end_call = cursor.waiting = 0
    for priority in range(real.queue.shape[0]):
        for vehicle in range(real.queue.shape[1]):
            size = min(real.queue_size[priority, vehicle], MOST_WAITING - cursor.waiting)
            start.queue_head[priority, vehicle], start.queue_size[priority, vehicle] = 0, size
            for place in range(size):
                start.queue[priority, vehicle, place] = queued(real, priority, vehicle, place)
            cursor.waiting += size
    _add_waiting(current, rollout)
    cursor.next_call = cursor.end_call
    if cursor.asked:
        call = current.world.calls[cursor_of(real).next_call]
        _add_known(current, rollout, call.first_need, call.need_count)


@lean_kernel
def add_future(rollout: Rollout, futures: Futures, until_s: float, most_calls: int) -> None:
    """Add a Poisson stream of calls, from now until a time or a number, while there is room."""
    cursor = cursor_of(rollout.start)
    time_s = cursor.clock_s
    until_s = min(until_s, time_s + _LONGEST_FUTURE_S)
    week_s = into_week_s(futures.calendar, time_s)
    hour, hour_end_s = as_index(week_s // _HOUR_S), time_s + _HOUR_S - week_s % _HOUR_S
    for _ in range(min(most_calls, len(rollout.world.calls) - cursor.end_call)):
        due = -math.log1p(-uniform(rollout.stream))
        while due >= futures.calls_per_s[hour] * (hour_end_s - time_s):
            if hour_end_s > until_s:
                return
            due -= futures.calls_per_s[hour] * (hour_end_s - time_s)
            time_s, hour_end_s, hour = hour_end_s, hour_end_s + _HOUR_S, (hour + 1) % 168
        time_s += due / futures.calls_per_s[hour]
        if time_s > until_s:
            return
        first, end = futures.hour_start[hour], futures.hour_start[hour + 1]
        row = futures.rows[first + below(rollout.stream, end - first)]
        add_call(rollout, futures.calls, futures.needs, row, futures.goal_s[row], time_s)


@inlined
def add_call(
    rollout: Rollout, calls: Records, needs: Records, row: int, goal_s: float, choose_s: float
) -> None:
    """Add a copy of a sampled or past call, later than all so far. There must be room for it."""
    model = calls[row]
    index = _append(rollout, calls, row, model.need_count, goal_s)
    call = rollout.world.calls[index]
    call.received_s, call.choose_s = choose_s - (model.choose_s - model.received_s), choose_s
    for slot in range(model.need_count):
        rollout.world.needs[call.first_need + slot] = needs[model.first_need + slot]
        rollout.world.needs[call.first_need + slot].call = index


@inlined
def rewind(rollout: Rollout) -> None:
    """Reset `rollout.state` to the sampled state, ready for `advance`."""
    start, state = rollout.start, rollout.state
    state.cursor[0] = start.cursor[0]
    for index in range(len(start.units)):
        state.units[index], state.origins[index] = start.units[index], start.origins[index]
    for slot in range(len(state.proposal)):
        state.proposal[slot] = NO_UNIT
    for priority in range(start.queue.shape[0]):
        for vehicle in range(start.queue.shape[1]):
            size = start.queue_size[priority, vehicle]
            state.queue_head[priority, vehicle], state.queue_size[priority, vehicle] = 0, size
            for place in range(size):
                state.queue[priority, vehicle, place] = start.queue[priority, vehicle, place]


@inlined
def need_count(rollout: Rollout) -> int:
    """Return how many of the rollout's needs are in use."""
    end = cursor_of(rollout.start).end_call
    last = rollout.world.calls[max(end - 1, 0)]
    return as_index(last.first_need + last.need_count) if end else 0


@inlined
def _append(rollout: Rollout, calls: Records, row: int, needs: int, goal_s: float) -> int:
    cursor, first_need = cursor_of(rollout.start), need_count(rollout)
    index = as_index(cursor.end_call)
    rollout.world.calls[index], rollout.goal_s[index] = calls[row], goal_s
    call = rollout.world.calls[index]
    call.first_need, call.need_count, call.log_row = first_need, needs, index
    cursor.end_call += 1
    return index


@inlined
def _add_waiting(current: DecisionState, rollout: Rollout) -> None:
    """Copy the queued needs oldest first, since the engine tells age by index."""
    start, last = rollout.start, -1
    for copied in range(cursor_of(start).waiting):
        oldest, where = len(current.world.needs), (0, 0, 0)
        for priority in range(start.queue.shape[0]):
            for vehicle in range(start.queue.shape[1]):
                for place in range(start.queue_size[priority, vehicle]):
                    real = queued(current.state, priority, vehicle, place)
                    if last < real < oldest:
                        oldest, where = real, (priority, vehicle, place)
        start.queue[where], last = copied, oldest
        _add_known(current, rollout, oldest, 1)


@lean_kernel
def _add_known(current: DecisionState, rollout: Rollout, first_need: int, needs: int) -> None:
    world = current.world
    row = world.needs[first_need].call
    log_row = world.calls[row].log_row
    index = _append(rollout, world.calls, row, needs, current.goal_s[log_row])
    kind, service, stream = current.type_of_call[log_row], rollout.service, rollout.stream
    has_crews = len(world.turnouts.crew_turnout_s) > 0
    muster_draw = below(stream, 2**32) if has_crews else 0
    for slot in range(needs):
        at = rollout.world.calls[index].first_need + slot
        rollout.world.needs[at] = world.needs[first_need + slot]
        need = rollout.world.needs[at]
        need.call, need.travel_scale, need.turnout_s = index, need.usual_scale, need.usual_turnout_s
        need.unexplained_s = service.unexplained_s[kind, need.vehicle]
        need.stay_s, need.clear_site = _stay(current, rollout, first_need + slot, 0, -1.0)
        need.scene_s, need.to_hospital_s = need.stay_s, NO_TRANSPORT
        need.cancel_s = _cancel_after_s(service, stream, kind, need, -1.0)
        need.muster_draw = muster_draw
        need.turnout_rank = below(stream, TURNOUT_RANKS) if has_crews else 0
        rollout.runs[at].unit = NO_UNIT


@inlined
def expected_arrival_s(current: DecisionState, service: ServiceTimes, need_index: int) -> float:
    """Return when the unit sent to a need arrived, or else when a dispatcher expects it to."""
    world, run, now_s = current.world, current.runs[need_index], cursor_of(current.state).clock_s
    if run.arrival_s <= now_s:
        return float(run.arrival_s)
    need = world.needs[need_index]
    kind = current.type_of_call[world.calls[need.call].log_row]
    due_s = arrival_time_s(
        run.sent_s + service.unexplained_s[kind, need.vehicle],
        _expected_turnout_s(current, need_index),
        float(run.drive_s),
        world.rules.start_up_s,
        need.usual_scale * scale_factor(world, need, run.unit),
    )
    return float(due_s if due_s > now_s else now_s + _OVERDUE_S)


@inlined
def _expected_turnout_s(current: DecisionState, need_index: int) -> float:
    run, need = current.runs[need_index], current.world.needs[need_index]
    return usual_turnout_s(current.world, need, run.unit, run.post) if run.from_station else 0.0


@inlined
def _redraw_clearing(current: DecisionState, rollout: Rollout, index: int) -> None:
    world, unit = current.world, rollout.start.units[index]
    need, sent_s = world.needs[unit.need], current.runs[unit.need].sent_s
    now_s, place = cursor_of(rollout.start).clock_s, world.fleet.carries[index, need.vehicle] - 1
    arrival_s = expected_arrival_s(current, rollout.service, unit.need)
    stay_s, site = _stay(current, rollout, unit.need, place, now_s - arrival_s)
    unit.clear_s = unit.wake_s = arrival_s + stay_s
    unit.origin_site = site
    unit.leave_s = unit.clear_s + need.wait_s
    unit.home_s = unit.leave_s + world.return_s[site, unit.post]
    if arrival_s > now_s:
        kind = current.type_of_call[world.calls[need.call].log_row]
        after_s = _cancel_after_s(rollout.service, rollout.stream, kind, need, now_s - sent_s)
        if sent_s + after_s < arrival_s:
            _cancel(current, rollout, index, sent_s + after_s, arrival_s)


@inner_kernel
def _cancel(
    current: DecisionState, rollout: Rollout, index: int, at_s: float, arrival_s: float
) -> None:
    """Have the engine turn a unit back at a time to come. The rollout's calls are scratch."""
    world, cursor, unit = rollout.world, cursor_of(rollout.start), rollout.start.units[index]
    real, run, now_s = current.runs[unit.need], rollout.runs[0], cursor.clock_s
    run.sent_s, run.arrival_s, run.drive_s = real.sent_s, arrival_s, real.drive_s
    run.turnout_s = _expected_turnout_s(current, unit.need)
    world.calls[0].site = current.world.calls[current.world.needs[unit.need].call].site
    world.needs[0].call, unit.need, cursor.clock_s = 0, 0, at_s
    turn_back(world, rollout.start, rollout.runs, index)
    cursor.clock_s, unit.wake_s = now_s, at_s


@inlined
def _cancel_after_s(
    service: ServiceTimes, stream: Ints, kind: int, need: Any, spent_s: float
) -> float:
    """Draw when a unit is cancelled, given that it was not in `spent_s`. Infinite for never."""
    share = service.cancel_share[kind, need.vehicle] if need.slot else 0.0
    if not share:
        return math.inf
    quantiles_s = service.cancel_after_s[kind, need.vehicle]
    past = share * count_up_to(quantiles_s, spent_s) / len(quantiles_s)
    if uniform(stream) * (1 - past) >= share - past:
        return math.inf
    return _longer_than(quantiles_s, spent_s, stream)


@inlined
def _stay(
    current: DecisionState, rollout: Rollout, need_index: int, place: int, spent_s: float
) -> tuple[float, int]:
    """Draw a stay of over `spent_s` for the vehicle at a `place` in the need, and where it ends."""
    service, stream = rollout.service, rollout.stream
    need = current.world.needs[need_index]
    call = current.world.calls[need.call]
    kind = current.type_of_call[call.log_row]
    if need.to_hospital_s >= 0 and spent_s >= need.scene_s:
        there_s = need.scene_s + need.to_hospital_s
        at_hospital_s = _longer_than(service.at_hospital_s[kind], spent_s - there_s, stream)
        return there_s + at_hospital_s, as_index(need.clear_site)
    stay_s = _longer_than(service.on_scene_s[kind, need.vehicle, place], spent_s, stream)
    transports = need.slot == service.transport_slot[kind]
    if not transports or uniform(stream) >= service.transport_share[kind]:
        return stay_s, as_index(call.site)
    stay_s += _longer_than(service.at_hospital_s[kind], -1.0, stream)
    drives_s = service.to_hospital_s[call.site]
    hospital = choose_hospital(drives_s, service.destinations[kind], uniform(stream))
    if hospital == NO_HOSPITAL:
        return stay_s, as_index(call.site)
    return stay_s + drives_s[hospital], as_index(service.hospital_site[hospital])


@inlined
def count_up_to(quantiles_s: Floats, most_s: float) -> int:
    """Return how many of some quantiles are no more than a time."""
    low, high = 0, len(quantiles_s)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if quantiles_s[middle] > most_s else (middle + 1, high)
    return low


@inlined
def _longer_than(quantiles_s: Floats, least_s: float, stream: Ints) -> float:
    low = count_up_to(quantiles_s, least_s)
    if low == len(quantiles_s):
        return least_s + _OVERDUE_S
    return float(quantiles_s[low + below(stream, len(quantiles_s) - low)])
