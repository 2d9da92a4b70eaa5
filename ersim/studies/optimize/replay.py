"""Kernels that score running orders by replaying only the calls that they can affect.

A spell starts at a saved moment before one of the district's calls, and ends when the units are
again as they were in the recorded run. Orders that would choose the same units share one replay.
Sets of orders are bits, 64 to a word.
"""

import math
from typing import NamedTuple

from numba import uint64
from numba.cpython.unsafe.numbers import trailing_zeros

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, inner_kernel, lean_kernel
from ersim.engine.layout import AT_CALL, NO_NEED, State, World, cursor_of
from ersim.engine.loop import advance
from ersim.engine.scoring import RewardWeights, score


class RunBuffers(NamedTuple):
    """The arrays that a run writes to, and the goals and weights that score it."""

    runs: Records
    via_s: Floats
    outcomes: Records
    goal_s: Floats
    weights: RewardWeights


class Recording(NamedTuple):
    """A run, with the units saved at moments when all was settled. Indexed as `world.calls`."""

    runs: Records
    reward: Floats
    saved_at: Ints
    """The latest call, up to this one, before which the units were saved."""
    slot: Ints
    units: Records
    """By `slot` of such a call, and unit."""


class CardGains(NamedTuple):
    """What each running order gains in reward over the recorded run, summed over spells."""

    gain: Floats
    squares: Floats
    spells: Ints
    """How many spells scored differently."""
    replayed_to: Ints


@lean_kernel
def record(
    world: World, state: State, buffers: RunBuffers, recording: Recording, stride: int
) -> None:
    """Run to the end, saving the units at most once in `stride` calls."""
    cursor = cursor_of(state)
    saved, slot = -stride, -1
    while advance(world, state, recording.runs, buffers.via_s, AT_CALL, math.inf) == AT_CALL:
        call = cursor.next_call
        if call >= saved + stride and _is_settled(world, state, recording.runs):
            saved, slot = call, slot + 1
            for index in range(len(state.units)):
                recording.units[slot, index] = state.units[index]
        recording.saved_at[call], recording.slot[call] = saved, slot
    score(world.calls, recording.runs, buffers.goal_s, buffers.weights, buffers.outcomes)
    for call in range(len(world.calls)):
        recording.reward[call] = buffers.outcomes[world.calls[call].log_row].reward


@lean_kernel
def try_orders(
    world: World,
    state: State,
    buffers: RunBuffers,
    recording: Recording,
    own_calls: Ints,
    ranks: Ints,
    ahead: Ints,
    sets: Ints,
    gains: CardGains,
) -> None:
    """Score each row of `ranks` as the card of `own_calls`. The last row is the recorded card.

    `ahead[a, b]` is the set of orders that put station a before b. `sets` has two rows of scratch.
    """
    card = world.card_of_site[world.calls[own_calls[0]].site]
    recorded, words = len(ranks) - 1, sets.shape[1]
    pending, alike = sets[0], sets[1]
    latest_end = max(gains.replayed_to)
    for call in own_calls:
        for word in range(words):
            in_word = min(64, recorded - 64 * word)
            bits = -1 if in_word == 64 else (1 << in_word) - 1
            for bit in range(in_word if latest_end > call else 0):  # some are mid-spell
                bits ^= as_index(gains.replayed_to[uint64(64 * word + bit)] > call) << bit
            pending[word] = alike[word] = bits
        _keep_alike(world, recording.runs, call, ranks, recorded, ahead, alike)
        for word in range(words):
            pending[word] &= ~alike[word]
        for word in range(words):
            while pending[word]:
                order = 64 * word + trailing_zeros(pending[word])
                for station in range(ranks.shape[1]):
                    world.card_rank[card, station] = ranks[order, station]
                start = recording.saved_at[call]
                end = _replay_spell(world, state, buffers, recording, call)
                for other in range(words):
                    alike[other] = pending[other]
                before = 0.0
                for each in range(start, end):
                    before += recording.reward[each]
                    if world.card_of_site[world.calls[each].site] == card:
                        _keep_alike(world, buffers.runs, each, ranks, order, ahead, alike)
                calls = world.calls[start:end]
                after = score(
                    calls, buffers.runs, buffers.goal_s, buffers.weights, buffers.outcomes
                )
                _credit(gains, pending, alike, after - before, end)
                latest_end = max(latest_end, end)
    for station in range(ranks.shape[1]):
        world.card_rank[card, station] = ranks[recorded, station]


