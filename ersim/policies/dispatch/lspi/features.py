"""Kernels that list the ways to answer a call, value each by its features, and run a whole log.

The features are each unit's minutes until it is home, the call's reward, and whether a need finds
no unit. All are as a dispatcher would expect them: none reads a call's random draws.
An action is a number whose digits say, need by need, to send the nearest unit left, or the next,
and so on. So action 0 is nearest-first.
"""

import math
from typing import NamedTuple

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.dispatch import could_ever_fill, usual_response_s
from ersim.engine.layout import AT_CALL, MUTUAL_AID, NO_UNIT, cursor_of
from ersim.engine.loop import advance
from ersim.engine.scoring import RewardWeights, score
from ersim.engine.transport import nearest_hospital
from ersim.policies.dispatch.queries import drive_times
from ersim.policies.layout import DecisionState, Rollout, ServiceTimes
from ersim.policies.random_numbers import below, restart, uniform
from ersim.policies.sample_state import count_up_to, sample_state

MOST_CANDIDATES = 8
MOST_ACTIONS = 256
REWARD, OVERWHELM = -2, -1

_DRAWS = 4
# For a unit that has no road home.
_LONGEST_AWAY_S = 86_400.0
_ROUNDING = 1e-9
# No draw of `fill_unit_features` has this number.
_EXPLORING = 1000


class ExpectedTimes(NamedTuple):
    """The times that a dispatcher expects: the settings', with means in place of quantiles."""

    service: ServiceTimes
    on_scene_s: Floats
    at_hospital_s: Floats
    destinations: Floats
    """Shares by hospital, or zeros for the nearest."""
    weights: RewardWeights


class ActionSet(NamedTuple):
    """Buffers for the actions at one call. Its tables are by need, then nearest unit first."""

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
    """Where in `units` the action last decoded finds each need's unit."""
    call: Records
    runs: Records
    goal_s: Floats
    outcome: Records


@lean_kernel
def list_actions(
    current: DecisionState, expected: ExpectedTimes, action_set: ActionSet, via_s: Floats
) -> int:
    """Fill in the action set for the call at hand, and return how many actions it has."""
    world, state = current.world, current.state
    call = world.calls[cursor_of(state).next_call]
    action_set.call[0].received_s, action_set.call[0].need_count = call.received_s, call.need_count
    action_set.goal_s[0] = current.goal_s[call.log_row]
    drive_times(world, state, via_s, action_set.drive_s)
    for slot in range(call.need_count):
        _list_units(current, expected, action_set, slot)
        action_set.breadth[slot] = min(max(action_set.listed[slot], 1), MOST_CANDIDATES)
        waits = world.rules.queue and could_ever_fill(
            world, state, call.first_need + slot, call.site
        )
        action_set.unmet[slot] = NO_UNIT if waits else MUTUAL_AID
    while True:
        actions, widest = 1.0, 0
        for slot in range(call.need_count):
            actions *= action_set.breadth[slot]
            widest = slot if action_set.breadth[slot] >= action_set.breadth[widest] else widest
        if actions <= MOST_ACTIONS:
            return as_index(actions)
        action_set.breadth[widest] -= 1


