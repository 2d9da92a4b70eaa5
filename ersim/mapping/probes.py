"""What a call at some place could expect: the engine's own choice of units, at logged moments.

A probe is one of the log's calls, moved to another place. It meets the units as they stood when the
real call came, with that call's needs and draws, and is then taken back, so the run is unchanged.
"""

import math

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import lean_kernel
from ersim._support.progress import Monitor
from ersim.engine.dispatch import choose, could_ever_fill
from ersim.engine.layout import NO_UNIT, UNIT, State, World, cursor_of
from ersim.engine.simulation import Simulation, Stop
from ersim.engine.units import send


def probe_first_response_s(world: World, moments: Ints, sites: Ints, monitor: Monitor) -> Floats:
    """Return first response by moment and probe. It is infinite if the call would have to queue.

    `moments` are distinct rows of the log, and `sites` says where to probe, by moment and probe.
    """
    simulation, first_s = Simulation(world), np.empty(sites.shape)
    sent = np.empty(world.rules.most_needs, np.int64), np.empty(world.rules.most_needs, UNIT)
    turn = np.empty(len(world.calls), np.int64)
    turn[world.calls["log_row"]] = np.arange(len(turn))
    for moment in np.argsort(turn[moments]):
        monitor.step("Mapping the response")
        call = turn[moments[moment]]
        simulation.advance(until_s=np.nextafter(world.calls["choose_s"][call], -np.inf))
        while simulation.advance(stop_at=[Stop.AT_CALL]) == Stop.AT_CALL and simulation.call < call:
            pass  # other calls of the same instant
        state, runs, via_s = simulation.state, simulation.runs, simulation.via_s
        _probe(world, state, runs, via_s, sites[moment], *sent, first_s[moment])
    return first_s


@lean_kernel
def _probe(
    world: World,
    state: State,
    runs: Records,
    via_s: Floats,
    sites: Ints,
    sent: Ints,
    as_they_were: Records,
    first_s: Floats,
) -> None:
    call = world.calls[cursor_of(state).next_call]
    for probe in range(len(sites)):
        site, soonest_s, taken = sites[probe], math.inf, 0
        for need in range(call.first_need, call.first_need + call.need_count):
            unit, drive_s = choose(world, state, need, site, via_s)
            if unit != NO_UNIT:
                sent[taken], as_they_were[taken] = unit, state.units[unit]
                taken += 1
                send(world, state, runs, unit, need, drive_s, 0.0)
                soonest_s = min(soonest_s, runs[need].arrival_s - call.received_s)
            elif not (world.rules.queue and could_ever_fill(world, state, need, site)):
                soonest_s = min(soonest_s, world.rules.mutual_aid_s)
        for slot in range(taken - 1, -1, -1):
            state.units[sent[slot]] = as_they_were[slot]
        first_s[probe] = soonest_s