@inlined
def _replay_spell(
    world: World, state: State, buffers: RunBuffers, recording: Recording, call: int
) -> int:
    """Replay from before a call until the run rejoins the recording, and say at which call."""
    cursor = cursor_of(state)
    for index in range(len(state.units)):
        state.units[index] = recording.units[recording.slot[call], index]
        state.units[index].need = NO_NEED  # none can be diverted, and their runs are not in hand
    cursor.next_call, cursor.asked = recording.saved_at[call], 1
    while advance(world, state, buffers.runs, buffers.via_s, AT_CALL, math.inf) == AT_CALL:
        now = cursor.next_call
        comparable = now > call and recording.saved_at[now] == now
        comparable = comparable and _is_settled(world, state, buffers.runs)
        if comparable and _has_rejoined(state, recording, now):
            break
    return as_index(cursor.next_call)


@inlined
def _is_settled(world: World, state: State, runs: Records) -> bool:
    """Whether every need so far has its unit for good: none waits, and none could be diverted."""
    cursor = cursor_of(state)
    for index in range(len(state.units) if world.rules.divert_to_save_s < math.inf else 0):
        unit = state.units[index]
        is_out = unit.need != NO_NEED and unit.clear_s > cursor.clock_s
        if (
            is_out
            and world.needs[unit.need].priority
            and runs[unit.need].arrival_s > cursor.clock_s
        ):
            return False
    return not cursor.waiting


@inlined
def _has_rejoined(state: State, recording: Recording, call: int) -> bool:
    now_s = cursor_of(state).clock_s
    for index in range(len(state.units)):
        unit, saved = state.units[index], recording.units[recording.slot[call], index]
        if max(unit.home_s, saved.home_s) > now_s and (
            unit.home_s != saved.home_s
            or unit.clear_s != saved.clear_s
            or unit.leave_s != saved.leave_s
            or unit.origin_site != saved.origin_site
        ):
            return False
    return True


@inlined
def _keep_alike(
    world: World, runs: Records, call: int, ranks: Ints, order: int, ahead: Ints, alike: Ints
) -> None:
    """Keep the orders in which no rival station gains on any that `order` chose for a call."""
    fleet, first = world.fleet, world.calls[call].first_need
    for need in range(first, first + world.calls[call].need_count):
        if not _is_first_choice(world, runs, call, need):
            _keep_identical(world, world.needs[need].vehicle, ranks, order, ahead, alike)
            continue
        if runs[need].unit < 0:
            continue
        chosen, vehicle = runs[need].post, world.needs[need].vehicle
        for slot in range(fleet.carriers_start[vehicle], fleet.carriers_start[vehicle + 1]):
            rival = fleet.home[fleet.carriers[slot]]
            if rival == chosen:
                continue
            if ranks[order, chosen] < ranks[order, rival]:
                for word in range(len(alike)):
                    alike[word] &= ahead[chosen, rival, word]
            elif ranks[order, chosen] == ranks[order, rival]:
                for word in range(len(alike)):
                    alike[word] &= ~ahead[rival, chosen, word]


@inlined
def _is_first_choice(world: World, runs: Records, call: int, need: int) -> bool:
    """Whether a need's run shows the one choice that its card made, as it does under most rules."""
    diverts, run = world.rules.divert_to_save_s < math.inf, runs[need]
    if not (diverts or world.rules.musters):
        return True
    choose_s = world.calls[call].choose_s
    if run.unit < 0 or run.sent_s != choose_s:
        return False
    # The next call could have diverted its unit in that very moment.
    is_tied = call + 1 < len(world.calls) and world.calls[call + 1].choose_s == choose_s
    return bool(not diverts or (run.from_station and not is_tied))


@inner_kernel
def _keep_identical(
    world: World, vehicle: int, ranks: Ints, order: int, ahead: Ints, alike: Ints
) -> None:
    """Keep the orders that list the stations with a vehicle just as `order` does."""
    fleet = world.fleet
    units = fleet.carriers[fleet.carriers_start[vehicle] : fleet.carriers_start[vehicle + 1]]
    for unit in units:
        for rival in units:
            one, other = fleet.home[unit], fleet.home[rival]
            flip = 0 if ranks[order, one] < ranks[order, other] else -1
            for word in range(len(alike)):
                alike[word] &= ahead[one, other, word] ^ flip


@inlined
def _credit(gains: CardGains, pending: Ints, alike: Ints, gain: float, end: int) -> None:
    for word in range(len(alike)):
        bits = alike[word]
        pending[word] &= ~bits
        while bits:
            order = uint64(64 * word + trailing_zeros(bits))
            bits &= bits - 1
            gains.gain[order] += gain
            gains.squares[order] += gain * gain
            gains.spells[order] += gain != 0
            gains.replayed_to[order] = end
