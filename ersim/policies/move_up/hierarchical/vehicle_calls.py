"""The calls that need the vehicle being moved, with their other needs left out."""

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim.engine.layout import MUTUAL_AID, World
from ersim.model.clock import HOUR_S
from ersim.policies.layout import Futures
from ersim.policies.move_up.policy import TrainingData

_LONG_WAIT_S = 1800.0


def vehicle_index(brief: TrainingData) -> int:
    return brief.history.earlier.workload.vehicles.index(brief.vehicle)


def calls_needing(world: World, vehicle: int) -> Ints:
    """Indices of `world.calls`."""
    return np.unique(world.needs["call"][world.needs["vehicle"] == vehicle])


def calls_per_s(brief: TrainingData) -> float:
    """On average over the week."""
    history = brief.history
    world = history.earlier.world
    share = len(calls_needing(world, vehicle_index(brief))) / len(world.calls)
    return float(share * history.demand.calls_an_hour.mean() / HOUR_S)


def vehicle_futures(brief: TrainingData) -> Futures:
    world = brief.history.stock.world
    needs = world.needs[world.needs["vehicle"] == vehicle_index(brief)]
    calls = world.calls.copy()
    calls["need_count"] = np.bincount(needs["call"], minlength=len(calls))
    calls["first_need"] = np.cumsum(calls["need_count"]) - calls["need_count"]
    return brief.history.futures(1.0 * (calls["need_count"] > 0))._replace(calls=calls, needs=needs)


def worst_response_s(world: World) -> float:
    """What a need that none of our units meets counts as, so that losing one never pays."""
    return max(world.rules.mutual_aid_s, _LONG_WAIT_S)


def need_response_s(world: World, runs: Records) -> Floats:
    """By need, from the receipt of its call."""
    response_s = runs["arrival_s"] - world.calls["received_s"][world.needs["call"]]
    return np.where(runs["unit"] == MUTUAL_AID, worst_response_s(world), response_s)
