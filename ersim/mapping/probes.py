"""What a call at some place could expect: the engine's own choice of units, at logged moments.

A probe is one of the log's calls, moved to another place. It meets the units as they stood when the
real call came, with that call's needs and draws, and is answered on a copy of them.
"""

import math

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim._support.progress import Monitor
from ersim.engine.layout import AFTER_CALL, NO_NEED, NO_UNIT, State, World, cursor_of
from ersim.engine.loop import advance
from ersim.engine.simulation import Simulation, Stop, starting_state
from ersim.prepare.workload import area_factor
from ersim.prepare.world import Prepared


def probe_first_response_s(
    prepared: Prepared, moments: Ints, places: Ints, monitor: Monitor
) -> Floats:
    """Return first response by moment and probe. It is infinite if the call would have to wait.

    `moments` are distinct rows of the log. `places` are the rows at whose places to probe, by
    moment and probe.
    """
    city = prepared.city
    sites = np.ascontiguousarray(prepared.tables.sites.of_call[places], np.int64)
    speed = area_factor(city.settings.travel.area_factors, city.calls.xy)
    slower = np.ascontiguousarray(speed[moments, None] / speed[places])
    return probe_sites_s(prepared, moments, sites, slower, monitor)


def probe_sites_s(
    prepared: Prepared, moments: Ints, sites: Ints, slower: Floats, monitor: Monitor
) -> Floats:
    """As `probe_first_response_s`, at sites of the world. `slower` scales each probe's travel."""
    world = prepared.world
    simulation, first_s = Simulation(world), np.empty(sites.shape)
    moved = world._replace(calls=world.calls.copy(), needs=world.needs.copy())
    trial, trial_runs = starting_state(world), np.empty_like(simulation.runs)
    turn = np.empty(len(world.calls), np.int64)
    turn[world.calls["log_row"]] = np.arange(len(turn))
    for moment in np.argsort(turn[moments]):
        monitor.step("Mapping the response")
        call = turn[moments[moment]]
        simulation.advance(until_s=np.nextafter(world.calls["choose_s"][call], -np.inf))
        while simulation.advance(stop_at=[Stop.AT_CALL]) == Stop.AT_CALL and simulation.call < call:
            pass  # other calls of the same instant
        real = world.needs, simulation.state, simulation.runs, simulation.via_s
        _probe(moved, trial, trial_runs, *real, sites[moment], slower[moment], first_s[moment])
    return first_s


@lean_kernel
def _probe(
    moved: World,
    trial: State,
    trial_runs: Records,
    needs: Records,
    state: State,
    runs: Records,
    via_s: Floats,
    sites: Ints,
    slower: Floats,
    first_s: Floats,
) -> None:
    """Answer the call at hand at each site. Only `moved`, `trial` and `trial_runs` are written."""
    call = moved.calls[cursor_of(state).next_call]
    own_site, own_needs = call.site, range(call.first_need, call.first_need + call.need_count)
    touches_others = moved.rules.musters or moved.rules.divert_to_save_s < math.inf
    for probe in range(len(sites)):
        if probe == 0 or touches_others:
            _copy_units(state, runs, trial, trial_runs)
        trial.cursor[0] = state.cursor[0]
        cursor_of(trial).waiting, call.site = 0, sites[probe]
        for index in own_needs:
            moved.needs[index].travel_scale = needs[index].travel_scale * slower[probe]
            moved.needs[index].usual_scale = needs[index].usual_scale * slower[probe]
        advance(moved, trial, trial_runs, via_s, as_index(AFTER_CALL), math.inf)
        first_s[probe] = math.inf
        for index in own_needs:
            run = trial_runs[index]
            if run.unit != NO_UNIT and not run.cancelled:
                first_s[probe] = min(first_s[probe], run.arrival_s - call.received_s)
            if run.unit >= 0:
                trial.units[run.unit] = state.units[run.unit]
        if cursor_of(trial).waiting:
            for lane in np.ndindex(trial.queue_size.shape):
                trial.queue_size[lane] = 0
    call.site = own_site
    for index in own_needs:
        moved.needs[index] = needs[index]


@inlined
def _copy_units(state: State, runs: Records, trial: State, trial_runs: Records) -> None:
    for index in range(len(state.units)):
        trial.units[index] = state.units[index]
        if state.units[index].need != NO_NEED:
            trial_runs[state.units[index].need] = runs[state.units[index].need]
