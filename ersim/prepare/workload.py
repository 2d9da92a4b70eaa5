"""The calls and their needs as the engine reads them, with every random draw already made."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import ndtri

from ersim._support.arrays import Floats, Ints, Records
from ersim.engine.layout import CALL, NEED, NO_TRANSPORT, TURNOUT_RANKS
from ersim.engine.transport import NO_HOSPITAL, choose_hospitals, transport_slot
from ersim.errors import InputError
from ersim.model.city import City
from ersim.model.clock import hour_of_week
from ersim.model.durations import Distribution, Duration, mean_s, seconds_at
from ersim.model.settings import AMBULANCE, AreaFactors, CallType, Settings, vehicles_for
from ersim.prepare.sites import Sites
from ersim.travel.layout import Ways
from ersim.travel.network import times_to_bases_s

# No call has so many needs, so this stream of draws is no need's own.
_WHOLE_CALL_SLOT = 64
_USUAL_CANCEL_S = 180.0


class DrawKind(IntEnum):
    """What a random draw is for. The values are part of what a seed means: never renumber."""

    CALL_PROCESSING = 0
    TURNOUT = 1
    TRAVEL = 2
    ON_SCENE = 3
    TRANSPORT = 4
    DESTINATION = 5
    AT_HOSPITAL = 6
    NEEDED = 7
    CANCELLED = 8
    CANCELLED_AFTER = 9
    UNEXPLAINED = 10
    MUSTER = 11


class RandomStreams:
    """Common random numbers, so that every scenario meets the same draws.

    A draw depends on the seed, its kind and the call's key, and on no other call.
    """

    def __init__(self, seed: int, keys: Ints) -> None:
        self._seed = seed
        self._keys = keys
        self._streams: dict[tuple[DrawKind, int], Floats] = {}

    @property
    def is_used(self) -> bool:
        """Whether any draw has been made."""
        return bool(self._streams)

    def shares(self, draw_kind: DrawKind, rows: Ints, slot: int = 0) -> Floats:
        """Return a uniform draw for some rows of the log. `slot` tells a call's needs apart."""
        if (draw_kind, slot) not in self._streams:
            stream = np.random.default_rng([self._seed, draw_kind, slot])
            self._streams[draw_kind, slot] = stream.random(int(self._keys.max()) + 1)
        return self._streams[draw_kind, slot][self._keys[rows]]

    def seconds(self, duration: Duration, draw_kind: DrawKind, rows: Ints, slot: int = 0) -> Floats:
        """Return a draw from a duration for some rows of the log."""
        if isinstance(duration, Distribution):
            return seconds_at(duration, self.shares(draw_kind, rows, slot))
        return np.full(len(rows), duration)


@dataclass(frozen=True, eq=False)
class Workload:
    """The engine's `CALL` and `NEED` records for a log, and what they were made from."""

    calls: Records
    needs: Records
    vehicles: tuple[str, ...]
    """Each different need, such as `engine` or `engine|ladder`."""
    priority_count: int
    type_of_call: Ints
    """In the log's order, an index of `settings.call_types`."""
    delay_s: Floats
    """By need, the part of its `turnout_s` that is the vehicle's delay."""
    is_random: bool = True
    """Whether anything in it was drawn, so that another seed would give another."""


