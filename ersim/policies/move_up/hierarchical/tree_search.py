"""Kernels for root-parallel UCT: a tree for each sampled chain, with rollouts on the engine.

A tree decides now, and again after each call of its chain. Below its leaves no unit moves. Its
nodes lie in an array, with each node's children side by side.
"""

import math
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import AFTER_CALL, NO_SITE, NO_UNIT, State, World, cursor_of
from ersim.engine.loop import advance
from ersim.engine.units import is_on_duty, move_up
from ersim.policies.layout import DecisionState, Futures, Rollout
from ersim.policies.random_numbers import uniform
from ersim.policies.sample_state import add_future, rewind, sample_state

_LOG_DISCOUNT_PER_S = math.log(0.99995)
EXPLORATION = 1.44
"""UCT's constant, for costs from 0 to 1."""
UNEXPANDED = -1
"""In place of a node's number of children."""
UNCOUNTED = 2**30
"""In place of the priority of a need that is no concern of the search."""
_MOST_DRAWS = 200

# A node is reached by sending `unit` to `station`, or by no move if that is NO_UNIT. A `partner`
# that is on a call from that station takes the unit's post in exchange.
NODE = np.dtype(
    [
        ("total_cost", "f8"),
        ("least_cost", "f8"),
        ("visits", "i4"),
        ("first_child", "i4"),
        ("children", "i4"),
        ("unit", "i4"),
        ("station", "i4"),
        ("partner", "i4"),
    ]
)


class CallForecast(NamedTuple):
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


class SearchScope(NamedTuple):
    """What one search may move, and what it counts."""

    units: Ints
    stations: Ints
    members: Bools
    """By unit of the whole fleet: it is movable, and answers the rollout's calls."""
    planned_posts: Ints
    """By unit of the whole fleet: its post, or the one that it has been promised."""
    usual: Ints
    """By station, how many units the static plan has there."""
    cleared: int
    """A unit that has just cleared, which may go to any of the stations."""
    least_priority: int
    worst_s: float


class TreeBuffers(NamedTuple):
    """Room for one tree at a time."""

    nodes: Records
    path: Ints
    idle_at: Ints
    full: Bools
    rollouts: Ints
    """A count of the rollouts made."""


@lean_kernel
def list_first_moves(
    current: DecisionState,
    rollout: Rollout,
    forecast: CallForecast,
    scope: SearchScope,
    trees: TreeBuffers,
) -> int:
    """Put the moves that can be made now first among the nodes, and return how many."""
    _sample_start(current, rollout, forecast, scope.planned_posts, 0)
    return _list_moves(rollout.world, rollout.start, scope, trees, 0)


@lean_kernel
def score_first_moves(
    current: DecisionState,
    rollout: Rollout,
    forecast: CallForecast,
    scope: SearchScope,
    trees: TreeBuffers,
    moves: Records,
    iterations: int,
    first_draw: int,
    costs: Floats,
) -> None:
    """Fill in `costs`, by chain and move. Every move meets the same chains and random draws."""
    nodes = trees.nodes
    for chain in range(len(costs)):
        _sample_start(current, rollout, forecast, scope.planned_posts, first_draw + chain)
        _add_chain(rollout, forecast)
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
def _grow(
    rollout: Rollout, scope: SearchScope, trees: TreeBuffers, iterations: int, horizon_s: float
) -> None:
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
def _list_moves(
    world: World, state: State, scope: SearchScope, trees: TreeBuffers, first: int
) -> int:
    """No move, and then each idle unit to each station that has room and is no better staffed."""
    now_s, fleet, idle_at = cursor_of(state).clock_s, world.fleet, trees.idle_at
    for station in range(len(idle_at)):
        idle_at[station] = 0
    for index in range(len(state.units)):
        idle_at[state.units[index].post] += 1
    for station in range(len(idle_at)):
        trees.full[station], idle_at[station] = idle_at[station] >= fleet.room[station], 0
    for index in range(len(state.units)):
        if scope.members[index]:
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
        _post_after_call(world, state, node.partner, post)


@inlined
def _cost(rollout: Rollout, scope: SearchScope) -> float:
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


