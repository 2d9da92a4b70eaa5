"""Kernels for a value function that follows every unit along its route.

Its basis functions are the rates of calls that would be missed at several times ahead, and
the driving left to do. They are reckoned for the state just after a decision, so no move is
simulated: a unit's part is lifted out, and the unit is tried at every post.
"""

import math
from typing import NamedTuple

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import NO_SITE, NO_UNIT, World, cursor_of
from ersim.policies.layout import DecisionState, Rollout
from ersim.policies.move_up.adp.pacing import has_room
from ersim.policies.move_up.adp.reach import Reach, hour_at, is_idle, spot_at, spot_of_idle
from ersim.policies.sample_state import sample_state

DRAWS = 4
_TIE = 1e-9
# A unit that was sure to be free could not be lifted out again.
_NEVER_SURE = 1.001


class Routes(NamedTuple):
    after_s: Floats
    """The times ahead: the steps."""
    ahead: Ints
    """By spot, station and step: the spot covered from by a unit that drives to that station."""
    drive_s: Floats
    """By spot and station."""
    nearest: Ints
    """By spot: the stations to which an extra move is considered."""


class Weights(NamedTuple):
    step: Floats
    busy_odds: Floats
    """By step: the odds that a unit is called away by then, for each call an hour."""
    clearing: float
    """How much a busy unit counts once it has cleared, where it clears."""
    per_drive_s: float
    """As a share of the call rate."""


class Outlook(NamedTuple):
    """Scratch for one decision."""

    missed: Floats
    """By step and zone: calls an hour that no unit would reach in time."""
    free: Floats
    """By step: the chance that a unit is still free."""
    spot: Ints
    posts: Ints
    settled: Bools
    """By unit: it may not move, or has just been given its post."""
    cleared_spot: Ints
    cleared_s: Floats
    """By draw, for one busy unit."""
    moves: Ints


