"""The cost of each call of a run, in the measures of Dayapule et al. (2018)."""

from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Bools, Floats, Records
from ersim.engine.layout import World


class CallCosts(NamedTuple):
    """Each call's first and full response, and whether it was short, in the log's order."""

    first_s: Floats
    full_s: Floats
    partial: Bools
    """Our units filled some of its needs, and not all."""
    complete: Bools
    """They filled none."""

    def weighted_s(self, theta: float) -> Floats:
        """Return each call's cost, in which the full response has the weight `theta`."""
        return (1 - theta) * self.first_s + theta * self.full_s


def call_costs(world: World, runs: Records, unmet_s: float, nearest_runs: Records) -> CallCosts:
    """Return the costs of a policy's `runs`.

    A need that none of our units fills costs `unmet_s`, or what it took under nearest-first if that
    is more. So no policy gains by leaving a slow call to others. A cancelled unit is never first.
    """
    calls, ours = world.calls, runs["unit"] >= 0
    received_s = calls["received_s"][world.needs["call"]]
    nearest_s = np.where(nearest_runs["unit"] >= 0, nearest_runs["arrival_s"] - received_s, 0)
    response_s = np.where(ours, runs["arrival_s"] - received_s, np.maximum(unmet_s, nearest_s))
    arrived_s = np.where(ours & runs["cancelled"], np.inf, response_s)
    starts, in_log_order = calls["first_need"], np.argsort(calls["log_row"])
    some, every = np.logical_or.reduceat(ours, starts), np.logical_and.reduceat(ours, starts)
    return CallCosts(
        first_s=np.minimum.reduceat(arrived_s, starts)[in_log_order],
        full_s=np.maximum.reduceat(response_s, starts)[in_log_order],
        partial=(some & ~every)[in_log_order],
        complete=~some[in_log_order],
    )
