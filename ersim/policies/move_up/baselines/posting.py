"""Which units are idle, where there is room, and who goes to which post."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ersim._support.arrays import Bools, Floats, Ints
from ersim.engine.units import mark_idle
from ersim.errors import InputError
from ersim.policies.layout import DecisionState
from ersim.policies.move_up.baselines.drives import fill_drives
from ersim.policies.move_up.policy import Move, TrainingData

# Longer than all drives together, so that fewer moves always win.
_ANY_MOVE_S = 1e7


def check_movable(brief: TrainingData, _options: object) -> None:
    if not brief.movable.any():
        raise InputError(f"No unit can take out '{brief.vehicle}'. Choose another vehicle.")
    if brief.vehicle not in brief.history.earlier.workload.vehicles:
        raise InputError(f"No call needs '{brief.vehicle}'. Choose another vehicle.")


def posts_of(present: DecisionState) -> Ints:
    return np.asarray(present.state.units["post"], np.int64)


def idle_units(present: DecisionState) -> Bools:
    idle = np.empty(len(present.state.units), bool)
    mark_idle(present.world, present.state, idle)
    return idle


def room_left(room: Ints, posts: Ints) -> Ints:
    """A unit keeps its place at its post while it is on a call or off duty."""
    return room - np.bincount(posts, minlength=len(room))


def drives_from(present: DecisionState, units: Ints) -> Floats:
    """Seconds from where each of the idle units is, by unit and station."""
    drives_s = np.empty((len(units), len(present.world.fleet.room)))
    fill_drives(present.world, present.state, units, drives_s)
    return drives_s


def fewest_moves(posts: Ints, wanted: Ints, drives_s: Floats) -> list[Move]:
    """Fill the wanted posts with the fewest moves, and then the least driving.

    Units are named by their index of `posts` and `drives_s`.
    """
    moving = posts[:, None] != wanted
    cost_s = np.minimum(drives_s[:, wanted], _ANY_MOVE_S) + _ANY_MOVE_S * moving
    return [
        (int(unit), int(wanted[slot]))
        for unit, slot in zip(*linear_sum_assignment(cost_s), strict=True)
        if moving[unit, slot] and np.isfinite(drives_s[unit, wanted[slot]])
    ]
