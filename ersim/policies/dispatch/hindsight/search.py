"""Solving a decision's futures by exact search."""

import numpy as np

from ersim.policies.dispatch.hindsight.branching import SEEN, best_first, bound
from ersim.policies.dispatch.hindsight.enumerating import ROLE
from ersim.policies.dispatch.hindsight.futures import Lookout, Solved, UndecidedError, Units
from ersim.policies.dispatch.hindsight.layout import Options, Search

_SEEN_STATES = 2**16
# The search counts its work and not the clock, so that a seed gives the same choices on any
# computer. This much of the time limit leaves room for a slow one.
_SHARE_OF_LIMIT = 0.1


class Searcher:
    def __init__(self, lookout: Lookout, time_limit_s: float) -> None:
        self._lookout, self._needs = lookout, 0
        world, steps, futures = lookout.rollout.world, lookout.aim.steps, lookout.futures
        units, vehicles = world.fleet.carries.shape
        by_role = (steps, vehicles * world.rules.most_needs)
        self._effort = np.array([0.0, time_limit_s * _SHARE_OF_LIMIT * 1e9])
        self._search = Search(
            responses=lookout.responses,
            options=Options(
                role_count=np.zeros(steps, np.int64),
                roles=np.zeros(by_role, ROLE),
                slot=np.zeros((*by_role, futures), np.int64),
                order=np.zeros((*by_role, units), np.int64),
                order_s=np.zeros(units),
                least_s=np.zeros((*by_role, futures)),
                depth=np.zeros(steps, np.int64),
                effort=self._effort,
            ),
            plan=lookout.plan,
            rest_s=np.zeros((futures, steps + 1)),
            spent_s=np.zeros(steps + 1),
            seen=np.zeros(_SEEN_STATES, SEEN),
            visit=np.zeros(1, np.int64),
        )

    @property
    def effort_s(self) -> float:
        """Roughly how long the decision has taken, by a count of its work."""
        return float(self._effort[0]) / 1e9

    def begin(self, nearest: Units) -> None:
        lookout, self._needs, self._effort[0] = self._lookout, len(nearest), 0.0
        relaxed = lookout.aim._replace(relaxed=True)
        bound(lookout.samples, lookout.rollout, relaxed, self._search, lookout.outside_s)

    def solve(self, *, apart: bool) -> Solved:
        count = self._lookout.futures
        ranges = [(future, future + 1) for future in range(count)] if apart else [(0, count)]
        found = [self._best(futures, None) for futures in ranges]
        return Solved([units for units, _ in found], sum(cost_s for _, cost_s in found) / count)

    def cost_after_s(self, first: Units) -> float:
        return self._best((0, self._lookout.futures), first)[1] / self._lookout.futures

    def _best(self, futures: tuple[int, int], first: Units | None) -> tuple[Units, float]:
        lookout, units = self._lookout, np.array(first or [0] * self._needs, np.int64)
        cost_s = best_first(
            lookout.samples,
            lookout.rollout,
            lookout.aim,
            self._search,
            futures,
            units,
            bool(first),
        )
        if self._effort[0] >= self._effort[1]:
            raise UndecidedError("time limit")
        return tuple(units.tolist()), cost_s