def build_workload(city: City, seed: int, sites: Sites, to_hospitals: Ways) -> Workload:
    """Draw every time, transport and hospital of the city's calls under a seed."""
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 up.")
    settings, streams = city.settings, RandomStreams(seed, city.calls.key)
    call_types = list(settings.call_types.values())
    type_of_call = city.calls.classify(settings)
    rows_by_type: list[Ints] = [
        np.flatnonzero(type_of_call == index) for index in range(len(call_types))
    ]
    vehicles = tuple(dict.fromkeys(need for kind in call_types for need in kind.needs))
    priorities = sorted({kind.priority for kind in call_types})

    calls = np.zeros(len(city.calls), CALL)
    calls["received_s"] = calls["choose_s"] = city.calls.received_s
    calls["site"], calls["log_row"] = sites.of_call, np.arange(len(calls))
    needing = [
        _needing(kind, rows, streams) for kind, rows in zip(call_types, rows_by_type, strict=True)
    ]
    for kind, rows, by_slot in zip(call_types, rows_by_type, needing, strict=True):
        processing = _first_set(kind.call_processing_s, settings.timing.call_processing_s)
        calls["choose_s"][rows] += streams.seconds(processing, DrawKind.CALL_PROCESSING, rows)
        for having in by_slot:
            calls["need_count"][having] += 1
    calls = calls.take(np.argsort(calls["choose_s"], kind="stable"))
    calls["first_need"] = np.cumsum(calls["need_count"]) - calls["need_count"]

    needs, delay_s = np.zeros(calls["need_count"].sum(), NEED), np.zeros(calls["need_count"].sum())
    needs["call"] = np.repeat(np.arange(len(calls)), calls["need_count"])
    needs["clear_site"] = calls["site"][needs["call"]]
    needs["to_hospital_s"], needs["cancel_s"] = NO_TRANSPORT, np.inf
    next_need: Ints = np.empty(len(calls), np.int64)
    next_need[calls["log_row"]] = calls["first_need"]
    by_hour = settings.travel.hour_factors or settings.crews
    hour = (
        hour_of_week(city.calls.received_s, city.timezone) % 24
        if by_hour
        else np.zeros(len(calls), int)
    )
    speed = np.array(settings.travel.hour_factors or (1.0,) * 24)[hour]
    speed *= area_factor(settings.travel.area_factors, city.calls.xy)
    longer = area_factor(settings.timing.on_scene_factors, city.calls.xy)
    stand_ins = stand_in_rows(settings)
    for (name, kind), by_slot in zip(settings.call_types.items(), needing, strict=True):
        for slot, (need, rows) in enumerate(zip(kind.needs, by_slot, strict=True)):
            at, own = next_need[rows], kind.times_of(need)
            next_need[rows] += 1
            fields = _times(settings, kind, slot, rows, streams, speed[rows])
            if settings.timing.on_scene_factors and need != AMBULANCE:
                fields["stay_s"] = fields["scene_s"] = fields["scene_s"] * longer[rows]
            fields |= {"vehicle": vehicles.index(need), "priority": priorities.index(kind.priority)}
            fields |= {"slot": slot, "stand_in": stand_ins.get((name, need), 0)}
            if settings.crews:
                fields |= _crew_draws(slot, rows, streams) | {"hour": hour[rows]}
            for field, values in fields.items():
                if np.ndim(values) or values:  # most cities leave most fields at zero
                    needs[field][at] = values
            if delay := own.delay_s:
                # One draw a call: what holds up one unit holds up the others.
                delay_s[at] = streams.seconds(delay, DrawKind.TURNOUT, rows, _WHOLE_CALL_SLOT)
                needs["turnout_s"][at] += delay_s[at]
            if slot == transport_slot(kind):
                goes = streams.shares(DrawKind.TRANSPORT, rows) < kind.transport_share
                at, taken = at[goes], rows[goes]
                needs["clear_site"][at], drive_s = _transports(
                    city, kind, taken, streams, sites, to_hospitals
                )
                at_hospital_s = streams.seconds(kind.at_hospital_s, DrawKind.AT_HOSPITAL, taken)
                needs["stay_s"][at] += drive_s + at_hospital_s
                needs["to_hospital_s"][at] = drive_s
    return Workload(calls, needs, vehicles, len(priorities), type_of_call, delay_s, streams.is_used)


def _first_set(*choices: Duration | None) -> Duration:
    return next(choice for choice in choices if choice is not None)


def usual_times(
    settings: Settings, kind: CallType, need: str, vehicle: str | None = None
) -> dict[str, Duration]:
    """Return the settings for each length of time of one need of a type, by key.

    They are those of its first vehicle, unless another `vehicle` fills it.
    """
    own = kind.times_of(need, vehicle)
    return {
        "turnout_s": _first_set(own.turnout_s, kind.turnout_s, settings.timing.turnout_s),
        "delay_s": own.delay_s or 0.0,
        "unexplained_s": own.unexplained_s or 0.0,
        "on_scene_s": _first_set(own.on_scene_s, kind.on_scene_s),
        "cancel_after_s": _first_set(own.cancel_after_s, _USUAL_CANCEL_S),
        "wait_s": _first_set(kind.wait_after_clearing_s, settings.rules.wait_after_clearing_s),
    }


def stand_in_rows(settings: Settings) -> dict[tuple[str, str], int]:
    """Number from 1 each call type's needs that several vehicles can fill."""
    pairs = (
        (name, need)
        for name, kind in settings.call_types.items()
        for need in dict.fromkeys(kind.needs)
        if vehicles_for(need)[1:]
    )
    return {pair: row for row, pair in enumerate(pairs, start=1)}


