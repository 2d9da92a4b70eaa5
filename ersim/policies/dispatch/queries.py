"""Kernels that query the engine about the call at hand, and change nothing."""

import math

from ersim._support.arrays import Floats, Ints
from ersim._support.compiling import lean_kernel
from ersim.engine.dispatch import choose
from ersim.engine.filling import is_held
from ersim.engine.layout import NO_UNIT, State, World, cursor_of
from ersim.engine.units import is_free, travel_s


@lean_kernel
def units_by_rules(world: World, state: State, via_s: Floats, units: Ints, kept_s: Floats) -> int:
    """Fill in the unit that the rules would send to each need, and return how many needs there are.

    `kept_s` is scratch, with two figures a need.
    """
    call = world.calls[cursor_of(state).next_call]
    for slot in range(call.need_count):
        index, units[slot] = call.first_need + slot, NO_UNIT
        if not (world.needs[index].keep_free and is_held(world, state, index)):
            units[slot] = choose(world, state, index, call.site, via_s)[0]
        if units[slot] != NO_UNIT:
            unit = state.units[units[slot]]
            kept_s[slot, 0], kept_s[slot, 1] = unit.clear_s, unit.home_s
            unit.clear_s = unit.home_s = math.inf
    for slot in range(call.need_count):
        if units[slot] != NO_UNIT:
            unit = state.units[units[slot]]
            unit.clear_s, unit.home_s = kept_s[slot, 0], kept_s[slot, 1]
    return int(call.need_count)


@lean_kernel
def drive_times(world: World, state: State, via_s: Floats, drive_s: Floats) -> None:
    """Fill in each unit's drive to the call at hand: infinite if it cannot be sent."""
    cursor = cursor_of(state)
    site = world.calls[cursor.next_call].site
    for index in range(len(drive_s)):
        drive_s[index] = math.inf
        if is_free(world, state, index, cursor.clock_s):
            drive_s[index] = travel_s(world, state, index, site, cursor.clock_s, via_s)