@lean_kernel
def look_out(
    reach: Reach,
    routes: Routes,
    weights: Weights,
    present: DecisionState,
    rollout: Rollout,
    outlook: Outlook,
) -> float:
    """Fill in the outlook with every unit keeping its post. Returns the calls an hour now."""
    world, state = present.world, present.state
    now_s = cursor_of(state).clock_s
    hour = hour_at(reach, now_s + routes.after_s[len(routes.after_s) // 2])
    for step in range(len(routes.after_s)):
        for zone in range(outlook.missed.shape[1]):
            outlook.missed[step, zone] = reach.calls_an_hour[hour, zone]
        outlook.free[step] = 1 / (_NEVER_SURE + weights.busy_odds[step] * reach.citywide[hour])
    for index in range(len(state.units)):
        outlook.posts[index] = state.units[index].post
        if is_idle(reach, world, state, index):
            outlook.spot[index] = spot_of_idle(reach.grid, world, state, index)
            put(reach, routes, outlook, index, outlook.posts[index])
    for draw in range(DRAWS):
        sample_state(present, rollout, draw)
        for index in range(len(state.units)):
            unit = rollout.start.units[index]
            outlook.cleared_s[index, draw] = math.inf
            clears = now_s < unit.clear_s < unit.off_from_s and unit.origin_site != NO_SITE
            if reach.movable[index] and clears:
                site = world.sites[unit.origin_site]
                outlook.cleared_spot[index, draw] = spot_at(reach.grid, site.x, site.y)
                outlook.cleared_s[index, draw] = unit.clear_s - now_s
    for index in range(len(state.units)):
        _add_clearing(reach, routes, weights, outlook, index)
    return float(reach.citywide[hour])


@inlined
def _add_clearing(
    reach: Reach, routes: Routes, weights: Weights, outlook: Outlook, index: int
) -> None:
    """Draws that end at one spot are taken together."""
    for step in range(len(routes.after_s)):
        for draw in range(DRAWS):
            spot, alike, first = outlook.cleared_spot[index, draw], 0, DRAWS
            if outlook.cleared_s[index, draw] > routes.after_s[step]:
                continue
            for other in range(DRAWS):
                in_time = outlook.cleared_s[index, other] <= routes.after_s[step]
                if in_time and outlook.cleared_spot[index, other] == spot:
                    alike, first = alike + 1, min(first, other)
            if first == draw:
                _cover(reach, outlook, step, spot, weights.clearing * alike / DRAWS)


@inlined
def _cover(reach: Reach, outlook: Outlook, step: int, spot: int, chance: float) -> None:
    for at in range(reach.start[spot], reach.start[spot + 1]):
        outlook.missed[step, reach.zone[at]] *= 1 - chance * reach.share[at]


@inlined
def put(reach: Reach, routes: Routes, outlook: Outlook, index: int, post: int) -> None:
    outlook.posts[index] = post
    for step in range(len(routes.after_s)):
        spot = routes.ahead[outlook.spot[index], post, step]
        _cover(reach, outlook, step, spot, outlook.free[step])


@inlined
def lift(reach: Reach, routes: Routes, outlook: Outlook, index: int) -> None:
    post = outlook.posts[index]
    for step in range(len(routes.after_s)):
        spot, chance = routes.ahead[outlook.spot[index], post, step], outlook.free[step]
        for at in range(reach.start[spot], reach.start[spot + 1]):
            outlook.missed[step, reach.zone[at]] /= 1 - chance * reach.share[at]


@inlined
def worth(
    reach: Reach,
    routes: Routes,
    weights: Weights,
    outlook: Outlook,
    rate: float,
    index: int,
    post: int,
) -> float:
    """How much a unit that has been lifted out would lower the value function, at a post."""
    start = outlook.spot[index]
    if routes.drive_s[start, post] == math.inf:
        return -math.inf
    total = -rate * weights.per_drive_s * routes.drive_s[start, post]
    for step in range(len(routes.after_s)):
        spot, saved = routes.ahead[start, post, step], 0.0
        for at in range(reach.start[spot], reach.start[spot + 1]):
            saved += outlook.missed[step, reach.zone[at]] * reach.share[at]
        total += weights.step[step] * outlook.free[step] * saved
    return float(total)


@lean_kernel
def _best_extra(
    reach: Reach,
    routes: Routes,
    weights: Weights,
    world: World,
    outlook: Outlook,
    rate: float,
    from_post: int,
) -> tuple[float, int, int]:
    """The gain, unit and post of the best extra move: out of one post, or any if that is -1."""
    best = (-math.inf, NO_UNIT, 0)
    for index in range(len(outlook.posts)):
        kept = as_index(outlook.posts[index])
        if outlook.settled[index] or 0 <= from_post != kept:
            continue
        lift(reach, routes, outlook, index)
        staying = worth(reach, routes, weights, outlook, rate, index, kept)
        for rank in range(routes.nearest.shape[1]):
            post = as_index(routes.nearest[outlook.spot[index], rank])
            if post != kept:
                gain = worth(reach, routes, weights, outlook, rate, index, post) - staying
                if gain > best[0] + _TIE and has_room(world, outlook.posts, index, post):
                    best = (gain, index, post)
        put(reach, routes, outlook, index, kept)
    return best


@lean_kernel
def choose_moves(
    reach: Reach,
    routes: Routes,
    weights: Weights,
    world: World,
    outlook: Outlook,
    rate: float,
    cleared: int,
    allowed: int,
    threshold: float,
) -> tuple[int, int]:
    """Fill in `outlook.moves`. Returns how many there are, and how many of them are extra."""
    count = extra = 0
    if cleared != NO_UNIT and not outlook.settled[cleared]:
        outlook.settled[cleared], kept = True, as_index(outlook.posts[cleared])
        lift(reach, routes, outlook, cleared)
        best = worth(reach, routes, weights, outlook, rate, cleared, kept)
        best_post, relieved, onward = kept, NO_UNIT, 0
        for post in range(reach.nowhere):
            gain = worth(reach, routes, weights, outlook, rate, cleared, post)
            if gain > best + _TIE and has_room(world, outlook.posts, cleared, post):
                best, best_post = gain, post
        # Two short moves may beat a long one: it relieves a unit nearby, which moves on.
        for rank in range(routes.nearest.shape[1] if allowed else 0):
            post = as_index(routes.nearest[outlook.spot[cleared], rank])
            gain = worth(reach, routes, weights, outlook, rate, cleared, post) - threshold
            put(reach, routes, outlook, cleared, post)
            more, other, to = _best_extra(reach, routes, weights, world, outlook, rate, post)
            lift(reach, routes, outlook, cleared)
            outlook.posts[cleared] = kept
            if gain + more > best + _TIE and has_room(world, outlook.posts, cleared, post):
                best, best_post, relieved, onward = gain + more, post, other, to
        put(reach, routes, outlook, cleared, best_post)
        if best_post != kept:
            outlook.moves[0, 0], outlook.moves[0, 1], count = cleared, best_post, 1
        if relieved != NO_UNIT:
            _note(reach, routes, outlook, count, relieved, onward)
            count, extra = count + 1, 1
    while extra < allowed:
        gain, other, to = _best_extra(reach, routes, weights, world, outlook, rate, as_index(-1))
        if gain <= threshold + _TIE:
            break
        _note(reach, routes, outlook, count, other, to)
        count, extra = count + 1, extra + 1
    return count, extra


@inlined
def _note(reach: Reach, routes: Routes, outlook: Outlook, at: int, index: int, post: int) -> None:
    lift(reach, routes, outlook, index)
    put(reach, routes, outlook, index, post)
    outlook.moves[at, 0], outlook.moves[at, 1], outlook.settled[index] = index, post, True
