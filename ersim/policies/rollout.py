"""Buffers for a rollout: a short simulation of one sampled future."""

import numpy as np

from ersim._support.arrays import Floats
from ersim.engine.layout import CALL, NEED, RUN
from ersim.engine.simulation import Simulation, routing_scratch, starting_state
from ersim.engine.transport import transport_slot
from ersim.model.clock import DAY_S, HOUR_S, local_s
from ersim.model.durations import mean_s, seconds_at
from ersim.model.settings import vehicles_for
from ersim.policies.layout import Calendar, DecisionState, Rollout, ServiceTimes
from ersim.policies.random_numbers import new_stream
from ersim.policies.sample_state import MOST_WAITING
from ersim.prepare.workload import stand_in_rows, usual_times
from ersim.prepare.world import Prepared
from ersim.travel.network import return_table_s

_SHARES = (np.arange(1024) + 0.5) / 1024
_CALENDAR_S = 40 * 365 * DAY_S


def decision_state(simulation: Simulation, prepared: Prepared) -> DecisionState:
    """Return the real run as a policy's kernels take it.

    Call this again after each `Simulation.advance`, which may replace the state.
    """
    workload = prepared.workload
    return DecisionState(
        simulation.world,
        simulation.state,
        simulation.runs,
        workload.type_of_call,
        prepared.goal_s,
    )


def new_rollout(
    prepared: Prepared, service: ServiceTimes, *, most_calls: int, seed: int
) -> Rollout:
    """Return the buffers for looking ahead in one run, with room for `most_calls` sampled calls."""
    call_room = MOST_WAITING + 1 + most_calls
    need_room = call_room * prepared.world.rules.most_needs
    world = prepared.world._replace(
        calls=np.zeros(call_room, CALL), needs=np.zeros(need_room, NEED)
    )
    return Rollout(
        world=world,
        start=starting_state(world, queue_room=MOST_WAITING),
        state=starting_state(world, queue_room=need_room),
        runs=np.zeros(need_room, RUN),
        via_s=routing_scratch(world),
        goal_s=np.zeros(call_room),
        stream=new_stream(seed),
        service=service,
    )


def service_times(prepared: Prepared) -> ServiceTimes:
    """Tabulate the settings' distributions, for kernels to draw from."""
    city, tables, vehicles = prepared.city, prepared.tables, prepared.workload.vehicles
    kinds = list(city.settings.call_types.values())

    usual = [[usual_times(city.settings, kind, each) for each in vehicles] for kind in kinds]

    def quantiles_s(key: str) -> Floats:
        return np.array([[seconds_at(each[key], _SHARES) for each in own] for own in usual])

    choices = max(len(vehicles_for(each)) for each in vehicles)
    on_scene_s = np.repeat(quantiles_s("on_scene_s")[:, :, None], choices, axis=2)
    for (name, need), row in stand_in_rows(city.settings).items():
        at = list(city.settings.call_types).index(name), vehicles.index(need)
        others = prepared.world.turnouts.stand_ins[row, :choices, None]
        on_scene_s[at] = on_scene_s[at] * others["scene_factor"] + others["scene_s"]
    shares = np.array(
        [[kind.destinations.get(each.name, 0.0) for each in city.hospitals] for kind in kinds]
    )
    total = shares.sum(axis=1, keepdims=True)
    places, hospital_site = tables.sites.places, tables.sites.of_hospital.astype(np.int64)
    return ServiceTimes(
        unexplained_s=np.array([[mean_s(each["unexplained_s"]) for each in own] for own in usual]),
        on_scene_s=on_scene_s,
        cancel_share=np.array(
            [[kind.times_of(each).cancel_share or 0.0 for each in vehicles] for kind in kinds]
        ),
        cancel_after_s=quantiles_s("cancel_after_s"),
        at_hospital_s=np.array([seconds_at(kind.at_hospital_s, _SHARES) for kind in kinds]),
        transport_share=np.array([kind.transport_share for kind in kinds]),
        transport_slot=np.array([transport_slot(kind) for kind in kinds]),
        destinations=shares.cumsum(axis=1) / np.where(total > 0, total, 1),
        hospital_site=hospital_site,
        to_hospital_s=return_table_s(tables.to_hospitals(), places),
    )


def calendar_from(first_s: float, timezone: str) -> Calendar:
    """Return a time zone's offsets from UTC, for forty years from `first_s`."""
    hours_s = np.arange(first_s - first_s % HOUR_S, first_s + _CALENDAR_S, HOUR_S)
    ahead_s = local_s(hours_s, timezone) - hours_s
    changes = np.r_[0, np.flatnonzero(np.diff(ahead_s)) + 1]
    return Calendar(hours_s[changes], ahead_s[changes])
