"""The kernel that times the drives which idle units could make."""

from ersim._support.arrays import Floats, Ints
from ersim._support.compiling import lean_kernel
from ersim.engine.layout import State, World, cursor_of
from ersim.engine.units import position
from ersim.travel.trips import to_base_s


@lean_kernel
def fill_drives(world: World, state: State, units: Ints, drives_s: Floats) -> None:
    """Seconds without siren from where each of the units is, by unit and station."""
    for row in range(len(units)):
        place = position(world, state, units[row], cursor_of(state).clock_s)
        for station in range(drives_s.shape[1]):
            drives_s[row, station] = to_base_s(world.ways, place, station)
