"""Kernels that draw futures day by day, and play a plan through one of them on the engine."""

import math

from ersim._support.arrays import Ints
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import AT_CALL, MUTUAL_AID, NO_UNIT, cursor_of
from ersim.engine.loop import advance
from ersim.policies.dispatch.hindsight.layout import Aim, Days, Samples, call_cost_s
from ersim.policies.layout import DecisionState, Rollout, into_week_s
from ersim.policies.random_numbers import below
from ersim.policies.sample_state import add_call, need_count, rewind, sample_state

_DAY_S = 86_400.0
_MOST_TRIES = 100
# So that rounding never lets a call follow itself.
_LATER_S = 0.002


@lean_kernel
def draw_futures(
    present: DecisionState, rollout: Rollout, days: Days, steps: int, samples: Samples
) -> None:
    world, start = rollout.world, rollout.start
    for future in range(len(samples.calls)):
        sample_state(present, rollout, future)
        _even_out_like_needs(present, rollout)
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
def next_call(days: Days, stream: Ints, time_s: float) -> tuple[int, float]:
    """The first call after this time of day on a random past day, and the wait for it."""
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
def _even_out_like_needs(present: DecisionState, rollout: Rollout) -> None:
    """Two engines at the call at hand stay as long as each other, as they will in fact."""
    real = present.world.calls[cursor_of(present.state).next_call]
    transports = rollout.service.transport_slot[present.type_of_call[real.log_row]]
    call, needs = rollout.world.calls[cursor_of(rollout.start).next_call], rollout.world.needs
    for slot in range(call.need_count):
        need = needs[call.first_need + slot]
        for before in range(slot):
            if before != transports and needs[call.first_need + before].vehicle == need.vehicle:
                need.stay_s = needs[call.first_need + before].stay_s


@lean_kernel
def play(
    samples: Samples, rollout: Rollout, aim: Aim, future: int, plan: Ints, steps: int
) -> float:
    """Run the first steps of a plan, up to the next call, and return their cost.

    A need that is still waiting is charged its wait so far.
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
            response_s = aim.unmet_s if run.unit == MUTUAL_AID else arrival_s - call.received_s
            first_s, full_s = min(first_s, response_s), max(full_s, response_s)
        cost_s += call_cost_s(aim, first_s, full_s)
    return cost_s
