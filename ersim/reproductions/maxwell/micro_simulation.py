"""Kernels for the paper's greedy policy, which tries each move in short runs of the engine."""

import math
from typing import NamedTuple

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import AFTER_CALL, AT_CLEARING, NO_NEED, NO_UNIT, PAUSED, cursor_of
from ersim.engine.loop import advance
from ersim.engine.units import move_up
from ersim.policies.layout import DecisionState, Futures, Rollout
from ersim.policies.move_up.adp.move_budget import (
    MoveBudget,
    allowed_at,
    has_room,
    is_decision_point,
    mark_fixed,
    spend,
)
from ersim.policies.sample_state import add_future, rewind, sample_state
from ersim.reproductions.maxwell.basis import (
    FUNCTIONS,
    FUTURE,
    Basis,
    ZoneSums,
    fill_basis,
    late_at_s,
    list_late_arrivals,
    next_change_s,
    place,
)

DISCOUNT_AN_HOUR = 0.8
MOST_CALLS = 24
"""In a run to the next decision."""

_TIE = 1e-9


class Candidates(NamedTuple):
    """The moves that one decision tries, and its other buffers."""

    moves: Ints
    """A unit and a post for each candidate. The first moves nothing."""
    cost: Floats
    posts: Ints
    fixed: Bools
    """By unit: it may not move."""
    late_s: Floats
    values: Floats
    """Of the basis functions."""


class MicroSimulation(NamedTuple):
    """The kernels' inputs and buffers for one run."""

    basis: Basis
    weights: Floats
    samples: int
    to_decision: bool
    """Whether a micro-simulation runs to the next decision, or only to the next event."""
    budget: MoveBudget
    futures: Futures
    rollout: Rollout
    sums: ZoneSums
    candidates: Candidates
    balance: Records


@lean_kernel
def best_candidate(context: MicroSimulation, current: DecisionState, cleared: int) -> int:
    """Return which of `candidates.moves` to make: 0 for none."""
    candidates, state = context.candidates, current.state
    allowed, margin = allowed_at(context.budget, context.balance, cursor_of(state).clock_s, cleared)
    if candidates.fixed[cleared] if cleared != NO_UNIT else not allowed:
        return 0
    for index in range(len(state.units)):
        candidates.posts[index] = state.units[index].post
    context.sums.hour[0] = context.sums.hour[1] = -1  # so that rounding never builds up
    fill_basis(context.basis, context.sums, current.world, state, as_index(0), candidates.values)
    count = (
        _list_posts(context, current, cleared)
        if cleared != NO_UNIT
        else _list_extra(context, current)
    )
    _try_moves(context, current, cleared, count)
    best = 0
    for candidate in range(1, count):
        best = candidate if candidates.cost[candidate] < candidates.cost[best] - _TIE else best
    if cleared != NO_UNIT or not best:
        return best
    if candidates.cost[0] - candidates.cost[best] < margin * abs(candidates.cost[0]):
        return 0
    spend(context.balance, 1)
    return best


@inlined
def _list_posts(context: MicroSimulation, current: DecisionState, index: int) -> int:
    candidates, count = context.candidates, 1
    for post in range(len(current.world.fleet.room)):
        if post != candidates.posts[index] and has_room(
            current.world, candidates.posts, index, post
        ):
            candidates.moves[count, 0], candidates.moves[count, 1], count = index, post, count + 1
    return count


@inlined
def _list_extra(context: MicroSimulation, current: DecisionState) -> int:
    """For each unit, only the post at which the last two basis functions weigh least."""
    basis, sums, candidates, count = context.basis, context.sums, context.candidates, 1
    for index in range(len(candidates.posts)):
        if candidates.fixed[index]:
            continue
        kept, least = as_index(candidates.posts[index]), math.inf
        for post in range(len(current.world.fleet.room)):
            if post != kept and has_room(current.world, candidates.posts, index, post):
                place(basis, sums, as_index(FUTURE), index, post)
                value = context.weights[4] * sums.uncovered[FUTURE]
                value += context.weights[5] * sums.missed[FUTURE]
                if value < least - _TIE:
                    candidates.moves[count, 0], candidates.moves[count, 1], least = (
                        index,
                        post,
                        value,
                    )
        place(basis, sums, as_index(FUTURE), index, kept)
        count += least < math.inf
    return count


