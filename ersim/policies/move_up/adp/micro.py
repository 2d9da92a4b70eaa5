"""Kernels for the paper's greedy policy, which tries each move in short runs of the engine."""

import math
from typing import NamedTuple

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import AFTER_CALL, AT_CLEARING, NO_UNIT, cursor_of
from ersim.engine.loop import advance
from ersim.engine.units import move_up
from ersim.policies.layout import DecisionState, Futures, Rollout
from ersim.policies.move_up.adp.basis import (
    FUNCTIONS,
    FUTURE,
    Basis,
    Tally,
    fill_basis,
    late_at_s,
    next_change_s,
    note_arrivals,
    place,
)
from ersim.policies.move_up.adp.pacing import Pacing, allowed_at, has_room, spend
from ersim.policies.sample_state import add_future, rewind, sample_state

DISCOUNT_AN_HOUR = 0.8
MOST_CALLS = 24
"""In a run to the next decision."""

_TIE = 1e-9


class Trials(NamedTuple):
    """Scratch for one decision."""

    moves: Ints
    """A unit and a post for each trial. The first moves nothing."""
    cost: Floats
    posts: Ints
    settled: Bools
    """By unit: it may not move."""
    late_s: Floats
    values: Floats
    """Of the basis functions."""


class Greedy(NamedTuple):
    """For one run."""

    basis: Basis
    weights: Floats
    samples: int
    to_decision: bool
    """Whether a trial runs to the next decision, or only to the next event."""
    pacing: Pacing
    futures: Futures
    rollout: Rollout
    tally: Tally
    trials: Trials
    ledger: Records


@lean_kernel
def decide(greedy: Greedy, present: DecisionState, cleared: int) -> int:
    """Which of `trials.moves` to make: 0 for none."""
    trials, state = greedy.trials, present.state
    allowed, margin = allowed_at(greedy.pacing, greedy.ledger, cursor_of(state).clock_s, cleared)
    if trials.settled[cleared] if cleared != NO_UNIT else not allowed:
        return 0
    for index in range(len(state.units)):
        trials.posts[index] = state.units[index].post
    greedy.tally.hour[0] = greedy.tally.hour[1] = -1  # so that rounding never builds up
    fill_basis(greedy.basis, greedy.tally, present.world, state, as_index(0), trials.values)
    count = (
        _list_posts(greedy, present, cleared)
        if cleared != NO_UNIT
        else _list_extra(greedy, present)
    )
    _try_moves(greedy, present, cleared, count)
    best = 0
    for trial in range(1, count):
        best = trial if trials.cost[trial] < trials.cost[best] - _TIE else best
    if cleared != NO_UNIT or not best:
        return best
    if trials.cost[0] - trials.cost[best] < margin * abs(trials.cost[0]):
        return 0
    spend(greedy.ledger, 1)
    return best


@inlined
def _list_posts(greedy: Greedy, present: DecisionState, index: int) -> int:
    trials, count = greedy.trials, 1
    for post in range(len(present.world.fleet.room)):
        if post != trials.posts[index] and has_room(present.world, trials.posts, index, post):
            trials.moves[count, 0], trials.moves[count, 1], count = index, post, count + 1
    return count


@inlined
def _list_extra(greedy: Greedy, present: DecisionState) -> int:
    """For each unit, only the post at which the last two basis functions weigh least."""
    basis, tally, trials, count = greedy.basis, greedy.tally, greedy.trials, 1
    for index in range(len(trials.posts)):
        if trials.settled[index]:
            continue
        kept, least = as_index(trials.posts[index]), math.inf
        for post in range(len(present.world.fleet.room)):
            if post != kept and has_room(present.world, trials.posts, index, post):
                place(basis, tally, as_index(FUTURE), index, post)
                value = greedy.weights[4] * tally.uncovered[FUTURE]
                value += greedy.weights[5] * tally.missed[FUTURE]
                if value < least - _TIE:
                    trials.moves[count, 0], trials.moves[count, 1], least = index, post, value
        place(basis, tally, as_index(FUTURE), index, kept)
        count += least < math.inf
    return count


@inlined
def _try_moves(greedy: Greedy, present: DecisionState, cleared: int, count: int) -> None:
    """The mean cost of each move, to the end of its trial and beyond.

    All meet the same luck, and end at the same event. If a unit's own arrival could end its trial,
    the nearest post would seem to spare the late calls that fall just after that.
    """
    trials, rollout = greedy.trials, greedy.rollout
    known, arrival_s = note_arrivals(greedy.basis, present, trials.late_s)
    for trial in range(count):
        trials.cost[trial] = 0.0
    for draw in range(greedy.samples):
        sample_state(present, rollout, draw)
        add_future(rollout, greedy.futures, math.inf, MOST_CALLS if greedy.to_decision else 1)
        event_s = min(arrival_s, next_change_s(greedy.basis.reach, rollout.start, cleared))
        for trial in range(count):
            rewind(rollout)
            for need in range(cursor_of(rollout.start).waiting):
                rollout.runs[need].unit = NO_UNIT
            index, post = as_index(trials.moves[trial, 0]), as_index(trials.moves[trial, 1])
            if trial and not move_up(rollout.world, rollout.state, index, post):
                trials.cost[trial] = math.inf
                continue
            _run_on(greedy, event_s)
            trials.cost[trial] += _cost(greedy, known) / greedy.samples


@inlined
def _run_on(greedy: Greedy, event_s: float) -> None:
    rollout, reach = greedy.rollout, greedy.basis.reach
    state, cursor = rollout.state, cursor_of(rollout.state)
    stop_at, until_s = AFTER_CALL | AT_CLEARING, math.inf
    if not greedy.to_decision:
        stop_at, until_s = AFTER_CALL, event_s
    while True:
        stop = advance(rollout.world, state, rollout.runs, rollout.via_s, stop_at, until_s)
        deciding = stop == AT_CLEARING and reach.movable[cursor.unit]
        if deciding or not greedy.to_decision or cursor.next_call == cursor.end_call:
            return


@inlined
def _cost(greedy: Greedy, known: int) -> float:
    """Late calls reached during a trial, and the value function at its end, all discounted."""
    basis, rollout, values = greedy.basis, greedy.rollout, greedy.trials.values
    from_s, cursor = cursor_of(rollout.start).clock_s, cursor_of(rollout.state)
    cost, unreachable = 0.0, 0
    for call in range(-known, cursor.next_call):
        if call < 0:
            late_s = greedy.trials.late_s[known + call]
        else:
            late_s = late_at_s(basis, rollout.world, rollout.runs, rollout.goal_s, call)
        if late_s > cursor.clock_s:
            unreachable += 1
        elif late_s > -math.inf:
            cost += _discount(late_s - from_s)
    fill_basis(basis, greedy.tally, rollout.world, rollout.state, unreachable, values)
    beyond = 0.0
    for function in range(FUNCTIONS):
        beyond += greedy.weights[function] * values[function]
    return cost + _discount(cursor.clock_s - from_s) * beyond


@inlined
def _discount(after_s: float) -> float:
    return math.exp(math.log(DISCOUNT_AN_HOUR) * after_s / 3600)