def area_factor(grid: AreaFactors | None, xy: Floats) -> Floats:
    """Return the factor at each point. Its logarithm is linear between crossings."""
    if grid is None:
        return np.ones(len(xy))
    at = ((xy - (grid.west_m, grid.south_m)) / grid.cell_m).T[::-1]
    return np.asarray(np.exp(map_coordinates(np.log(grid.rows), at, order=1, mode="grid-constant")))


def _needing(kind: CallType, rows: Ints, streams: RandomStreams) -> list[Ints]:
    """By need of a call type, the calls that have it. One draw a call: a large one needs all."""
    return [
        rows
        if share == 1
        else rows[streams.shares(DrawKind.NEEDED, rows) < share]
        if share
        else rows[:0]
        for share in kind.shares
    ]


def _times(
    settings: Settings, kind: CallType, slot: int, rows: Ints, streams: RandomStreams, speed: Floats
) -> dict[str, Any]:
    """The `NEED` fields of one need of some calls. `speed` is by call, for its hour and area."""
    usual, own = usual_times(settings, kind, kind.needs[slot]), kind.times_of(kind.needs[slot])
    scale = usual_scale = 1 / own.travel_speed_factor / speed
    scatters = (own.travel_scatter, kind.travel_scatter, settings.travel.scatter)
    if scatter := next(each for each in scatters if each is not None):
        normal = ndtri(streams.shares(DrawKind.TRAVEL, rows, slot))
        if alike := settings.travel.scatter_correlation:
            shared = ndtri(streams.shares(DrawKind.TRAVEL, rows, _WHOLE_CALL_SLOT))
            normal = np.sqrt(alike) * shared + np.sqrt(1 - alike) * normal
        scale = scale * np.exp(scatter * normal)
    # One draw a call: an incident that runs long does so for every unit at it.
    scene_s = streams.seconds(usual["on_scene_s"], DrawKind.ON_SCENE, rows)
    fields = {
        "turnout_s": streams.seconds(usual["turnout_s"], DrawKind.TURNOUT, rows, slot),
        "usual_turnout_s": mean_s(usual["turnout_s"]) + mean_s(usual["delay_s"]),
        "travel_scale": scale,
        "usual_scale": usual_scale,
        "stay_s": scene_s,
        "scene_s": scene_s,
        "wait_s": usual["wait_s"],
    }
    if own.unexplained_s:  # one draw a call: what holds up one unit holds up the others
        fields["unexplained_s"] = streams.seconds(own.unexplained_s, DrawKind.UNEXPLAINED, rows)
    if own.keep_free:
        fields["keep_free"] = own.keep_free
    if slot and own.cancel_share:
        after_s = streams.seconds(usual["cancel_after_s"], DrawKind.CANCELLED_AFTER, rows, slot)
        cancelled = streams.shares(DrawKind.CANCELLED, rows, slot) < own.cancel_share
        fields["cancel_s"] = np.where(cancelled, after_s, np.inf)
    return fields


def _crew_draws(slot: int, rows: Ints, streams: RandomStreams) -> dict[str, Any]:
    """The draws for an on-call crew, which are made before it is known who will be sent."""
    return {
        "turnout_rank": streams.shares(DrawKind.TURNOUT, rows, slot) * TURNOUT_RANKS,
        "muster_draw": streams.shares(DrawKind.MUSTER, rows) * 2.0**32,
    }


def _transports(
    city: City, kind: CallType, rows: Ints, streams: RandomStreams, sites: Sites, to_hospitals: Ways
) -> tuple[Ints, Floats]:
    """Where each transport clears, and its drive. With no hospital in reach, it stays put."""
    scene = sites.of_call[rows]
    if not city.hospitals:
        return scene, np.zeros(len(rows))
    distinct, of_row = np.unique(scene, return_inverse=True)
    places = sites.places[distinct]
    drives_s = np.column_stack(
        [times_to_bases_s(to_hospitals, places, each) for each in range(len(city.hospitals))]
    )
    shares = np.cumsum(
        [kind.destinations.get(each.name, 0) for each in city.hospitals], dtype=float
    )
    draws = streams.shares(DrawKind.DESTINATION, rows) * shares[-1]
    hospital = np.empty(len(rows), np.int64)
    choose_hospitals(drives_s, of_row, shares, draws, hospital)
    reached = hospital != NO_HOSPITAL
    clear_site = np.where(reached, sites.of_hospital[hospital], scene)
    return clear_site, np.where(reached, drives_s[of_row, hospital].astype(float), 0.0)