@inlined
def _try_moves(context: MicroSimulation, current: DecisionState, cleared: int, count: int) -> None:
    """Fill in each move's mean cost, to the end of its micro-simulation and beyond.

    All meet the same random draws, and end at the same event. If a unit's own arrival could end
    one, the nearest post would seem to spare the late calls that fall just after that.
    """
    candidates, rollout = context.candidates, context.rollout
    known, arrival_s = list_late_arrivals(context.basis, current, rollout, candidates.late_s)
    for candidate in range(count):
        candidates.cost[candidate] = 0.0
    for draw in range(context.samples):
        sample_state(current, rollout, draw)
        add_future(rollout, context.futures, math.inf, MOST_CALLS if context.to_decision else 1)
        event_s = min(arrival_s, next_change_s(context.basis.reach, rollout.start, cleared))
        for candidate in range(count):
            rewind(rollout)
            for need in range(cursor_of(rollout.start).waiting):
                rollout.runs[need].unit = NO_UNIT
            index, post = (
                as_index(candidates.moves[candidate, 0]),
                as_index(candidates.moves[candidate, 1]),
            )
            if candidate and not move_up(rollout.world, rollout.state, index, post):
                candidates.cost[candidate] = math.inf
                continue
            _run_on(context, event_s)
            candidates.cost[candidate] += _cost(context, known) / context.samples


@inlined
def _run_on(context: MicroSimulation, event_s: float) -> None:
    rollout, reach = context.rollout, context.basis.reach
    state, cursor = rollout.state, cursor_of(rollout.state)
    stop_at, until_s = AFTER_CALL | AT_CLEARING, math.inf
    if not context.to_decision:
        stop_at, until_s = AFTER_CALL, event_s
    while True:
        stop = advance(rollout.world, state, rollout.runs, rollout.via_s, stop_at, until_s)
        deciding = stop == AT_CLEARING and reach.movable[cursor.unit]
        if deciding or not context.to_decision or cursor.next_call == cursor.end_call:
            return


@inlined
def _cost(context: MicroSimulation, known: int) -> float:
    """Late calls reached in a micro-simulation, and the value function at its end, discounted."""
    basis, rollout, values = context.basis, context.rollout, context.candidates.values
    from_s, cursor = cursor_of(rollout.start).clock_s, cursor_of(rollout.state)
    cost, unreachable = 0.0, 0
    for call in range(-known, cursor.next_call):
        if call < 0:
            late_s = context.candidates.late_s[known + call]
        else:
            runs = rollout.runs[rollout.world.calls[call].first_need :]
            late_s = late_at_s(basis, rollout.world, runs, rollout.goal_s, call)
        if late_s > cursor.clock_s:
            unreachable += 1
        elif late_s > -math.inf:
            cost += _discount(late_s - from_s)
    fill_basis(basis, context.sums, rollout.world, rollout.state, unreachable, values)
    beyond = 0.0
    for function in range(FUNCTIONS):
        beyond += context.weights[function] * values[function]
    return cost + _discount(cursor.clock_s - from_s) * beyond


@inlined
def _discount(after_s: float) -> float:
    return math.exp(math.log(DISCOUNT_AN_HOUR) * after_s / 3600)


@lean_kernel
def simulate_log(
    context: MicroSimulation, current: DecisionState, via_s: Floats, times_s: Floats, values: Floats
) -> int:
    """Run the policy through a log, and return how many events were recorded.

    Each event's time and basis functions go in `times_s` and `values`, while those have room.
    """
    world, state, basis, candidates = (
        current.world,
        current.state,
        context.basis,
        context.candidates,
    )
    cursor, recorded, event_s = cursor_of(state), 0, math.inf
    tick_s = world.calls[0].received_s + context.budget.every_s
    while cursor.next_call < cursor.end_call:
        until_s = min(tick_s, event_s)
        stop = advance(world, state, current.runs, via_s, AT_CLEARING | AFTER_CALL, until_s)
        ticked = stop == PAUSED and tick_s <= event_s
        if recorded < len(times_s):
            unreachable, _ = list_late_arrivals(basis, current, context.rollout, candidates.late_s)
            event_s = _next_arrival_s(current, basis.reach.movable)
            fill_basis(basis, context.sums, world, state, unreachable, values[recorded])
            times_s[recorded], recorded = cursor.clock_s, recorded + 1
        tick_s += context.budget.every_s if ticked else 0.0
        due = ticked or stop != PAUSED
        due = due and is_decision_point(context.budget, current, basis.reach.movable, stop)
        if due and mark_fixed(basis.reach, current, candidates.fixed):
            cleared = cursor.unit if stop == AT_CLEARING else NO_UNIT
            best = best_candidate(context, current, cleared)
            if best:
                move_up(world, state, candidates.moves[best, 0], candidates.moves[best, 1])
        event_s = min(event_s, next_change_s(basis.reach, state, NO_UNIT))
        event_s = event_s if recorded < len(times_s) else math.inf
    return recorded


@inlined
def _next_arrival_s(current: DecisionState, movable: Bools) -> float:
    """When next a movable unit really arrives: a moment to record, of which no policy is told."""
    units, now_s, next_s = current.state.units, cursor_of(current.state).clock_s, math.inf
    for index in range(len(units)):
        need = units[index].need
        if movable[index] and need != NO_NEED and current.runs[need].arrival_s > now_s:
            next_s = min(next_s, current.runs[need].arrival_s)
    return next_s
