"""Kernels for root-parallel UCT: a tree for each sampled chain, and every rollout on the engine.

A tree decides now, and again after each call of its chain. Below its leaves no unit moves.
"""

import math
from typing import NamedTuple

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import AFTER_CALL, NO_SITE, NO_UNIT, State, World, cursor_of
from ersim.engine.loop import advance
from ersim.engine.units import is_on_duty, move_up
from ersim.policies.layout import DecisionState, Rollout
from ersim.policies.move_up.hierarchical.chains import (
    Forecast,
    add_chain,
    post_after_call,
    set_scene,
)
from ersim.policies.move_up.hierarchical.tree import UNEXPANDED, back_up, choose_child, put_node
from ersim.policies.sample_state import rewind

_LOG_DISCOUNT_PER_S = math.log(0.99995)


class Scope(NamedTuple):
    """What one search may move, and what it counts."""

    units: Ints
    stations: Ints
    depots: Ints
    """By unit of the whole fleet: its post, or the one that it has been promised."""
    usual: Ints
    """By station, how many units the static plan has there."""
    cleared: int
    """A unit that has just cleared, which may go to any of the stations."""
    least_priority: int
    worst_s: float


class Trees(NamedTuple):
    """Room for one tree at a time."""

    nodes: Records
    path: Ints
    idle_at: Ints
    full: Bools
    rollouts: Ints
    """A count of them all."""


@lean_kernel
def list_first_moves(
    present: DecisionState, rollout: Rollout, forecast: Forecast, scope: Scope, trees: Trees
) -> int:
    """Put them first among the nodes, and say how many there are."""
    set_scene(present, rollout, forecast, scope.depots, 0)
    return _list_moves(rollout.world, rollout.start, scope, trees, 0)


@lean_kernel
def score_first_moves(
    present: DecisionState,
    rollout: Rollout,
    forecast: Forecast,
    scope: Scope,
    trees: Trees,
    moves: Records,
    iterations: int,
    first_draw: int,
    costs: Floats,
) -> None:
    """Fill in `costs`, by chain and move. Every move meets the same chains and the same luck."""
    nodes = trees.nodes
    for chain in range(len(costs)):
        set_scene(present, rollout, forecast, scope.depots, first_draw + chain)
        add_chain(rollout, forecast)
        put_node(nodes, 0, NO_UNIT, 0, NO_UNIT)
        nodes[0].first_child, nodes[0].children = 1, len(moves)
        for index in range(len(moves)):
            move = moves[index]
            put_node(nodes, 1 + index, move.unit, move.station, move.partner)
        _grow(rollout, scope, trees, max(iterations, len(moves)), forecast.horizon_s)
        for index in range(len(moves)):
            node = nodes[1 + index]
            costs[chain, index] = node.total_cost / node.visits


@inlined
def _grow(rollout: Rollout, scope: Scope, trees: Trees, iterations: int, horizon_s: float) -> None:
    world, state, nodes, path = rollout.world, rollout.state, trees.nodes, trees.path
    start = cursor_of(rollout.start)
    deepest = min(max(start.end_call - start.next_call, 1), len(path) - 1)
    until_s = start.clock_s + horizon_s + scope.worst_s
    most_moves = 1 + len(scope.units) * len(scope.stations)
    used, most_cost = 1 + nodes[0].children, 0.0
    # With no later decision, a second visit would learn nothing.
    for _ in range(iterations if deepest > 1 else nodes[0].children):
        node, depth, cost_range = 0, 0, max(most_cost - nodes[0].least_cost, 0.0)
        while nodes[node].children != UNEXPANDED:
            node, depth = choose_child(nodes, node, cost_range), depth + 1
            path[depth] = node
        expands = nodes[node].visits > 0
        if expands and (depth == deepest or used + most_moves > len(nodes)):
            back_up(nodes, path, depth, nodes[node].least_cost)  # the chain holds no more chance
            continue

        if start.waiting or not nodes[0].visits:
            rewind(rollout)
        else:
            _rewind_own_units(rollout)
        trees.rollouts[0] += 1
        for index in range(start.next_call):  # the needs that were waiting already
            rollout.runs[index].unit = NO_UNIT
        depth += expands
        for step in range(1, depth + 1):
            if expands and step == depth:
                nodes[node].first_child, path[step] = used, used
                nodes[node].children = _list_moves(world, state, scope, trees, used)
                used += nodes[node].children
            _make_move(world, state, nodes, path[step])
            stop_at = AFTER_CALL if step < depth else 0
            advance(world, state, rollout.runs, rollout.via_s, stop_at, until_s)
        cost = _cost(rollout, scope)
        most_cost = max(most_cost, cost)
        back_up(nodes, path, depth, cost)


