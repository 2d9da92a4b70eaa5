"""Kernels that say when a unit would arrive, as `units.send` would have it, and send nothing."""

import math

from ersim._support.arrays import Floats, Ints
from ersim._support.compiling import inlined, lean_kernel
from ersim.engine.arrival import arrival_time_s
from ersim.engine.layout import World
from ersim.engine.turnout import drawn_turnout_s, scale_factor

OUTSIDE = -1
"""In place of a station: the unit is in none, and needs no turnout."""


@inlined
def drawn_response_s(
    world: World, need_index: int, unit: int, station: int, drive_s: float
) -> float:
    """The time from a call's receipt until a unit sent at once is due, by the need's own draws.

    Infinite if the drive is over the limit. The unit must fit the need.
    """
    need = world.needs[need_index]
    call = world.calls[need.call]
    if drive_s > world.rules.max_travel_s:
        return math.inf
    chosen_s = call.choose_s - call.received_s + need.unexplained_s
    turnout_s = 0.0 if station == OUTSIDE else drawn_turnout_s(world, need, unit, station)
    scale = need.travel_scale * scale_factor(world, need, unit)
    return float(arrival_time_s(chosen_s, turnout_s, drive_s, world.rules.start_up_s, scale))


@lean_kernel
def fill_station_responses(world: World, needs: Ints, response_s: Floats) -> None:
    """Fill in, by need and station, the response of whichever unit would be quickest from there."""
    for row in range(len(needs)):
        site = world.calls[world.needs[needs[row]].call].site
        for station in range(response_s.shape[1]):
            drive_s, least_s = float(world.response_s[site, station]), math.inf
            for unit in range(len(world.fleet.staffing)):
                least_s = min(least_s, drawn_response_s(world, needs[row], unit, station, drive_s))
            response_s[row, station] = least_s
