"""Kernels for the value function of the `routes` variant, and for deciding by it.

Its basis functions are the rates of calls that would be missed at several times ahead, and
the driving left to do. They are reckoned for the state just after a decision, so no move is
simulated: a unit's cover is removed from the forecast, and the unit is tried at every post.
"""

import math
from typing import NamedTuple

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import (
    AFTER_CALL,
    AT_CALL,
    AT_CLEARING,
    NO_SITE,
    NO_UNIT,
    PAUSED,
    World,
    cursor_of,
)
from ersim.engine.loop import advance
from ersim.engine.units import move_up
from ersim.policies.layout import DecisionState, Rollout
from ersim.policies.move_up.adp.move_budget import (
    MoveBudget,
    allowed_at,
    has_room,
    is_decision_point,
    mark_fixed,
    spend,
)
from ersim.policies.move_up.adp.reach import (
    Reach,
    covering_spot,
    hour_at,
    is_idle,
    spot_at,
    spot_of_idle,
)
from ersim.policies.sample_state import sample_state

DRAWS = 4
_TIE = 1e-9
# A unit that was sure to be free could not be removed from the forecast again.
_NEVER_SURE = 1.001


class RouteTable(NamedTuple):
    """Where a unit would be at each time ahead, on its way from any spot to any station."""

    after_s: Floats
    """The times ahead: the steps."""
    ahead: Ints
    """By spot, station and step: the spot covered from by a unit that drives to that station."""
    drive_s: Floats
    """By spot and station."""
    nearest: Ints
    """By spot: the stations to which an extra move is considered."""


class StepWeights(NamedTuple):
    """The value function's weights."""

    step: Floats
    """Of the missed calls at each time ahead."""
    busy_odds: Floats
    """By step: the odds that a unit is called away by then, for each call an hour."""
    clearing: float
    """How much a busy unit counts once it has cleared, where it clears."""
    per_drive_s: float
    """As a share of the call rate."""


class CoverForecast(NamedTuple):
    """The calls that would be missed at each time ahead, and other buffers for one decision."""

    missed: Floats
    """By step and zone: calls an hour that no unit would reach in time."""
    free: Floats
    """By step: the chance that a unit is still free."""
    spot: Ints
    posts: Ints
    fixed: Bools
    """By unit: it may not move, or has just been given its post."""
    cleared_spot: Ints
    cleared_s: Floats
    """By draw, for one busy unit."""
    moves: Ints


