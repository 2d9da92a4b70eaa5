"""A location problem in plain arrays, its answer, and the time allowed for it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.progress import Monitor

LocationModel = Literal["p-median", "max-cover", "set-cover", "p-center", "expected-cover"]

COVERING: tuple[LocationModel, ...] = ("max-cover", "set-cover", "expected-cover")
"""The models that need a limit."""
MAXIMIZING: tuple[LocationModel, ...] = ("max-cover", "expected-cover")
TOLERANCE = 1e-9
"""Objectives that differ by a smaller share than this count as the same."""

OnIncumbent = Callable[[Ints, float], None]
"""Called with the best sites so far, and the bound."""


@dataclass(frozen=True, eq=False)
class LocationProblem:
    """Which `count` sites to add to the units that are `standing`. Set cover finds the count."""

    model: LocationModel
    cost: Floats
    """By place and site. Infinite where there is no way."""
    weight: Floats
    standing: Floats
    """The cost by place and unit, for those that stay where they are."""
    count: int = 1
    within: float = math.inf
    busy_share: float = 0.0
    """The chance that a unit is busy. Only expected cover uses it."""

    @property
    def reach(self) -> Bools:
        """Whether each site covers each place, by place and site."""
        return self.covers(self.cost)

    def covers(self, cost: Floats) -> Bools:
        """Return whether each cost is within the limit of cover."""
        return np.asarray((cost <= self.within) & np.isfinite(cost))

    def nearest(self, sites: Ints) -> Floats:
        """Return each place's cost from the nearest of these sites and the standing units."""
        return np.asarray(np.c_[self.standing, self.cost[:, sites]].min(axis=1, initial=np.inf))

    def total_cost(self, sites: Ints) -> float:
        """Return the weighted sum of each place's cost from its nearest site or unit."""
        counted = self.weight > 0
        return float(self.weight[counted] @ self.nearest(sites)[counted])

    def objective(self, sites: Ints) -> float:
        """Return the model's objective: infinite if a place that it must reach is left out."""
        if self.model == "p-median":
            return self.total_cost(sites)
        if self.model == "p-center":
            return float(self.nearest(sites).max())
        units = self.covers(np.c_[self.standing, self.cost[:, sites]]).sum(axis=1)
        if self.model == "set-cover":
            return float(len(sites)) if units.all() else math.inf
        busy_share = self.busy_share if self.model == "expected-cover" else 0.0
        return float(self.weight @ (1 - busy_share**units))

    def rank(self, sites: Ints) -> tuple[float, float]:
        """Return a key that sorts better sites first. The total cost settles a tie."""
        sign = -1 if self.model in MAXIMIZING else 1
        return sign * self.objective(sites), self.total_cost(sites)

    def among(self, sites: Ints) -> "LocationProblem":
        """Return the same problem with only some of its sites to choose from."""
        return replace(self, cost=self.cost[:, sites])


@dataclass(frozen=True)
class LocationSolution:
    """Some chosen sites, by their columns in the problem, with their objective and a bound."""

    sites: tuple[int, ...]
    objective: float
    bound: float
    """No choice of sites has a better objective."""

    @property
    def gap_share(self) -> float:
        """The objective's distance from the bound, as a share of the larger. 0 proves it best."""
        if math.isclose(self.objective, self.bound, rel_tol=TOLERANCE):
            return 0.0
        return abs(self.objective - self.bound) / max(self.objective, self.bound)


@dataclass(frozen=True)
class SearchLimits:
    """When a search must stop. Without `proof`, only the heuristics run."""

    monitor: Monitor = field(default_factory=Monitor)
    deadline: float = math.inf
    proof: bool = True

    @property
    def left_s(self) -> float:
        """The seconds until the deadline."""
        return self.deadline - time.monotonic()

    @property
    def spent(self) -> bool:
        """Whether the time is up or the work has been cancelled."""
        return self.monitor.cancelled or self.left_s <= 0
