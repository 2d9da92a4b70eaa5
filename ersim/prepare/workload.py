"""The calls and their needs as the engine reads them, with every random draw already made."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from ersim._support.arrays import Floats, Ints, Records
from ersim.engine.layout import CALL, NEED
from ersim.engine.transport import NO_HOSPITAL, choose_hospitals, transport_slot
from ersim.errors import InputError
from ersim.model.city import City
from ersim.model.clock import hour_of_week
from ersim.model.durations import Distribution, Duration, seconds_at
from ersim.model.settings import CallType, Settings, VehicleTimes
from ersim.prepare.sites import Sites
from ersim.travel.layout import Ways
from ersim.travel.network import times_to_bases_s

# No call has so many needs, so this stream of draws is no need's own.
_WHOLE_CALL_SLOT = 64
NO_TRANSPORT = -1.0
_NO_OWN_TIMES = VehicleTimes()

# The parts of a need that the engine knows only folded into `stay_s` and `travel_scale`.
# `usual_scale` is the travel scale without its random scatter.
STAGES = np.dtype([("scene_s", "f4"), ("to_hospital_s", "f4"), ("usual_scale", "f4")])


class DrawKind(IntEnum):
    """What a random draw is for. The values are part of what a seed means: never renumber."""

    CALL_PROCESSING = 0
    TURNOUT = 1
    TRAVEL = 2
    ON_SCENE = 3
    TRANSPORT = 4
    DESTINATION = 5
    AT_HOSPITAL = 6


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
    priority_count: int
    type_of_call: Ints
    """In the log's order, an index of `settings.call_types`."""
    delay_s: Floats
    """By need, the part of its `turnout_s` that is the vehicle's delay."""
    stages: Records
    """`STAGES` by need."""
    is_random: bool = True
    """Whether anything in it was drawn, so that another seed would give another."""


def build_workload(city: City, seed: int, sites: Sites, to_hospitals: Ways) -> Workload:
    """Draw every time, transport and hospital of the city's calls under a seed."""
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 up.")
    settings, streams = city.settings, RandomStreams(seed, city.calls.key)
    call_types = list(settings.call_types.values())
    type_of_call = city.calls.classify(settings)
    rows_by_type = [np.flatnonzero(type_of_call == index) for index in range(len(call_types))]
    vehicles = tuple(dict.fromkeys(need for kind in call_types for need in kind.needs))
    priorities = sorted({kind.priority for kind in call_types})

    calls = np.zeros(len(city.calls), CALL)
    calls["received_s"] = calls["choose_s"] = city.calls.received_s
    calls["site"], calls["log_row"] = sites.of_call, np.arange(len(calls))
    for kind, rows in zip(call_types, rows_by_type, strict=True):
        processing = _first_set(kind.call_processing_s, settings.timing.call_processing_s)
        calls["choose_s"][rows] += streams.seconds(processing, DrawKind.CALL_PROCESSING, rows)
        calls["need_count"][rows] = len(kind.needs)
    calls = calls[np.argsort(calls["choose_s"], kind="stable")]
    calls["first_need"] = np.cumsum(calls["need_count"]) - calls["need_count"]

    needs = np.zeros(calls["need_count"].sum(), NEED)
    needs["call"] = np.repeat(np.arange(len(calls)), calls["need_count"])
    needs["clear_site"] = calls["site"][needs["call"]]
    delay_s, stages = np.zeros(len(needs)), np.empty(len(needs), STAGES)
    stages["to_hospital_s"] = NO_TRANSPORT
    first_need = np.empty(len(calls), np.int64)
    first_need[calls["log_row"]] = calls["first_need"]
    hour_factor = _hour_factors(city)
    for kind, rows in zip(call_types, rows_by_type, strict=True):
        for slot, vehicle in enumerate(kind.needs):
            at, own = first_need[rows] + slot, kind.vehicles.get(vehicle, _NO_OWN_TIMES)
            needs["vehicle"][at] = vehicles.index(vehicle)
            needs["priority"][at] = priorities.index(kind.priority)
            stages["usual_scale"][at] = scale = 1 / own.travel_speed_factor / hour_factor[rows]
            times = _times(city, kind, slot, rows, streams)
            times["travel_scale"] *= scale
            for field, values in times.items():
                needs[field][at] = values
            stages["scene_s"][at] = times["stay_s"]
            if delay := own.delay_s:
                # One draw a call: what holds up one unit holds up the others.
                delay_s[at] = streams.seconds(delay, DrawKind.TURNOUT, rows, _WHOLE_CALL_SLOT)
        if kind.transport_share:
            rows = rows[streams.shares(DrawKind.TRANSPORT, rows) < kind.transport_share]
            at = first_need[rows] + transport_slot(kind)
            needs["clear_site"][at], drive_s = _transports(
                city, kind, rows, streams, sites, to_hospitals
            )
            at_hospital_s = streams.seconds(kind.at_hospital_s, DrawKind.AT_HOSPITAL, rows)
            needs["stay_s"][at] += drive_s + at_hospital_s
            stages["to_hospital_s"][at] = drive_s
    needs["turnout_s"] += delay_s
    return Workload(
        calls, needs, vehicles, len(priorities), type_of_call, delay_s, stages, streams.is_used
    )


def _first_set(*choices: Duration | None) -> Duration:
    return next(choice for choice in choices if choice is not None)


def usual_times(settings: Settings, kind: CallType, vehicle: str) -> dict[str, Duration]:
    """Return the turnout, delay, time on scene and wait of one vehicle at one type of call."""
    own = kind.vehicles.get(vehicle, _NO_OWN_TIMES)
    return {
        "turnout_s": _first_set(own.turnout_s, kind.turnout_s, settings.timing.turnout_s),
        "delay_s": own.delay_s or 0.0,
        "on_scene_s": _first_set(own.on_scene_s, kind.on_scene_s),
        "wait_s": _first_set(kind.wait_after_clearing_s, settings.rules.wait_after_clearing_s),
    }


def _hour_factors(city: City) -> Floats:
    """By call, how fast traffic is at its hour."""
    if not (factors := city.settings.travel.hour_factors):
        return np.ones(len(city.calls))
    return np.asarray(np.array(factors)[hour_of_week(city.calls.received_s, city.timezone) % 24])


def _times(
    city: City, kind: CallType, slot: int, rows: Ints, streams: RandomStreams
) -> dict[str, Floats]:
    usual = usual_times(city.settings, kind, kind.needs[slot])
    own = kind.vehicles.get(kind.needs[slot], _NO_OWN_TIMES)
    scale: Floats = np.ones(len(rows))
    scatters = (own.travel_scatter, kind.travel_scatter, city.settings.travel.scatter)
    if scatter := next(each for each in scatters if each is not None):
        scale *= np.exp(scatter * ndtri(streams.shares(DrawKind.TRAVEL, rows, slot)))
    return {
        "turnout_s": streams.seconds(usual["turnout_s"], DrawKind.TURNOUT, rows, slot),
        "travel_scale": scale,
        # One draw a call: an incident that runs long does so for every unit at it.
        "stay_s": streams.seconds(usual["on_scene_s"], DrawKind.ON_SCENE, rows),
        "wait_s": np.full(len(rows), usual["wait_s"]),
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
