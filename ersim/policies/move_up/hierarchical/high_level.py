"""The high-level planner: how many units each region should have (the paper's Algorithm 2)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim.policies.erlang import erlang_c_wait
from ersim.policies.move_up.hierarchical.regions import Regions
from ersim.policies.move_up.hierarchical.vehicle_calls import vehicle_index
from ersim.policies.move_up.policy import TrainingData

Estimator = Callable[[int, int, float], float]
"""The mean wait in seconds, from a region, its number of units and its calls a second."""


@dataclass(frozen=True)
class QueueModel:
    """Each region as an M/M/c queue, which knows nothing of driving."""

    service_s: float

    def __call__(self, region: int, units: int, calls_per_s: float) -> float:
        return erlang_c_wait(calls_per_s, 1 / self.service_s, units)


def mean_service_s(brief: TrainingData) -> float:
    needs = brief.history.earlier.world.needs
    return max(float(needs["stay_s"][needs["vehicle"] == vehicle_index(brief)].mean()), 1.0)


def share_out(
    units: int, calls_per_s: Floats, most: Ints, service_s: float, wait_s: Estimator
) -> Ints:
    """The busiest regions first get enough units to keep up. Each one left then goes where it
    saves most waiting: unlike in the paper, a region's wait is weighted by its calls."""
    shares = np.zeros(len(most), np.int64)
    for region in np.argsort(-calls_per_s, kind="stable"):
        enough = int(calls_per_s[region] * service_s) + 1
        shares[region] = min(enough, most[region], units - shares.sum())

    def saving(region: int) -> float:
        share, rate = int(shares[region]), float(calls_per_s[region])
        if share == most[region]:
            return -np.inf
        return rate * (wait_s(region, share, rate) - wait_s(region, share + 1, rate))

    if (left := min(units, most.sum()) - shares.sum()) > 0:
        savings = [saving(region) for region in range(len(shares))]
        for _ in range(left):
            best = int(np.argmax(savings))
            shares[best] += 1
            savings[best] = saving(best)
    return shares


def starting_placement(brief: TrainingData, regions: Regions) -> Ints:
    """The paper's static baseline, as a station for each movable unit.

    The queueing model shares the units out, and Greedy-Add places them in each region.
    """
    service_s, response_s = mean_service_s(brief), brief.history.earlier.world.response_s
    rates, units = regions.total(regions.site_calls_per_s), int(brief.movable.sum())
    shares = share_out(units, rates, regions.most_units, service_s, QueueModel(service_s))
    return np.concatenate(
        [regions.placement(region, response_s)[:share] for region, share in enumerate(shares)]
    )
