"""A location problem in plain arrays, its answer, and the time allowed for it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.progress import Monitor

Model = Literal["p-median", "max-cover", "set-cover", "p-center", "expected-cover"]

COVERING: tuple[Model, ...] = ("max-cover", "set-cover", "expected-cover")
"""The models that need a limit."""
MAXIMIZING: tuple[Model, ...] = ("max-cover", "expected-cover")
TOLERANCE = 1e-9
"""Objectives that differ by a smaller share than this count as the same."""

Report = Callable[[Ints, float], None]
"""Hears of the best sites so far, and the bound."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose `count` sites to add to the units that are `standing`. Set cover finds the count."""

    model: Model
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
        return self.covers(self.cost)

    def covers(self, cost: Floats) -> Bools:
        return np.asarray((cost <= self.within) & np.isfinite(cost))

    def nearest(self, sites: Ints) -> Floats:
        """By place, the cost from the nearest of these sites and the standing units."""
        return np.asarray(np.c_[self.standing, self.cost[:, sites]].min(axis=1, initial=np.inf))

    def total_cost(self, sites: Ints) -> float:
        counted = self.weight > 0
        return float(self.weight[counted] @ self.nearest(sites)[counted])

    def objective(self, sites: Ints) -> float:
        """Infinite for sites that leave out a place which the model must reach."""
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
        """Less is better. The total cost settles a tie."""
        sign = -1 if self.model in MAXIMIZING else 1
        return sign * self.objective(sites), self.total_cost(sites)

    def among(self, sites: Ints) -> "Problem":
        return replace(self, cost=self.cost[:, sites])


@dataclass(frozen=True)
class Solution:
    sites: tuple[int, ...]
    objective: float
    bound: float
    """No choice of sites has a better objective."""

    @property
    def gap_share(self) -> float:
        if math.isclose(self.objective, self.bound, rel_tol=TOLERANCE):
            return 0.0
        return abs(self.objective - self.bound) / max(self.objective, self.bound)


@dataclass(frozen=True)
class Effort:
    """When to stop. Without `proof`, only the quick searches run."""

    monitor: Monitor = field(default_factory=Monitor)
    deadline: float = math.inf
    proof: bool = True

    @property
    def left_s(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def spent(self) -> bool:
        return self.monitor.cancelled or self.left_s <= 0
