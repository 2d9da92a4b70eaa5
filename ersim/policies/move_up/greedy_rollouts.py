"""Kernels that cost greedy redeployment's placements, by running the engine on sampled futures."""

import math
from typing import NamedTuple

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import NO_UNIT, State, World, cursor_of
from ersim.engine.loop import advance
from ersim.engine.queries import drawn_response_s
from ersim.engine.queue import give_up
from ersim.engine.scoring import RewardWeights, score
from ersim.engine.units import move_up, stand_down
from ersim.policies.layout import DecisionState, Futures, Rollout
from ersim.policies.sample_state import add_future, rewind, sample_state
from ersim.solvers.allocation.costs import CostTable, call_cost

AWAY = -1
"""In place of a post: the unit is left out."""

_NOT_OURS = -1


class IntervalRollouts(NamedTuple):
    """The inputs and buffers for costing the next interval."""

    rollout: Rollout
    futures: Futures
    costs: CostTable
    ahead_s: float
    longest_wait_s: float
    """A call that has waited this long can cost no more."""
    carrier: Ints
    """By vehicle: a movable unit that can take it out, or NO_UNIT. Other calls are not costed."""
    urgent_only: bool
    outcomes: Records
    """Scratch: an `OUTCOME` for each call of the rollout."""


@lean_kernel
def fill_costs(
    current: DecisionState,
    rollouts: IntervalRollouts,
    plans: Ints,
    first_draw: int,
    wanted: Bools,
    costs: Floats,
    most_saved: Floats,
) -> None:
    """Fill in `costs` where `wanted`, both by future and plan. A plan is each unit's post or AWAY.

    If `most_saved` has rows, each future's is filled in for its last plan: by station, an upper
    bound on what one more unit there could save.
    """
    rollout = rollouts.rollout
    until_s = cursor_of(current.state).clock_s + rollouts.ahead_s
    for future in range(len(costs)):
        drawn = False
        for plan in range(len(plans)):
            if not wanted[future, plan]:
                continue
            if not drawn:
                sample_state(current, rollout, first_draw + future)
                add_future(rollout, rollouts.futures, until_s, len(rollout.world.calls))
                drawn = True
            costs[future, plan] = _cost(rollouts, plans[plan], until_s + rollouts.longest_wait_s)
        if drawn and len(most_saved):
            _fill_most_saved(rollouts, most_saved[future])


@inlined
def _cost(rollouts: IntervalRollouts, plan: Ints, until_s: float) -> float:
    rollout = rollouts.rollout
    world, state, call_count = rollout.world, rollout.state, cursor_of(rollout.start).end_call
    if not call_count:
        return 0.0
    rewind(rollout)
    _apply_placement(world, state, plan)
    advance(world, state, rollout.runs, rollout.via_s, as_index(0), until_s)
    if cursor_of(state).waiting:
        give_up(world, state, rollout.runs)
    no_reward = RewardWeights(0.0, 0.0, 0.0, 0.0)
    score(world.calls[:call_count], rollout.runs, rollout.goal_s, no_reward, rollouts.outcomes)
    total = 0.0
    for call in range(call_count):
        if _our_need(rollouts, call) != _NOT_OURS:
            total += call_cost(rollouts.costs, rollouts.outcomes[call])
    return total


@inlined
def _apply_placement(world: World, state: State, plan: Ints) -> None:
    for index in range(len(plan)):
        if plan[index] == AWAY:
            stand_down(world, state, index, math.inf)
    made = refused = True
    while made and refused:  # a move into a full station waits for the move out of it
        made = refused = False
        for index in range(len(plan)):
            if plan[index] != AWAY and plan[index] != state.units[index].post:
                moved = move_up(world, state, index, plan[index])
                made, refused = made or moved, refused or not moved


@inlined
def _fill_most_saved(rollouts: IntervalRollouts, most_saved: Floats) -> None:
    """What would be saved in the run just made if a unit always stood ready at each station."""
    rollout, world = rollouts.rollout, rollouts.rollout.world
    for station in range(len(most_saved)):
        most_saved[station] = 0.0
    for index in range(cursor_of(rollout.start).end_call):
        outcome, need_index = rollouts.outcomes[index], _our_need(rollouts, index)
        cost = call_cost(rollouts.costs, outcome)
        if need_index == _NOT_OURS or cost == 0:
            continue
        call, unit = world.calls[index], rollouts.carrier[world.needs[need_index].vehicle]
        outcome.first_unit = 0
        for station in range(len(most_saved)):
            drive_s = float(world.response_s[call.site, station])
            outcome.first_response_s = drawn_response_s(world, need_index, unit, station, drive_s)
            outcome.late = outcome.first_response_s > rollout.goal_s[index]
            if drive_s <= world.rules.max_travel_s:
                most_saved[station] += max(cost - call_cost(rollouts.costs, outcome), 0.0)


@inlined
def _our_need(rollouts: IntervalRollouts, index: int) -> int:
    """The first need of a call that counts which a movable unit could fill."""
    world = rollouts.rollout.world
    call = world.calls[index]
    for need_index in range(call.first_need, call.first_need + call.need_count):
        need = world.needs[need_index]
        counts = need.priority == 0 or not rollouts.urgent_only
        if counts and rollouts.carrier[need.vehicle] != NO_UNIT:
            return as_index(need_index)
    return _NOT_OURS
