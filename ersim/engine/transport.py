"""The transport rule: which of a call's units goes on to a hospital, and to which.

The call's first ambulance transports. It stays for the time on scene, the drive without siren and
the time at hospital, and clears there. With no hospital in reach, it spends the time at hospital
at the scene.
"""

import math

from ersim._support.arrays import Floats, Ints
from ersim._support.compiling import inlined, lean_kernel
from ersim.model.settings import AMBULANCE, CallType

NO_SLOT = NO_HOSPITAL = -1


def transport_slot(call_type: CallType) -> int:
    """The `slot` of the need that transports, or NO_SLOT if none ever does."""
    return call_type.needs.index(AMBULANCE) if call_type.transport_share else NO_SLOT


@inlined
def nearest_hospital(drive_s: Floats) -> int:
    """The first hospital with the shortest drive, or NO_HOSPITAL if none is in reach."""
    nearest, nearest_s = NO_HOSPITAL, math.inf
    for hospital in range(len(drive_s)):
        if drive_s[hospital] < nearest_s:
            nearest, nearest_s = hospital, drive_s[hospital]
    return nearest


@inlined
def choose_hospital(drive_s: Floats, cumulative_shares: Floats, draw: float) -> int:
    """The hospital that a draw picks from a call type's destinations, or else the nearest.

    `drive_s` and `cumulative_shares` are by hospital. `draw` is uniform up to the sum of the
    shares, which are all 0 for a call type with no destinations.
    """
    for hospital in range(len(drive_s)):
        if draw < cumulative_shares[hospital]:
            return hospital if drive_s[hospital] < math.inf else nearest_hospital(drive_s)
    return nearest_hospital(drive_s)


@lean_kernel
def choose_hospitals(
    drive_s: Floats, scenes: Ints, cumulative_shares: Floats, draws: Floats, hospitals: Ints
) -> None:
    """Fill in `hospitals` for many transports, each from the row of `drive_s` in `scenes`."""
    for index in range(len(hospitals)):
        hospitals[index] = choose_hospital(drive_s[scenes[index]], cumulative_shares, draws[index])
