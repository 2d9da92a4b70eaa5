"""The calls that need the vehicle being moved, with their other needs left out."""

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim.engine.layout import MUTUAL_AID, World
from ersim.model.clock import HOUR_S
from ersim.policies.layout import Futures
from ersim.policies.move_up.policy import TrainingData

_LONG_WAIT_S = 1800.0


def calls_needing(world: World, training: TrainingData) -> Ints:
    """Return the indices of `world.calls` that need the vehicle."""
    return np.unique(world.needs["call"][training.are_own(world.needs)])


def calls_per_s(training: TrainingData) -> float:
    """Return the mean rate over the week of the calls that need the vehicle."""
    history = training.history
    world = history.earlier.world
    share = len(calls_needing(world, training)) / len(world.calls)
    return float(share * history.demand.calls_an_hour.mean() / HOUR_S)


def vehicle_futures(training: TrainingData) -> Futures:
    """Return the sampled calls that need the vehicle, each with only those needs."""
    world = training.history.stock.world
    needs = world.needs[training.are_own(world.needs)]
    calls = world.calls.copy()
    calls["need_count"] = np.bincount(needs["call"], minlength=len(calls))
    calls["first_need"] = np.cumsum(calls["need_count"]) - calls["need_count"]
    return training.history.futures(1.0 * (calls["need_count"] > 0))._replace(
        calls=calls, needs=needs
    )


def worst_response_s(world: World) -> float:
    """Return what a need that no unit meets counts as, so that losing one never pays."""
    return max(world.rules.mutual_aid_s, _LONG_WAIT_S)


def need_response_s(world: World, runs: Records) -> Floats:
    """Return each need's response time, from the receipt of its call."""
    response_s = runs["arrival_s"] - world.calls["received_s"][world.needs["call"]]
    return np.where(runs["unit"] == MUTUAL_AID, worst_response_s(world), response_s)
