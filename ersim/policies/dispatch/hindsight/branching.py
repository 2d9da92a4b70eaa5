"""Kernels of the exact search: branch and bound over plans, each step of which the engine plays."""

import math

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.engine.layout import cursor_of
from ersim.policies.dispatch.hindsight.enumerating import lay_out, least_cost_s, next_option
from ersim.policies.dispatch.hindsight.layout import UNLIMITED, Aim, Samples, Search
from ersim.policies.dispatch.hindsight.responding import note_least_responses, note_responses
from ersim.policies.dispatch.hindsight.sampling import play
from ersim.policies.layout import Rollout

SEEN = np.dtype([("key", "i8"), ("cost_s", "f8")])

# A plan must be this much better to replace one found before, so ties go to the nearest units.
_TIE_S = 1e-4
_PLAY_NS = 1000.0
_PLAY_UNIT_NS = 30.0
_ODD = 0x2545F4914F6CDD1D


@lean_kernel
def bound(samples: Samples, rollout: Rollout, aim: Aim, search: Search, outside_s: Floats) -> None:
    """Work out `search.rest_s`, as if no call took a unit from another. `aim` is relaxed."""
    responses, options, count = search.responses, search.options, len(samples.calls)
    at_hand, fleet = cursor_of(rollout.start).next_call, rollout.world.fleet
    for future in range(count):
        play(samples, rollout, aim, future, search.plan, as_index(0))
        note_least_responses(rollout, aim, responses, future, outside_s)
        options.effort[0] += aim.steps * (_PLAY_NS + _PLAY_UNIT_NS * len(fleet.home))
    width = count if aim.open_loop else 1
    for first in range(0, count, width):
        futures = (first, first + width)
        search.rest_s[first, aim.steps] = 0.0
        for step in range(aim.steps - 1, 0, -1):
            lay_out(samples, fleet, responses, options, at_hand + step, step, futures)
            if aim.candidates < UNLIMITED:
                least_s = least_cost_s(responses, options, aim, step, futures, 0)
            else:
                least_s, cost_s = math.inf, 0.0
                while cost_s < math.inf:
                    cost_s = next_option(responses, options, aim, step, futures, least_s)
                    least_s = min(least_s, cost_s)
            search.rest_s[first, step] = search.rest_s[first, step + 1] + least_s


@lean_kernel
def best_first(
    samples: Samples,
    rollout: Rollout,
    aim: Aim,
    search: Search,
    futures: tuple[int, int],
    units: Ints,
    given: bool,
) -> float:
    """The least total cost of a range of futures that all begin with the same units.

    Those are written to `units`, or taken from it if they are `given`.
    """
    responses, options, now = search.responses, search.options, as_index(0)
    at_hand, fleet = cursor_of(rollout.start).next_call, rollout.world.fleet
    lay_out(samples, fleet, responses, options, at_hand, now, futures)
    width, needs = futures[1] - futures[0] if aim.open_loop else 1, options.role_count[0]
    rest_s, best_s, fewest_sent = 0.0, math.inf, -1
    for first in range(futures[0], futures[1], width):
        rest_s += search.rest_s[first, 1]
    while True:
        if given:
            for slot in range(needs):
                options.roles[0, slot].unit = units[slot]
            now_s = least_cost_s(responses, options, aim, now, futures, needs)
        else:
            now_s = next_option(responses, options, aim, now, futures, best_s - rest_s)
        if now_s == math.inf:
            return best_s
        sent = 0
        for slot in range(needs):
            sent += options.roles[0, slot].unit >= 0
        # Using up the one crew that could fill a later need would be holding back by stealth.
        fewest_sent = sent if fewest_sent < 0 else fewest_sent
        if sent < fewest_sent and not aim.may_hold_back:
            continue
        _adopt(search, now, futures)
        total_s = now_s + rest_s
        for first in range(futures[0], futures[1], width):
            total_s -= now_s * width / (futures[1] - futures[0]) + search.rest_s[first, 1]
            under_s = best_s - _TIE_S - total_s
            total_s += _best_rest(samples, rollout, aim, search, (first, first + width), under_s)
            if total_s == math.inf:
                break
        if given:
            return total_s
        if total_s < best_s:
            best_s = total_s
            for slot in range(needs):
                units[slot] = options.roles[0, slot].unit


@inlined
def _best_rest(
    samples: Samples,
    rollout: Rollout,
    aim: Aim,
    search: Search,
    futures: tuple[int, int],
    under_s: float,
) -> float:
    """The least cost of futures that share a plan whose first step is set, if under `under_s`."""
    responses, options, rest_s = search.responses, search.options, search.rest_s[futures[0]]
    at_hand, fleet = cursor_of(rollout.start).next_call, rollout.world.fleet
    search.visit[0] += 1
    best_s, step, entering = math.inf, as_index(1), True
    while step:
        if entering:
            spent_s, key, waiting = 0.0, _mixed(search.visit[0], step), 0
            for future in range(futures[0], futures[1]):
                spent_s += play(samples, rollout, aim, future, search.plan, step)
                options.effort[0] += _PLAY_NS + _PLAY_UNIT_NS * len(fleet.home)
                if step < aim.steps:
                    key = _with_state(_mixed(key, future), rollout)
                    waiting += cursor_of(rollout.state).waiting
                    note_responses(rollout, aim, responses, future, step)
            search.spent_s[step], entering = spent_s, False
            if step == aim.steps and spent_s < under_s:
                best_s, under_s = spent_s, spent_s - _TIE_S
            if spent_s + rest_s[step] >= under_s or (not waiting and _seen(search, key, spent_s)):
                step -= 1
                continue
            lay_out(samples, fleet, responses, options, at_hand + step, step, futures)
        left_s = under_s - search.spent_s[step] - rest_s[step + 1]
        entering = next_option(responses, options, aim, step, futures, left_s) < math.inf
        if entering:
            _adopt(search, step, futures)
        step += 1 if entering else -1
    return best_s


@inlined
def _adopt(search: Search, step: int, futures: tuple[int, int]) -> None:
    options = search.options
    for index in range(options.role_count[step]):
        for future in range(futures[0], futures[1]):
            slot = options.slot[step, index, future]
            if slot >= 0:
                search.plan[future, step, slot] = options.roles[step, index].unit


@inlined
def _mixed(key: int, number: int) -> int:
    mixed = (key * _ODD + number) * _ODD
    return mixed ^ ((mixed >> 32) & 0xFFFFFFFF)


@inlined
def _with_state(key: int, rollout: Rollout) -> int:
    """Units that are home again are alike, whatever they have done."""
    state = rollout.state
    now_s = cursor_of(state).clock_s
    for index in range(len(state.units)):
        unit = state.units[index]
        if unit.home_s > now_s:
            key = _mixed(_mixed(key, index), as_index(unit.origin_site))
            key = _mixed(_mixed(key, as_index(unit.clear_s * 1e6)), as_index(unit.leave_s * 1e6))
    return key


@inlined
def _seen(search: Search, key: int, cost_s: float) -> bool:
    """Whether this state was reached before at no more cost. If not, it is noted."""
    entry = search.seen[key % len(search.seen)]
    if entry.key == key and entry.cost_s <= cost_s + _TIE_S:
        return True
    entry.key, entry.cost_s = key, cost_s
    return False
