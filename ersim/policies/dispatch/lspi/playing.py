"""The kernel that runs a whole log on the engine under a set of weights."""

from ersim._support.arrays import Floats
from ersim._support.compiling import lean_kernel
from ersim.engine.layout import AT_CALL, NO_UNIT, cursor_of
from ersim.engine.loop import advance
from ersim.policies.dispatch.lspi.features import (
    Menu,
    Usual,
    best_action,
    describe_action,
    describe_units,
    list_actions,
    spell_out,
)
from ersim.policies.layout import DecisionState, Rollout
from ersim.policies.random_numbers import below, restart, uniform

# No draw of `describe_units` has this number.
_EXPLORING = 1000


@lean_kernel
def play(
    present: DecisionState,
    rollout: Rollout,
    usual: Usual,
    menu: Menu,
    weights: Floats,
    exploration: float,
    taken: Floats,
    greedy: Floats,
    until_s: float,
) -> None:
    """`taken` and `greedy`, unless they are empty, get those two actions' features at each call.

    The state needs room in its queue for every need.
    """
    world, state, via_s, stream = present.world, present.state, rollout.via_s, rollout.stream
    while advance(world, state, present.runs, via_s, AT_CALL, until_s) == AT_CALL:
        call = cursor_of(state).next_call
        actions = list_actions(present, usual, menu, via_s)
        action = best = best_action(present, usual, menu, actions, weights)[0]
        restart(stream, cursor_of(state).clock_s, _EXPLORING + call)
        if uniform(stream) < exploration:
            action = below(stream, actions)
        if len(taken):
            describe_units(present, rollout, taken[call])
            for feature in range(len(weights)):
                greedy[call, feature] = taken[call, feature]
            describe_action(present, usual, menu, best, greedy[call])
            describe_action(present, usual, menu, action, taken[call])
        if action:
            spell_out(present, usual, menu, action)
            for slot in range(menu.call[0].need_count):
                state.proposal[slot] = max(menu.runs[slot].unit, NO_UNIT)
