"""Kernels that decide by the outlook, once or through a whole log."""

from typing import NamedTuple

from ersim._support.arrays import Floats, Records
from ersim._support.compiling import inlined, lean_kernel
from ersim.engine.layout import AFTER_CALL, AT_CALL, AT_CLEARING, NO_UNIT, PAUSED, cursor_of
from ersim.engine.loop import advance
from ersim.engine.units import move_up
from ersim.policies.layout import DecisionState, Rollout
from ersim.policies.move_up.adp.outlook import Outlook, Routes, Weights, choose_moves, look_out
from ersim.policies.move_up.adp.pacing import Pacing, allowed_at, is_occasion, mark_settled, spend
from ersim.policies.move_up.adp.reach import Reach, covering_spot, hour_at


class Planner(NamedTuple):
    """For one run."""

    reach: Reach
    routes: Routes
    weights: Weights
    pacing: Pacing
    rollout: Rollout
    outlook: Outlook
    ledger: Records


@lean_kernel
def decide(planner: Planner, present: DecisionState, cleared: int) -> int:
    """How many of `outlook.moves` to make. `outlook.settled` must mark who may not move."""
    reach, routes, weights, pacing, rollout, outlook, ledger = planner
    allowed, threshold = allowed_at(pacing, ledger, cursor_of(present.state).clock_s, cleared)
    if cleared == NO_UNIT and not allowed:
        return 0
    rate = look_out(reach, routes, weights, present, rollout, outlook)
    count, extra = choose_moves(
        reach, routes, weights, present.world, outlook, rate, cleared, allowed, threshold
    )
    spend(ledger, extra)
    return count


@lean_kernel
def play(planner: Planner, present: DecisionState, via_s: Floats) -> float:
    """Run a log. Returns the share of demand that was out of reach, summed over its calls.

    That is the count of late calls, less the noise of where each call happened to fall.
    """
    world, state, pacing, reach = present.world, present.state, planner.pacing, planner.reach
    cursor, outlook, exposed = cursor_of(state), planner.outlook, 0.0
    tick_s = world.calls[0].received_s + pacing.every_s
    while cursor.next_call < cursor.end_call:
        stop = advance(
            world, state, present.runs, via_s, AT_CALL | AT_CLEARING | AFTER_CALL, tick_s
        )
        if stop == AT_CALL:
            exposed += _exposed(reach, present, outlook.missed[0])
        tick_s += pacing.every_s if stop == PAUSED else 0.0
        if is_occasion(pacing, present, reach.movable, stop) and mark_settled(
            reach, present, outlook.settled
        ):
            cleared = cursor.unit if stop == AT_CLEARING else NO_UNIT
            for move in range(decide(planner, present, cleared)):
                move_up(world, state, outlook.moves[move, 0], outlook.moves[move, 1])
    return exposed


@inlined
def _exposed(reach: Reach, present: DecisionState, missed: Floats) -> float:
    hour, reached = hour_at(reach, cursor_of(present.state).clock_s), 0.0
    for zone in range(len(missed)):
        missed[zone] = reach.calls_an_hour[hour, zone]
    for index in range(len(present.state.units)):
        spot = covering_spot(reach, present.world, present.state, index)
        for at in range(reach.start[spot], reach.start[spot + 1]):
            part = missed[reach.zone[at]] * reach.share[at]
            missed[reach.zone[at]] -= part
            reached += part
    return 1 - reached / reach.citywide[hour] if reach.citywide[hour] > 0 else 0.0