@lean_kernel
def _fill_forecast(
    reach: Reach,
    routes: RouteTable,
    weights: StepWeights,
    current: DecisionState,
    rollout: Rollout,
    forecast: CoverForecast,
) -> float:
    """Fill in the forecast with every unit keeping its post. Return the calls an hour now."""
    world, state = current.world, current.state
    now_s = cursor_of(state).clock_s
    hour = hour_at(reach, now_s + routes.after_s[len(routes.after_s) // 2])
    for step in range(len(routes.after_s)):
        for zone in range(forecast.missed.shape[1]):
            forecast.missed[step, zone] = reach.calls_an_hour[hour, zone]
        forecast.free[step] = 1 / (_NEVER_SURE + weights.busy_odds[step] * reach.citywide[hour])
    for index in range(len(state.units)):
        forecast.posts[index] = state.units[index].post
        if is_idle(reach, world, state, index):
            forecast.spot[index] = spot_of_idle(reach.grid, world, state, index)
            add_unit(reach, routes, forecast, index, forecast.posts[index])
    for draw in range(DRAWS):
        sample_state(current, rollout, draw)
        for index in range(len(state.units)):
            unit = rollout.start.units[index]
            forecast.cleared_s[index, draw] = math.inf
            clears = now_s < unit.clear_s < unit.off_from_s and unit.origin_site != NO_SITE
            if reach.movable[index] and clears:
                site = world.sites[unit.origin_site]
                forecast.cleared_spot[index, draw] = spot_at(reach.grid, site.x, site.y)
                forecast.cleared_s[index, draw] = unit.clear_s - now_s
    for index in range(len(state.units)):
        _add_clearing(reach, routes, weights, forecast, index)
    return float(reach.citywide[hour])


@inlined
def _add_clearing(
    reach: Reach, routes: RouteTable, weights: StepWeights, forecast: CoverForecast, index: int
) -> None:
    """Draws that end at one spot are taken together."""
    for step in range(len(routes.after_s)):
        for draw in range(DRAWS):
            spot, alike, first = forecast.cleared_spot[index, draw], 0, DRAWS
            if forecast.cleared_s[index, draw] > routes.after_s[step]:
                continue
            for other in range(DRAWS):
                in_time = forecast.cleared_s[index, other] <= routes.after_s[step]
                if in_time and forecast.cleared_spot[index, other] == spot:
                    alike, first = alike + 1, min(first, other)
            if first == draw:
                _cover(reach, forecast, step, spot, weights.clearing * alike / DRAWS)


@inlined
def _cover(reach: Reach, forecast: CoverForecast, step: int, spot: int, chance: float) -> None:
    for at in range(reach.start[spot], reach.start[spot + 1]):
        forecast.missed[step, reach.zone[at]] *= 1 - chance * reach.share[at]


@inlined
def add_unit(
    reach: Reach, routes: RouteTable, forecast: CoverForecast, index: int, post: int
) -> None:
    """Give a unit a post, and add its cover on the way there to the forecast."""
    forecast.posts[index] = post
    for step in range(len(routes.after_s)):
        spot = routes.ahead[forecast.spot[index], post, step]
        _cover(reach, forecast, step, spot, forecast.free[step])


@inlined
def remove_unit(reach: Reach, routes: RouteTable, forecast: CoverForecast, index: int) -> None:
    """Take a unit's cover out of the forecast."""
    post = forecast.posts[index]
    for step in range(len(routes.after_s)):
        spot, chance = routes.ahead[forecast.spot[index], post, step], forecast.free[step]
        for at in range(reach.start[spot], reach.start[spot + 1]):
            forecast.missed[step, reach.zone[at]] /= 1 - chance * reach.share[at]


@inlined
def marginal_value(
    reach: Reach,
    routes: RouteTable,
    weights: StepWeights,
    forecast: CoverForecast,
    rate: float,
    index: int,
    post: int,
) -> float:
    """Return how much a unit that has been removed would lower the value function, at a post."""
    start = forecast.spot[index]
    if routes.drive_s[start, post] == math.inf:
        return -math.inf
    total = -rate * weights.per_drive_s * routes.drive_s[start, post]
    for step in range(len(routes.after_s)):
        spot, saved = routes.ahead[start, post, step], 0.0
        for at in range(reach.start[spot], reach.start[spot + 1]):
            saved += forecast.missed[step, reach.zone[at]] * reach.share[at]
        total += weights.step[step] * forecast.free[step] * saved
    return float(total)


@lean_kernel
def _best_extra(
    reach: Reach,
    routes: RouteTable,
    weights: StepWeights,
    world: World,
    forecast: CoverForecast,
    rate: float,
    from_post: int,
) -> tuple[float, int, int]:
    """The gain, unit and post of the best extra move: out of one post, or any if that is -1."""
    best = (-math.inf, NO_UNIT, 0)
    for index in range(len(forecast.posts)):
        kept = as_index(forecast.posts[index])
        if forecast.fixed[index] or 0 <= from_post != kept:
            continue
        remove_unit(reach, routes, forecast, index)
        staying = marginal_value(reach, routes, weights, forecast, rate, index, kept)
        for rank in range(routes.nearest.shape[1]):
            post = as_index(routes.nearest[forecast.spot[index], rank])
            if post != kept:
                gain = marginal_value(reach, routes, weights, forecast, rate, index, post) - staying
                if gain > best[0] + _TIE and has_room(world, forecast.posts, index, post):
                    best = (gain, index, post)
        add_unit(reach, routes, forecast, index, kept)
    return best


@lean_kernel
def _choose_moves(
    reach: Reach,
    routes: RouteTable,
    weights: StepWeights,
    world: World,
    forecast: CoverForecast,
    rate: float,
    cleared: int,
    allowed: int,
    threshold: float,
) -> tuple[int, int]:
    """Fill in `forecast.moves`. Return how many there are, and how many of them are extra."""
    count = extra = 0
    if cleared != NO_UNIT and not forecast.fixed[cleared]:
        forecast.fixed[cleared], kept = True, as_index(forecast.posts[cleared])
        remove_unit(reach, routes, forecast, cleared)
        best = marginal_value(reach, routes, weights, forecast, rate, cleared, kept)
        best_post, relieved, onward = kept, NO_UNIT, 0
        for post in range(reach.nowhere):
            gain = marginal_value(reach, routes, weights, forecast, rate, cleared, post)
            if gain > best + _TIE and has_room(world, forecast.posts, cleared, post):
                best, best_post = gain, post
        # Two short moves may beat a long one: it relieves a unit nearby, which moves on.
        for rank in range(routes.nearest.shape[1] if allowed else 0):
            post = as_index(routes.nearest[forecast.spot[cleared], rank])
            gain = marginal_value(reach, routes, weights, forecast, rate, cleared, post) - threshold
            add_unit(reach, routes, forecast, cleared, post)
            more, other, to = _best_extra(reach, routes, weights, world, forecast, rate, post)
            remove_unit(reach, routes, forecast, cleared)
            forecast.posts[cleared] = kept
            if gain + more > best + _TIE and has_room(world, forecast.posts, cleared, post):
                best, best_post, relieved, onward = gain + more, post, other, to
        add_unit(reach, routes, forecast, cleared, best_post)
        if best_post != kept:
            forecast.moves[0, 0], forecast.moves[0, 1], count = cleared, best_post, 1
        if relieved != NO_UNIT:
            _record_move(reach, routes, forecast, count, relieved, onward)
            count, extra = count + 1, 1
    while extra < allowed:
        gain, other, to = _best_extra(reach, routes, weights, world, forecast, rate, as_index(-1))
        if gain <= threshold + _TIE:
            break
        _record_move(reach, routes, forecast, count, other, to)
        count, extra = count + 1, extra + 1
    return count, extra


@inlined
def _record_move(
    reach: Reach, routes: RouteTable, forecast: CoverForecast, at: int, index: int, post: int
) -> None:
    remove_unit(reach, routes, forecast, index)
    add_unit(reach, routes, forecast, index, post)
    forecast.moves[at, 0], forecast.moves[at, 1], forecast.fixed[index] = index, post, True


class RoutesContext(NamedTuple):
    """The kernels' inputs and buffers for one run."""

    reach: Reach
    routes: RouteTable
    weights: StepWeights
    budget: MoveBudget
    rollout: Rollout
    forecast: CoverForecast
    balance: Records


@lean_kernel
def decide_moves(context: RoutesContext, current: DecisionState, cleared: int) -> int:
    """Fill in `forecast.moves` and return how many. `forecast.fixed` marks who may not move."""
    reach, routes, weights, budget, rollout, forecast, balance = context
    allowed, threshold = allowed_at(budget, balance, cursor_of(current.state).clock_s, cleared)
    if cleared == NO_UNIT and not allowed:
        return 0
    rate = _fill_forecast(reach, routes, weights, current, rollout, forecast)
    count, extra = _choose_moves(
        reach, routes, weights, current.world, forecast, rate, cleared, allowed, threshold
    )
    spend(balance, extra)
    return count


@lean_kernel
def simulate_log(context: RoutesContext, current: DecisionState, via_s: Floats) -> float:
    """Run the policy through a log. Return the share of demand out of reach, summed over calls.

    That is the count of late calls, less the noise of where each call happened to fall.
    """
    world, state, budget, reach = current.world, current.state, context.budget, context.reach
    cursor, forecast, out_of_reach = cursor_of(state), context.forecast, 0.0
    tick_s = world.calls[0].received_s + budget.every_s
    while cursor.next_call < cursor.end_call:
        stop = advance(
            world, state, current.runs, via_s, AT_CALL | AT_CLEARING | AFTER_CALL, tick_s
        )
        if stop == AT_CALL:
            out_of_reach += _share_out_of_reach(reach, current, forecast.missed[0])
        tick_s += budget.every_s if stop == PAUSED else 0.0
        if is_decision_point(budget, current, reach.movable, stop) and mark_fixed(
            reach, current, forecast.fixed
        ):
            cleared = cursor.unit if stop == AT_CLEARING else NO_UNIT
            for move in range(decide_moves(context, current, cleared)):
                move_up(world, state, forecast.moves[move, 0], forecast.moves[move, 1])
    return out_of_reach


@inlined
def _share_out_of_reach(reach: Reach, current: DecisionState, missed: Floats) -> float:
    hour, reached = hour_at(reach, cursor_of(current.state).clock_s), 0.0
    for zone in range(len(missed)):
        missed[zone] = reach.calls_an_hour[hour, zone]
    for index in range(len(current.state.units)):
        spot = covering_spot(reach, current.world, current.state, index)
        for at in range(reach.start[spot], reach.start[spot + 1]):
            part = missed[reach.zone[at]] * reach.share[at]
            missed[reach.zone[at]] -= part
            reached += part
    return 1 - reached / reach.citywide[hour] if reach.citywide[hour] > 0 else 0.0
