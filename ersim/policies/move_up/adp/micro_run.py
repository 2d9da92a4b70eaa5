"""The kernel that runs the paper's greedy policy through a whole log."""

import math

from ersim._support.arrays import Floats
from ersim._support.compiling import lean_kernel
from ersim.engine.layout import AFTER_CALL, AT_CLEARING, NO_UNIT, PAUSED, cursor_of
from ersim.engine.loop import advance
from ersim.engine.units import move_up
from ersim.policies.layout import DecisionState
from ersim.policies.move_up.adp.basis import fill_basis, next_change_s, note_arrivals
from ersim.policies.move_up.adp.micro import Greedy, decide
from ersim.policies.move_up.adp.pacing import is_occasion, mark_settled


@lean_kernel
def play(
    greedy: Greedy, present: DecisionState, via_s: Floats, times_s: Floats, values: Floats
) -> int:
    """Notes the time and basis functions of each event while there is room. Returns how many."""
    world, state, basis, trials = present.world, present.state, greedy.basis, greedy.trials
    cursor, noted, event_s = cursor_of(state), 0, math.inf
    tick_s = world.calls[0].received_s + greedy.pacing.every_s
    while cursor.next_call < cursor.end_call:
        until_s = min(tick_s, event_s)
        stop = advance(world, state, present.runs, via_s, AT_CLEARING | AFTER_CALL, until_s)
        ticked = stop == PAUSED and tick_s <= event_s
        if noted < len(times_s):
            unreachable, event_s = note_arrivals(basis, present, trials.late_s)
            fill_basis(basis, greedy.tally, world, state, unreachable, values[noted])
            times_s[noted], noted = cursor.clock_s, noted + 1
        tick_s += greedy.pacing.every_s if ticked else 0.0
        due = ticked or stop != PAUSED
        due = due and is_occasion(greedy.pacing, present, basis.reach.movable, stop)
        if due and mark_settled(basis.reach, present, trials.settled):
            cleared = cursor.unit if stop == AT_CLEARING else NO_UNIT
            best = decide(greedy, present, cleared)
            if best:
                move_up(world, state, trials.moves[best, 0], trials.moves[best, 1])
        event_s = min(event_s, next_change_s(basis.reach, state, NO_UNIT))
        event_s = event_s if noted < len(times_s) else math.inf
    return noted