@inlined
def _rewind_own_units(rollout: Rollout) -> None:
    """As `rewind`, with no queue, and without the many units that the rollout never sends."""
    start, state, fleet = rollout.start, rollout.state, rollout.world.fleet
    if cursor_of(state).waiting:
        rewind(rollout)
        return
    state.cursor[0] = start.cursor[0]
    for slot in range(as_index(fleet.carriers_start[-1])):
        index = fleet.carriers[slot]
        state.units[index] = start.units[index]
        if start.units[index].origin_site == NO_SITE:
            state.origins[index] = start.origins[index]


@lean_kernel
def _list_moves(world: World, state: State, scope: Scope, trees: Trees, first: int) -> int:
    """No move, and then each idle unit to each station that has room and is no better staffed."""
    now_s, fleet, idle_at = cursor_of(state).clock_s, world.fleet, trees.idle_at
    for station in range(len(idle_at)):
        idle_at[station] = 0
    for index in range(len(state.units)):
        idle_at[state.units[index].post] += 1
    for station in range(len(idle_at)):
        trees.full[station], idle_at[station] = idle_at[station] >= fleet.room[station], 0
    for slot in range(as_index(fleet.carriers_start[-1])):
        index = as_index(fleet.carriers[slot])
        idle_at[state.units[index].post] += _is_idle(world, state, index, now_s)

    put_node(trees.nodes, first, NO_UNIT, 0, NO_UNIT)
    count = 1
    for station in scope.stations:
        if trees.full[station]:
            continue
        partner = NO_UNIT
        for index in scope.units:
            if state.units[index].post == station and state.units[index].clear_s > now_s:
                partner = index
        for index in scope.units:
            post = state.units[index].post
            sparse = idle_at[station] < max(idle_at[post], scope.usual[station])
            allowed = post != station and (sparse or index == scope.cleared)
            if allowed and _is_idle(world, state, index, now_s):
                put_node(trees.nodes, first + count, index, station, partner)
                count += 1
    return count


@inlined
def _is_idle(world: World, state: State, index: int, now_s: float) -> bool:
    return bool(state.units[index].clear_s <= now_s and is_on_duty(world, state, index, now_s))


@inlined
def _make_move(world: World, state: State, nodes: Records, index: int) -> None:
    node = nodes[index]
    if node.unit == NO_UNIT:
        return
    post = state.units[node.unit].post
    moved = move_up(world, state, as_index(node.unit), as_index(node.station))
    if moved and node.partner != NO_UNIT:
        post_after_call(world, state, node.partner, post)


@inlined
def _cost(rollout: Rollout, scope: Scope) -> float:
    """The discounted sum of the response times."""
    world, start, cost = rollout.world, cursor_of(rollout.start), 0.0
    for index in range(start.end_call):
        call, total_s = world.calls[index], 0.0
        for need in range(call.first_need, call.first_need + call.need_count):
            run = rollout.runs[need]
            if world.needs[need].priority <= scope.least_priority:
                response_s = run.arrival_s - max(call.received_s, start.clock_s)
                total_s += min(response_s, scope.worst_s) if run.unit >= 0 else scope.worst_s
        cost += total_s * math.exp(_LOG_DISCOUNT_PER_S * max(call.choose_s - start.clock_s, 0.0))
    return cost
