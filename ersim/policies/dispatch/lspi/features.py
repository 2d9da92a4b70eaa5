"""Kernels that list the ways to answer a call, and the features of each.

The features are each unit's minutes until it is home, the call's reward, and whether a need finds
no unit. All are as a dispatcher would expect them: none reads a call's luck.
An action is a number whose digits say, need by need, to send the nearest unit left, or the next...
So action 0 is nearest-first.
"""

import math
from typing import NamedTuple

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.arrival import travel_time_s
from ersim.engine.dispatch import could_ever_fill
from ersim.engine.layout import MUTUAL_AID, NO_UNIT, cursor_of
from ersim.engine.scoring import RewardWeights, score
from ersim.engine.transport import nearest_hospital
from ersim.policies.dispatch.asking import drive_times
from ersim.policies.layout import DecisionState, Rollout, ServiceTimes
from ersim.policies.sample_state import sample_state

MOST_CANDIDATES = 8
MOST_ACTIONS = 256
REWARD, OVERWHELM = -2, -1

_DRAWS = 4
# For a unit that has no road home.
_LONGEST_AWAY_S = 86_400.0
_ROUNDING = 1e-9


class Usual(NamedTuple):
    """The settings' times, and the means of those that `service` has as quantiles."""

    service: ServiceTimes
    on_scene_s: Floats
    at_hospital_s: Floats
    destinations: Floats
    """Shares by hospital, or zeros for the nearest."""
    weights: RewardWeights


class Menu(NamedTuple):
    """Scratch for the call at hand. Its tables are by need, then from the nearest unit on."""

    drive_s: Floats
    """By unit."""
    units: Ints
    arrival_s: Floats
    away_min: Floats
    listed: Ints
    breadth: Ints
    """How many of each need's units are tried."""
    unmet: Ints
    """What becomes of each need that gets no unit: MUTUAL_AID, or NO_UNIT if it waits."""
    places: Ints
    """Where in `units` the action last spelled out finds each need's unit."""
    call: Records
    runs: Records
    goal_s: Floats
    outcome: Records


@lean_kernel
def list_actions(present: DecisionState, usual: Usual, menu: Menu, via_s: Floats) -> int:
    """Fill in the menu for the call at hand, and return how many actions it has."""
    world, state = present.world, present.state
    call = world.calls[cursor_of(state).next_call]
    menu.call[0].received_s, menu.call[0].need_count = call.received_s, call.need_count
    menu.goal_s[0] = present.goal_s[call.log_row]
    drive_times(world, state, via_s, menu.drive_s)
    for slot in range(call.need_count):
        _list_units(present, usual, menu, slot)
        menu.breadth[slot] = min(max(menu.listed[slot], 1), MOST_CANDIDATES)
        waits = world.rules.queue and could_ever_fill(
            world, state, call.first_need + slot, call.site
        )
        menu.unmet[slot] = NO_UNIT if waits else MUTUAL_AID
    while True:
        actions, widest = 1.0, 0
        for slot in range(call.need_count):
            actions *= menu.breadth[slot]
            widest = slot if menu.breadth[slot] >= menu.breadth[widest] else widest
        if actions <= MOST_ACTIONS:
            return as_index(actions)
        menu.breadth[widest] -= 1


@inlined
def _list_units(present: DecisionState, usual: Usual, menu: Menu, slot: int) -> None:
    world, state = present.world, present.state
    now_s, call = cursor_of(state).clock_s, world.calls[cursor_of(state).next_call]
    need, kind = world.needs[call.first_need + slot], present.type_of_call[call.log_row]
    scale, listed = present.stages[call.first_need + slot].usual_scale, 0
    for index in range(len(state.units)):
        if not world.fleet.carries[index, need.vehicle] or menu.drive_s[index] == math.inf:
            continue
        arrival_s = now_s + travel_time_s(menu.drive_s[index], world.rules.start_up_s, scale)
        if state.units[index].home_s <= now_s:
            arrival_s += usual.service.turnout_s[kind, need.vehicle]
        place = listed
        while place and menu.arrival_s[slot, place - 1] > arrival_s:
            menu.units[slot, place] = menu.units[slot, place - 1]
            menu.arrival_s[slot, place] = menu.arrival_s[slot, place - 1]
            place -= 1
        menu.units[slot, place], menu.arrival_s[slot, place] = index, arrival_s
        # Each need before this one may take a unit from its list.
        listed = min(listed + 1, MOST_CANDIDATES + slot)
    menu.listed[slot] = listed
    share = usual.service.transport_share[kind] * (slot == usual.service.transport_slot[kind])
    for place in range(listed):
        post = state.units[menu.units[slot, place]].post
        back_s = min(world.return_s[call.site, post], _LONGEST_AWAY_S)
        if share:
            by_hospital_s = _by_hospital_s(present, usual, kind, call.site, post)
            back_s += share * (min(by_hospital_s, _LONGEST_AWAY_S) - back_s)
        leave_s = menu.arrival_s[slot, place] + usual.on_scene_s[kind, need.vehicle] + need.wait_s
        menu.away_min[slot, place] = (leave_s + back_s - now_s) / 60


