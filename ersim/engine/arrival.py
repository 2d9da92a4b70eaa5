"""The arrival formula and its inverse, for kernels and for numpy arrays alike.

    arrival = moment of choice + turnout + (start-up + drive) * travel scale + unexplained time

A *drive* is a time from the travel tables. *Travel* is what a unit really takes over it. The
travel scale stands for the vehicle's speed factor, the hour's and the area's factors and the trip's
scatter. Turnout includes the vehicle's delay, and is 0 for a unit that is not in a station.
Unexplained time is the same for every unit, so callers add it to the moment of choice.
"""

from typing import Any

from ersim._support.compiling import formula


@formula
def travel_time_s(drive_s: Any, start_up_s: float, scale: Any) -> Any:
    """Seconds from setting off to arriving."""
    return (start_up_s + drive_s) * scale


@formula
def arrival_time_s(
    chosen_s: Any, turnout_s: Any, drive_s: Any, start_up_s: float, scale: Any
) -> Any:
    """When a unit arrives. With `chosen_s` counted from the call, this is the response time."""
    return chosen_s + turnout_s + travel_time_s(drive_s, start_up_s, scale)


@formula
def longest_travel_s(due_s: Any, chosen_s: Any, turnout_s: Any) -> Any:
    """The longest travel time with which a unit arrives by `due_s`. Negative if none will do."""
    return due_s - chosen_s - turnout_s


@formula
def longest_drive_s(
    due_s: Any, chosen_s: Any, turnout_s: Any, start_up_s: float, scale: Any
) -> Any:
    """The longest drive with which a unit arrives by `due_s`: the inverse of `arrival_time_s`."""
    return longest_travel_s(due_s, chosen_s, turnout_s) / scale - start_up_s


@formula
def share_to_drive(
    sent_s: float, turnout_s: float, arrival_s: float, now_s: float, drive_s: float, whole_s: float
) -> float:
    """What a unit on its way has still to drive, as a share of `whole_s`: the drive from its post.

    A unit that turns back is taken to be that share of the way home from the scene.
    """
    trip_s = arrival_s - sent_s - turnout_s
    if trip_s <= 0 or whole_s <= 0:
        return 1.0
    return min(min((arrival_s - now_s) / trip_s, 1.0) * drive_s / whole_s, 1.0)


@formula
def turnout_as_drive_s(turnout_s: Any, scale: Any) -> Any:
    """How much longer a drive may be for a unit that needs no turnout."""
    return turnout_s / scale
