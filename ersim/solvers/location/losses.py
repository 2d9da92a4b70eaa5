"""The one form that p-median, maximal covering and expected covering share: a loss to lower."""

from dataclasses import dataclass, field, replace

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim.solvers.location.greedy import greedy_add
from ersim.solvers.location.kernels import swap_savings
from ersim.solvers.location.problem import LocationProblem, SearchLimits

ROUNDING = 1e-11
NO_SITES: Ints = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Losses:
    """A location problem as a loss at each place: the least of `unserved` and its chosen costs.

    With a `busy_share`, costs are 0 in reach and infinite beyond, and each site in reach multiplies
    `unserved` by that share. Costs are weighted already: `weight` only scales the search's steps.
    """

    cost: Floats
    unserved: Floats
    weight: Floats
    count: int
    places: Ints
    sites: Ints
    """With `places`, the numbers that the columns and rows had before any narrowing."""
    busy_share: float = 0.0
    opened: Ints = field(default_factory=lambda: NO_SITES)
    settled: float = 0.0
    """The loss at the places that no remaining site can help."""

    def by_place(self, chosen: Ints) -> Floats:
        """Return the loss at each place, given the chosen columns."""
        cost = self.cost[:, chosen]
        if self.busy_share:
            return np.asarray(self.unserved * self.busy_share ** (cost == 0).sum(axis=1))
        return np.asarray(np.minimum(self.unserved, cost.min(axis=1, initial=np.inf)))

    def total(self, chosen: Ints) -> float:
        """Return the whole loss, given the chosen columns."""
        return self.settled + float(self.by_place(chosen).sum())

    def whole_answer(self, chosen: Ints) -> Ints:
        """Return the chosen columns and the sites already opened, by their original numbers."""
        return np.concatenate([self.opened, self.sites[chosen]])

    def narrowed(self, opened: Ints, kept: Ints) -> "Losses":
        """Return what is left once some sites are open, and only those `kept` are in question."""
        unserved, cost = self.by_place(opened), self.cost.take(kept, axis=1)
        helped = cost.min(axis=1, initial=np.inf) < unserved
        return replace(
            self,
            cost=cost if helped.all() else cost[helped],
            unserved=unserved[helped],
            weight=self.weight[helped],
            count=self.count - len(opened),
            places=self.places[helped],
            sites=self.sites[kept],
            opened=self.whole_answer(opened),
            settled=self.settled + float(unserved[~helped].sum()),
        )

    def greedy(self) -> Ints:
        """Return the columns that Greedy-Add chooses."""
        cost = np.minimum(self.cost, self.unserved[:, None])
        return greedy_add(cost, np.ones(len(cost)), self.count)

    def swapped(self, chosen: Ints, limits: SearchLimits) -> Ints:
        """Return the columns after swapping open sites for closed ones, until no swap helps."""
        total = self.total(chosen)
        while len(chosen) and not limits.spent:
            saving = swap_savings(self.cost, self.unserved, self.busy_share, chosen)
            slot, site = np.unravel_index(saving.argmax(), saving.shape)
            swapped = chosen.copy()
            swapped[slot] = site
            if saving[slot, site] <= 0 or (after := self.total(swapped)) >= total * (1 - ROUNDING):
                break
            chosen, total = swapped, after
        return chosen


def median_losses(problem: LocationProblem, limit: Floats | float = np.inf) -> Losses:
    """Return the p-median's losses. A place with nothing within its `limit` outweighs all else."""
    cost = np.c_[problem.cost, problem.nearest(NO_SITES)]
    allowed = np.isfinite(cost) & (cost <= np.reshape(limit, (-1, 1)))
    cost = np.where(allowed, cost, 0.0) * problem.weight[:, None]
    worst = cost.max(axis=1)
    cost[~allowed] = np.inf
    unserved = np.where(allowed[:, :-1].all(axis=1), worst, np.ceil(worst.sum()) + 1)
    unserved = np.minimum(unserved, cost[:, -1])
    weight = np.maximum(problem.weight, problem.weight.max() * ROUNDING)
    return _losses(cost[:, :-1], unserved, weight, problem.count)


def cover_losses(reach: Bools, weight: Floats, count: int, busy_share: float = 0.0) -> Losses:
    """Return the weight left uncovered, as losses. Places that the same sites reach are merged."""
    packed = np.ascontiguousarray(np.packbits(reach, axis=1))
    patterns = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, group = np.unique(patterns, return_index=True, return_inverse=True)
    merged = np.bincount(group, weight, len(first)).astype(float)
    losses = _losses(np.where(reach[first], 0.0, np.inf), merged, merged, count)
    return replace(losses, busy_share=busy_share)


def _losses(cost: Floats, unserved: Floats, weight: Floats, count: int) -> Losses:
    places, sites = map(np.arange, cost.shape)
    return Losses(cost, unserved, weight, count, places, sites).narrowed(NO_SITES, sites)