@inlined
def _list_units(
    current: DecisionState, expected: ExpectedTimes, action_set: ActionSet, slot: int
) -> None:
    world, state = current.world, current.state
    now_s, call = cursor_of(state).clock_s, world.calls[cursor_of(state).next_call]
    need, kind = world.needs[call.first_need + slot], current.type_of_call[call.log_row]
    fleet, service, listed = world.fleet, expected.service, 0
    for at in range(fleet.carriers_start[need.vehicle], fleet.carriers_start[need.vehicle + 1]):
        index = as_index(fleet.carriers[at])
        drive_s = action_set.drive_s[index]
        if drive_s == math.inf:
            continue
        arrival_s = now_s + service.unexplained_s[kind, need.vehicle]
        arrival_s += usual_response_s(world, state, call.first_need + slot, index, drive_s)
        place = listed
        while place and action_set.arrival_s[slot, place - 1] > arrival_s:
            action_set.units[slot, place] = action_set.units[slot, place - 1]
            action_set.arrival_s[slot, place] = action_set.arrival_s[slot, place - 1]
            place -= 1
        action_set.units[slot, place], action_set.arrival_s[slot, place] = index, arrival_s
        # Each need before this one may take a unit from its list.
        listed = min(listed + 1, MOST_CANDIDATES + slot)
    action_set.listed[slot] = listed
    share = service.transport_share[kind] * (need.slot == service.transport_slot[kind])
    for place in range(listed):
        index = action_set.units[slot, place]
        post, due_s = state.units[index].post, action_set.arrival_s[slot, place] - now_s
        back_s = from_scene_s = min(world.return_s[call.site, post], _LONGEST_AWAY_S)
        if share:
            by_hospital_s = _by_hospital_s(current, expected, kind, call.site, post)
            back_s += share * (min(by_hospital_s, _LONGEST_AWAY_S) - back_s)
        scene_s = expected.on_scene_s[kind, need.vehicle, fleet.carries[index, need.vehicle] - 1]
        away_s = due_s + scene_s + need.wait_s + back_s
        if need.slot and due_s > 0:  # it may be cancelled part of the way there
            after_s = service.cancel_after_s[kind, need.vehicle]
            in_time = count_up_to(after_s, due_s)
            chance = service.cancel_share[kind, need.vehicle] * in_time / len(after_s)
            away_s += chance * (after_s[in_time // 2] * (1 + from_scene_s / due_s) - away_s)
        action_set.away_min[slot, place] = away_s / 60


@inlined
def _by_hospital_s(
    current: DecisionState, expected: ExpectedTimes, kind: int, site: int, post: int
) -> float:
    """From the scene to the post, for a transport. With no hospital in reach, it stays put."""
    return_s = current.world.return_s
    total_s, share_left, by_nearest_s = 0.0, 1.0, float(return_s[site, post])
    nearest = nearest_hospital(expected.service.to_hospital_s[site])
    for hospital in range(len(expected.service.hospital_site)):
        drive_s = expected.service.to_hospital_s[site, hospital]
        share = expected.destinations[kind, hospital]
        trip_s = float(drive_s) + return_s[expected.service.hospital_site[hospital], post]
        if share and drive_s < math.inf:
            total_s, share_left = total_s + share * trip_s, share_left - share
        if hospital == nearest:
            by_nearest_s = trip_s
    if share_left > _ROUNDING:
        total_s += share_left * by_nearest_s
    return float(expected.at_hospital_s[kind] + total_s)


@lean_kernel
def decode_action(
    current: DecisionState, expected: ExpectedTimes, action_set: ActionSet, action: int
) -> tuple[float, bool]:
    """Put an action's units in `action_set.runs`. Return its reward, and if a need gets none.

    A need that would wait is taken to be met as late as mutual aid would meet it.
    """
    overwhelm = False
    for slot in range(action_set.call[0].need_count):
        action, skip = action // action_set.breadth[slot], action % action_set.breadth[slot]
        run = action_set.runs[slot]
        run.unit = action_set.unmet[slot]
        run.arrival_s = action_set.call[0].received_s + current.world.rules.mutual_aid_s
        for place in range(action_set.listed[slot]):
            taken = False
            for before in range(slot):
                taken |= action_set.runs[before].unit == action_set.units[slot, place]
            if not taken:
                run.unit, run.arrival_s = (
                    action_set.units[slot, place],
                    action_set.arrival_s[slot, place],
                )
                action_set.places[slot] = place
                skip -= 1
                if skip < 0:
                    break
        overwhelm |= run.unit < 0
    return score(
        action_set.call, action_set.runs, action_set.goal_s, expected.weights, action_set.outcome
    ), overwhelm


@lean_kernel
def best_action(
    current: DecisionState,
    expected: ExpectedTimes,
    action_set: ActionSet,
    actions: int,
    weights: Floats,
) -> tuple[int, float]:
    """Return the best action, the nearest among equals, and its gain over nearest-first.

    Units that stay as they are add the same to every action, and are left out.
    """
    now_s, best, best_value, nearest_value = cursor_of(current.state).clock_s, 0, -math.inf, 0.0
    for action in range(actions):
        reward, overwhelm = decode_action(current, expected, action_set, action)
        value = weights[REWARD] * reward + weights[OVERWHELM] * overwhelm
        for slot in range(action_set.call[0].need_count):
            index = action_set.runs[slot].unit
            if index >= 0:
                unsent_min = _minutes_until(current.state.units[index].home_s, now_s)
                value += weights[index] * (
                    action_set.away_min[slot, action_set.places[slot]] - unsent_min
                )
        nearest_value = nearest_value if action else value
        if value > best_value + _ROUNDING:
            best, best_value = action, value
    return best, best_value - nearest_value


@lean_kernel
def fill_unit_features(current: DecisionState, rollout: Rollout, features: Floats) -> None:
    """Fill in each unit's minutes until it is home, if it is not sent now."""
    now_s, units = cursor_of(current.state).clock_s, rollout.start.units
    for index in range(len(units)):
        features[index] = 0.0
    for draw in range(_DRAWS):
        sample_state(current, rollout, draw)
        for index in range(len(units)):
            features[index] += _minutes_until(units[index].home_s, now_s) / _DRAWS


@lean_kernel
def fill_action_features(
    current: DecisionState,
    expected: ExpectedTimes,
    action_set: ActionSet,
    action: int,
    features: Floats,
) -> None:
    """Change the features from `fill_unit_features` to those after an action."""
    reward, overwhelm = decode_action(current, expected, action_set, action)
    features[REWARD], features[OVERWHELM] = reward, overwhelm
    for slot in range(action_set.call[0].need_count):
        if action_set.runs[slot].unit >= 0:
            features[action_set.runs[slot].unit] = action_set.away_min[
                slot, action_set.places[slot]
            ]


@inlined
def _minutes_until(time_s: float, now_s: float) -> float:
    return min(max(time_s - now_s, 0.0), _LONGEST_AWAY_S) / 60


@lean_kernel
def run_log(
    current: DecisionState,
    rollout: Rollout,
    expected: ExpectedTimes,
    action_set: ActionSet,
    weights: Floats,
    exploration: float,
    taken: Floats,
    greedy: Floats,
    until_s: float,
) -> None:
    """Simulate until a time, taking the best action, or a random one on a share of the calls.

    `taken` and `greedy`, unless they are empty, get the features of the action taken and of the
    best one at each call. The state needs room in its queue for every need.
    """
    world, state, via_s, stream = current.world, current.state, rollout.via_s, rollout.stream
    while advance(world, state, current.runs, via_s, AT_CALL, until_s) == AT_CALL:
        call = cursor_of(state).next_call
        actions = list_actions(current, expected, action_set, via_s)
        action = best = best_action(current, expected, action_set, actions, weights)[0]
        restart(stream, cursor_of(state).clock_s, _EXPLORING + call)
        if uniform(stream) < exploration:
            action = below(stream, actions)
        if len(taken):
            fill_unit_features(current, rollout, taken[call])
            for feature in range(len(weights)):
                greedy[call, feature] = taken[call, feature]
            fill_action_features(current, expected, action_set, best, greedy[call])
            fill_action_features(current, expected, action_set, action, taken[call])
        if action:
            decode_action(current, expected, action_set, action)
            for slot in range(action_set.call[0].need_count):
                state.proposal[slot] = max(action_set.runs[slot].unit, NO_UNIT)
