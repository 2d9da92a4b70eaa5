"""What a policy's kernels know of the present, and the world in which they try things out."""

from typing import NamedTuple

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import inlined
from ersim.engine.layout import State, World

_HOUR_S = 3600
_WEEK_S = 168 * _HOUR_S
_MONDAY_BEFORE_1970_S = -72 * _HOUR_S


class DecisionState(NamedTuple):
    """The real run. It holds the real future too: the calls to come, and when units will clear.

    A policy may read who is free, where and at which post. For all else it uses `imagine`.
    """

    world: World
    state: State
    runs: Records
    stages: Records
    type_of_call: Ints
    goal_s: Floats
    """Both in the log's order."""


class ServiceTimes(NamedTuple):
    """What the settings say of any call, by call type and then vehicle."""

    turnout_s: Floats
    """The mean."""
    on_scene_s: Floats
    """Evenly spaced quantiles, in the last dimension."""
    at_hospital_s: Floats
    transport_share: Floats
    transport_slot: Ints
    """Which of a call's needs transports."""
    destinations: Floats
    """Cumulative shares by hospital, or zeros for the nearest."""
    hospital_site: Ints
    to_hospital_s: Floats
    """By site and hospital."""


class Calendar(NamedTuple):
    """How far the city's clocks are ahead of UTC, from each time at which that changes."""

    from_s: Floats
    ahead_s: Floats


class Futures(NamedTuple):
    """A stock of sampled calls, with their luck, from which futures are drawn."""

    calls: Records
    needs: Records
    goal_s: Floats
    """By index of `calls`."""
    rows: Ints
    """Indices of `calls`: those of hour `h` of the week start at `hour_start[h]`."""
    hour_start: Ints
    calls_per_s: Floats
    """By hour of the week."""
    calendar: Calendar


class Rollout(NamedTuple):
    """A policy's own run of the engine, whose `world` holds no call but known and imagined ones.

    `start` is the imagined moment, and `state` the copy of it that the engine changes.
    """

    world: World
    start: State
    state: State
    runs: Records
    via_s: Floats
    goal_s: Floats
    """By index of `world.calls`, which is also each call's `log_row`."""
    stream: Ints
    service: ServiceTimes


@inlined
def into_week_s(calendar: Calendar, time_s: float) -> float:
    """Seconds since Monday midnight on the city's clocks."""
    low, high = 0, len(calendar.from_s)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if calendar.from_s[middle] <= time_s else (low, middle)
    return float((time_s + calendar.ahead_s[low] - _MONDAY_BEFORE_1970_S) % _WEEK_S)