@inlined
def _by_hospital_s(present: DecisionState, usual: Usual, kind: int, site: int, post: int) -> float:
    """From the scene to the post, for a transport. With no hospital in reach, it stays put."""
    return_s = present.world.return_s
    total_s, share_left, by_nearest_s = 0.0, 1.0, float(return_s[site, post])
    nearest = nearest_hospital(usual.service.to_hospital_s[site])
    for hospital in range(len(usual.service.hospital_site)):
        drive_s = usual.service.to_hospital_s[site, hospital]
        share = usual.destinations[kind, hospital]
        trip_s = float(drive_s) + return_s[usual.service.hospital_site[hospital], post]
        if share and drive_s < math.inf:
            total_s, share_left = total_s + share * trip_s, share_left - share
        if hospital == nearest:
            by_nearest_s = trip_s
    if share_left > _ROUNDING:
        total_s += share_left * by_nearest_s
    return float(usual.at_hospital_s[kind] + total_s)


@lean_kernel
def spell_out(present: DecisionState, usual: Usual, menu: Menu, action: int) -> tuple[float, bool]:
    """Put an action's units in `menu.runs`. Return its reward, and whether a need gets none.

    A need that would wait is taken to be met as late as mutual aid would meet it.
    """
    overwhelm = False
    for slot in range(menu.call[0].need_count):
        action, skip = action // menu.breadth[slot], action % menu.breadth[slot]
        run = menu.runs[slot]
        run.unit = menu.unmet[slot]
        run.arrival_s = menu.call[0].received_s + present.world.rules.mutual_aid_s
        for place in range(menu.listed[slot]):
            taken = False
            for before in range(slot):
                taken |= menu.runs[before].unit == menu.units[slot, place]
            if not taken:
                run.unit, run.arrival_s = menu.units[slot, place], menu.arrival_s[slot, place]
                menu.places[slot] = place
                skip -= 1
                if skip < 0:
                    break
        overwhelm |= run.unit < 0
    return score(menu.call, menu.runs, menu.goal_s, usual.weights, menu.outcome), overwhelm


@lean_kernel
def best_action(
    present: DecisionState, usual: Usual, menu: Menu, actions: int, weights: Floats
) -> tuple[int, float]:
    """The action of highest value, the nearest among equals, and its gain over nearest-first.

    Units that stay as they are add the same to every action, and are left out.
    """
    now_s, best, best_value, nearest_value = cursor_of(present.state).clock_s, 0, -math.inf, 0.0
    for action in range(actions):
        reward, overwhelm = spell_out(present, usual, menu, action)
        value = weights[REWARD] * reward + weights[OVERWHELM] * overwhelm
        for slot in range(menu.call[0].need_count):
            index = menu.runs[slot].unit
            if index >= 0:
                unsent_min = _minutes_until(present.state.units[index].home_s, now_s)
                value += weights[index] * (menu.away_min[slot, menu.places[slot]] - unsent_min)
        nearest_value = nearest_value if action else value
        if value > best_value + _ROUNDING:
            best, best_value = action, value
    return best, best_value - nearest_value


@lean_kernel
def describe_units(present: DecisionState, rollout: Rollout, features: Floats) -> None:
    """Fill in each unit's minutes until it is home, if it is not sent now."""
    now_s, units = cursor_of(present.state).clock_s, rollout.start.units
    for index in range(len(units)):
        features[index] = 0.0
    for draw in range(_DRAWS):
        sample_state(present, rollout, draw)
        for index in range(len(units)):
            features[index] += _minutes_until(units[index].home_s, now_s) / _DRAWS


@lean_kernel
def describe_action(
    present: DecisionState, usual: Usual, menu: Menu, action: int, features: Floats
) -> None:
    """Lay an action over what `describe_units` filled in."""
    reward, overwhelm = spell_out(present, usual, menu, action)
    features[REWARD], features[OVERWHELM] = reward, overwhelm
    for slot in range(menu.call[0].need_count):
        if menu.runs[slot].unit >= 0:
            features[menu.runs[slot].unit] = menu.away_min[slot, menu.places[slot]]


@inlined
def _minutes_until(time_s: float, now_s: float) -> float:
    return min(max(time_s - now_s, 0.0), _LONGEST_AWAY_S) / 60