@inlined
def put_node(nodes: Records, index: int, unit: int, station: int, partner: int) -> None:
    """Make a node that has not been visited."""
    node = nodes[index]
    node.total_cost, node.least_cost, node.visits, node.children = 0.0, math.inf, 0, UNEXPANDED
    node.unit, node.station, node.partner = unit, station, partner


@inlined
def choose_child(nodes: Records, parent: int, cost_range: float) -> int:
    """Return a child not yet tried, or else the lowest by mean cost less a bonus for few visits.

    The bonus suits costs from 0 to 1, so it is scaled by the range of those seen.
    """
    first = as_index(nodes[parent].first_child)
    bonus = EXPLORATION * cost_range * math.sqrt(math.log(max(nodes[parent].visits, 1)))
    best, best_bound = first, math.inf
    for index in range(first, first + nodes[parent].children):
        child = nodes[index]
        if not child.visits:
            return index
        bound = child.total_cost / child.visits - bonus / math.sqrt(child.visits)
        if bound < best_bound:
            best, best_bound = index, bound
    return best


@inlined
def back_up(nodes: Records, path: Ints, depth: int, cost: float) -> None:
    """Count a rollout's cost at each node of `path`, from the root down to `depth`."""
    for step in range(depth + 1):
        node = nodes[path[step]]
        node.visits += 1
        node.total_cost += cost
        node.least_cost = min(node.least_cost, cost)


@lean_kernel
def _sample_start(
    current: DecisionState, rollout: Rollout, forecast: CallForecast, planned_posts: Ints, draw: int
) -> None:
    """Sample the current state, with each of the rollout's units bound for its planned post."""
    sample_state(current, rollout, draw)
    world, start, cursor = rollout.world, rollout.start, cursor_of(rollout.start)
    for index in range(len(start.units)):
        start.units[index].wake_s = math.inf
    for index in world.fleet.carriers[: world.fleet.carriers_start[-1]]:
        unit = start.units[index]
        unit.wake_s = cursor.clock_s
        if unit.post != planned_posts[index] and unit.clear_s > cursor.clock_s:
            _post_after_call(world, start, index, planned_posts[index])
    for index in world.fleet.carriers[: world.fleet.carriers_start[-1]]:
        if start.units[index].post != planned_posts[index]:
            move_up(world, start, as_index(index), planned_posts[index])
    if cursor.waiting:
        _drop_others_waiting(rollout, forecast)


@inlined
def _add_chain(rollout: Rollout, forecast: CallForecast) -> None:
    """Add sampled calls. An empty chain would cost every move the same, so it is drawn again."""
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
def _post_after_call(world: World, state: State, index: int, station: int) -> None:
    """What `move_up` would come to as the unit clears, without stopping the rollout there."""
    unit = state.units[index]
    home_s = unit.leave_s + world.return_s[unit.origin_site, station]
    unit.post, unit.home_s = station, max(home_s, unit.clear_s)


@inlined
def _is_searched(forecast: CallForecast, site: int) -> bool:
    found = False
    for place in range(forecast.regions_of_site.shape[1]):
        found |= forecast.searched[forecast.regions_of_site[site, place]]
    return found


@inlined
def _factor(forecast: CallForecast, site: int, time_s: float) -> float:
    factor, spikes = 1.0, forecast.spikes
    for index in range(len(spikes)):
        if spikes[index, 0] <= time_s < spikes[index, 1]:
            factor += spikes[index, 2] * forecast.in_area[forecast.spike_area[index], site]
    return factor


@inlined
def _drop_others_waiting(rollout: Rollout, forecast: CallForecast) -> None:
    """Those for other vehicles or regions. Each waiting need is a call of the same index."""
    world, start = rollout.world, rollout.start
    carriers_start = world.fleet.carriers_start
    for priority in range(start.queue.shape[0]):
        for vehicle in range(start.queue.shape[1]):
            kept = 0
            for place in range(start.queue_size[priority, vehicle]):
                need = start.queue[priority, vehicle, place]
                wanted = world.needs[need].vehicle  # held needs share one lane
                carried = carriers_start[wanted + 1] > carriers_start[wanted]
                if carried and _is_searched(forecast, world.calls[need].site):
                    start.queue[priority, vehicle, kept] = need
                    kept += 1
                else:
                    world.needs[need].priority = UNCOUNTED
                    cursor_of(start).waiting -= 1
            start.queue_size[priority, vehicle] = kept
