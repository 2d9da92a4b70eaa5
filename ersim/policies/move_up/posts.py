"""Units and their posts: which are idle, where there is room, and who should go where."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.compiling import lean_kernel
from ersim.engine.layout import State, World, cursor_of
from ersim.engine.units import mark_idle, position
from ersim.errors import InputError
from ersim.model.working_rules import Method, check_rules
from ersim.policies.layout import DecisionState
from ersim.policies.move_up.policy import Move, TrainingData
from ersim.prepare.fleet import fillable_by
from ersim.travel.trips import to_base_s

# Longer than all drives together, so that fewer moves always win.
_ANY_MOVE_S = 1e7


def check_movable(training: TrainingData, _options: object) -> None:
    """Raise an `InputError` unless some unit has the vehicle and can move, and a call needs it."""
    if not training.movable.any():
        raise InputError(f"No unit can take out '{training.vehicle}'. Choose another vehicle.")
    if not fillable_by(training.vehicle, training.earlier.workload.vehicles).any():
        raise InputError(f"No call needs '{training.vehicle}'. Choose another vehicle.")
    check_rules(Method.MOVE_UP, training.earlier.city, "Choose another vehicle", training.vehicle)


def posts_of(current: DecisionState) -> Ints:
    """Return a copy of each unit's post."""
    return np.asarray(current.state.units["post"], np.int64)


def idle_units(current: DecisionState) -> Bools:
    """Return whether each unit is on duty and on no call."""
    idle = np.empty(len(current.state.units), bool)
    mark_idle(current.world, current.state, idle)
    return idle


def room_left(room: Ints, posts: Ints) -> Ints:
    """Return each station's free places. A unit keeps its own while on a call or off duty."""
    return room - np.bincount(posts, minlength=len(room))


def drives_from(current: DecisionState, units: Ints) -> Floats:
    """Return the seconds without siren from where idle `units` are, by unit and station."""
    drives_s = np.empty((len(units), len(current.world.fleet.room)))
    _fill_drives(current.world, current.state, units, drives_s)
    return drives_s


def fewest_moves(posts: Ints, wanted: Ints, drives_s: Floats) -> list[Move]:
    """Return the fewest moves that fill the wanted posts, and of those the least driving.

    Units are named by their index of `posts` and `drives_s`.
    """
    moving = posts[:, None] != wanted
    cost_s = np.minimum(drives_s[:, wanted], _ANY_MOVE_S) + _ANY_MOVE_S * moving
    return [
        (int(unit), int(wanted[slot]))
        for unit, slot in zip(*linear_sum_assignment(cost_s), strict=True)
        if moving[unit, slot] and np.isfinite(drives_s[unit, wanted[slot]])
    ]


@lean_kernel
def _fill_drives(world: World, state: State, units: Ints, drives_s: Floats) -> None:
    for row in range(len(units)):
        place = position(world, state, units[row], cursor_of(state).clock_s)
        for station in range(drives_s.shape[1]):
            drives_s[row, station] = to_base_s(world.ways, place, station)
