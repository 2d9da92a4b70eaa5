"""The least loss, with proof: greedy, swaps, a Lagrangian bound, reduction, and an exact finish."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim.solvers.location.exact import solve_exactly
from ersim.solvers.location.kernels import raise_bound
from ersim.solvers.location.losses import NO_SITES, ROUNDING, Losses
from ersim.solvers.location.problem import TOLERANCE, Effort, Report

_ROOT_ROUNDS, _ROOT_STEPS, _ROOT_PATIENCE, _SLOWEST_PACE = 40, 60, 20, 1e-3
_BRANCH_STEPS, _BRANCH_PATIENCE = 60, 8
# The solver is quick on a small model. On a large one, branching on the Lagrangian is far quicker,
# so the larger the model, the longer that is tried first.
_SMALL_MODEL_PAIRS, _PAIRS_A_BRANCH, _MOST_BRANCHES = 1500, 10, 30_000


def least_loss(losses: Losses, start: Ints, effort: Effort, report: Report) -> tuple[Ints, float]:
    """The best sites found from `start`, and a bound, which is infinite once they are proven."""
    search = _Search(losses, start, effort, report)
    search.offer(losses, losses.swapped(start, effort))
    if effort.proof:
        search.prove()
    return search.best, math.inf if search.bound > search.cutoff else search.bound


@dataclass(frozen=True, eq=False)
class _Relaxed:
    bound: float
    price: Floats
    worth: Floats
    usage: Floats
    pace: float


class _Search:
    """It looks only for answers that beat the best so far, and sets aside what cannot."""

    def __init__(self, losses: Losses, start: Ints, effort: Effort, report: Report) -> None:
        self._losses, self._effort, self._report = losses, effort, report
        figures = np.r_[losses.cost.ravel(), losses.unserved, losses.settled]
        self._whole = not losses.busy_share and bool((figures == figures.round()).all())
        self.best, self._least = start, losses.total(start)
        self.bound = losses.total(np.arange(len(losses.sites)))
        report(self.best, self.bound)

    @property
    def cutoff(self) -> float:
        """A bound above this leaves no room for a better answer."""
        if self._whole and self._least < 0.1 / ROUNDING:
            return self._least - 1 + max(self._least * ROUNDING, TOLERANCE)
        return self._least * (1 - TOLERANCE) - np.finfo(float).tiny

    @property
    def _over(self) -> bool:
        return self.bound > self.cutoff or self._effort.spent

    def offer(self, part: Losses, chosen: Ints) -> None:
        if part.total(chosen) < self._least:
            sites = self._losses.swapped(part.whole_answer(chosen), self._effort)
            if (total := self._losses.total(sites)) < self._least:
                self.best, self._least = sites, total
                self._note(self.bound)

    def prove(self) -> None:
        if (root := self._reduce()) is None:
            return
        part, relaxed = root
        pairs = int((part.cost < self._trimmed(part, relaxed).unserved[:, None]).sum())
        if pairs > _SMALL_MODEL_PAIRS:
            self._branch(part, relaxed, min(pairs // _PAIRS_A_BRANCH, _MOST_BRANCHES))
        if not self._over:
            chosen, bound = solve_exactly(self._trimmed(part, relaxed), self._effort)
            if chosen is not None:
                self.offer(part, chosen)
            self._note(bound)

    def _note(self, bound: float) -> None:
        if self._whole and math.isfinite(bound):
            bound = max(bound, math.ceil(bound - max(abs(bound) * ROUNDING, TOLERANCE)))
        self.bound = max(self.bound, bound)
        self._report(self.best, min(self.bound, self._least))

    def _reduce(self) -> tuple[Losses, _Relaxed] | None:
        """Raise the bound and rule out sites, by turns. None if nothing is left to do."""
        part, pace = self._losses, 1.0
        price = part.by_place(self.best) * (1 - part.busy_share)
        for turn in itertools.count(1):
            if self._over:
                break
            relaxed = self._relax(part, price, pace, _ROOT_STEPS, _ROOT_PATIENCE)
            for merit in (relaxed.worth, relaxed.usage):
                self.offer(part, part.swapped(np.argsort(-merit)[: part.count], self._effort))
            self._note(relaxed.bound)
            if turn >= _ROOT_ROUNDS or pace < _SLOWEST_PACE:
                return None if self._over else (part, relaxed)
            if (smaller := self._narrowed(part, *self._undecided(part, relaxed))) is None:
                self._note(math.inf)
                break
            price = relaxed.price[np.searchsorted(part.places, smaller.places)]
            part, pace = smaller, relaxed.pace
        return None

    def _relax(
        self, part: Losses, price: Floats, pace: float, steps: int, patience: int
    ) -> _Relaxed:
        bound, price, worth, usage, pace = raise_bound(
            part.cost,
            part.unserved,
            part.busy_share,
            part.weight,
            part.count,
            np.minimum(price, part.unserved * (1 - part.busy_share)),
            self._least - part.settled,
            self.cutoff - part.settled,
            pace,
            steps,
            patience,
        )
        return _Relaxed(bound + part.settled, price, worth, usage, pace)

    def _undecided(self, part: Losses, relaxed: _Relaxed) -> tuple[Ints, Ints]:
        """The sites that a better answer must have, and those that it may."""
        if (room := self.cutoff - relaxed.bound) < 0:
            return NO_SITES, NO_SITES
        first_out, last_in = np.sort(relaxed.worth)[-part.count - 1 :][:2]
        needed = relaxed.worth - first_out > room
        return np.flatnonzero(needed), np.flatnonzero(~needed & (last_in - relaxed.worth <= room))

    def _narrowed(self, part: Losses, opened: Ints, kept: Ints) -> Losses | None:
        """None if there is no choice left to make, after taking any answer that this leaves."""
        wanted = part.count - len(opened)
        if not 0 <= wanted <= len(kept):
            return None
        part = part.narrowed(opened, kept)
        if 1 < wanted < len(kept) and len(part.places):
            return part
        # Greedy-Add is exact for one site, once costs say what a site leaves of a place's loss.
        left = part.cost + part.busy_share * part.unserved[:, None]
        self.offer(part, replace(part, cost=left).greedy())
        return None

    def _branch(self, root: Losses, first: _Relaxed, most: int) -> None:
        """Open or close the most doubtful site, always in the branch with the lowest bound."""
        order = itertools.count()
        waiting = [(first.bound, next(order), NO_SITES, np.arange(len(root.sites)), first.price)]
        for _ in range(most):
            self._note(waiting[0][0] if waiting else math.inf)
            if self._over:
                return
            bound, _, opened, kept, price = heapq.heappop(waiting)
            if (part := self._narrowed(root, opened, kept)) is None:
                continue
            rows = np.searchsorted(root.places, part.places)
            relaxed = self._relax(part, price[rows], 1.0, _BRANCH_STEPS, _BRANCH_PATIENCE)
            self.offer(part, np.argsort(-relaxed.worth)[: part.count])
            needed, free = self._undecided(part, relaxed)
            opened, price = np.r_[opened, kept[needed]], price.copy()
            price[rows] = relaxed.price
            branches = [(opened, kept[free])] if len(needed) else []
            if len(free):
                doubtful = free[np.argmin(abs(relaxed.usage[free] - 0.5))]
                others = kept[free[free != doubtful]]
                branches = [(np.r_[opened, kept[doubtful]], others), (opened, others)]
            for branch in branches:
                heapq.heappush(waiting, (max(bound, relaxed.bound), next(order), *branch, price))

    def _trimmed(self, part: Losses, relaxed: _Relaxed) -> Losses:
        """No better answer has a place pay more than its price and all the room under the best."""
        if part.busy_share:
            return part
        most = relaxed.price + (self._least - relaxed.bound)
        return replace(part, unserved=np.minimum(part.unserved, most))
