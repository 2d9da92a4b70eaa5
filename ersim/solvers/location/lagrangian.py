"""Minimizing a loss with proof: swaps, a Lagrangian bound, branching, and an integer program."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ersim._support.arrays import Floats, Ints
from ersim.solvers.location.kernels import raise_bound
from ersim.solvers.location.losses import NO_SITES, ROUNDING, Losses
from ersim.solvers.location.problem import TOLERANCE, OnIncumbent, SearchLimits
from ersim.solvers.milp import Program

_ROOT_ROUNDS, _ROOT_STEPS, _ROOT_PATIENCE, _SLOWEST_PACE = 40, 60, 20, 1e-3
_BRANCH_STEPS, _BRANCH_PATIENCE = 60, 8
# The solver is quick on a small model. On a large one, branching on the Lagrangian is far quicker,
# so the larger the model, the longer that is tried first.
_SMALL_MODEL_PAIRS, _PAIRS_A_BRANCH, _MOST_BRANCHES = 1500, 10, 30_000


def least_loss(
    losses: Losses, start: Ints, limits: SearchLimits, report: OnIncumbent
) -> tuple[Ints, float]:
    """Return the best sites found from `start`, and a bound: infinite once they are proven."""
    search = _BranchAndBound(losses, start, limits, report)
    search.offer(losses, losses.swapped(start, limits))
    if limits.proof:
        search.prove()
    return search.best, math.inf if search.bound > search.cutoff else search.bound


@dataclass(frozen=True, eq=False)
class _Relaxation:
    bound: float
    price: Floats
    worth: Floats
    usage: Floats
    pace: float


class _BranchAndBound:
    """Looks only for answers that beat the best so far, and sets aside what cannot."""

    def __init__(
        self, losses: Losses, start: Ints, limits: SearchLimits, report: OnIncumbent
    ) -> None:
        self._losses, self._limits, self._report = losses, limits, report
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
        return self.bound > self.cutoff or self._limits.spent

    def offer(self, part: Losses, chosen: Ints) -> None:
        """Take a part's chosen columns as the best so far, if they beat it."""
        if part.total(chosen) < self._least:
            sites = self._losses.swapped(part.whole_answer(chosen), self._limits)
            if (total := self._losses.total(sites)) < self._least:
                self.best, self._least = sites, total
                self._note(self.bound)

    def prove(self) -> None:
        """Raise the bound until it meets the best so far, or the limits are spent."""
        if (root := self._reduce()) is None:
            return
        part, relaxed = root
        pairs = int((part.cost < self._trimmed(part, relaxed).unserved[:, None]).sum())
        if pairs > _SMALL_MODEL_PAIRS:
            self._branch(part, relaxed, min(pairs // _PAIRS_A_BRANCH, _MOST_BRANCHES))
        if not self._over:
            chosen, bound = _solve_exactly(self._trimmed(part, relaxed), self._limits)
            if chosen is not None:
                self.offer(part, chosen)
            self._note(bound)

    def _note(self, bound: float) -> None:
        if self._whole and math.isfinite(bound):
            bound = max(bound, math.ceil(bound - max(abs(bound) * ROUNDING, TOLERANCE)))
        self.bound = max(self.bound, bound)
        self._report(self.best, min(self.bound, self._least))

    def _reduce(self) -> tuple[Losses, _Relaxation] | None:
        """Raise the bound and rule out sites, by turns. None if nothing is left to do."""
        part, pace = self._losses, 1.0
        price = part.by_place(self.best) * (1 - part.busy_share)
        for turn in itertools.count(1):
            if self._over:
                break
            relaxed = self._relax(part, price, pace, _ROOT_STEPS, _ROOT_PATIENCE)
            for merit in (relaxed.worth, relaxed.usage):
                self.offer(part, part.swapped(np.argsort(-merit)[: part.count], self._limits))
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
    ) -> _Relaxation:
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
        return _Relaxation(bound + part.settled, price, worth, usage, pace)

    def _undecided(self, part: Losses, relaxed: _Relaxation) -> tuple[Ints, Ints]:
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

    def _branch(self, root: Losses, first: _Relaxation, most: int) -> None:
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

    def _trimmed(self, part: Losses, relaxed: _Relaxation) -> Losses:
        """No better answer has a place pay more than its price and all the room under the best."""
        if part.busy_share:
            return part
        most = relaxed.price + (self._least - relaxed.bound)
        return replace(part, unserved=np.minimum(part.unserved, most))


def _solve_exactly(losses: Losses, limits: SearchLimits) -> tuple[Ints | None, float]:
    """The sites found, if any, and a bound on better ones: infinite if there are none."""
    program = Program()
    opened = program.binaries(len(losses.sites))
    program.require(opened, at_least=losses.count, at_most=losses.count)
    add_places = _add_units_in_reach if losses.busy_share else _add_rings
    # The solver's tolerances are absolute, so the weights are brought to a usual size.
    scale = 1e6 / max(float(losses.unserved.sum()), np.finfo(float).eps)
    constant = losses.settled + add_places(program, opened, losses, scale)
    solution = program.solve(time_limit_s=limits.left_s, monitor=limits.monitor)
    chosen = np.flatnonzero(solution.values[opened]) if solution.found else None
    if solution.status == "optimal":
        return chosen, np.inf
    return chosen, constant + solution.bound / scale if solution.status == "stopped" else -np.inf


def _add_rings(program: Program, opened: Ints, losses: Losses, scale: float) -> float:
    """Each distinct cost is a ring round a place, which pays for every ring it must look beyond."""
    place, site = np.nonzero(losses.cost < losses.unserved[:, None])
    order = np.lexsort((losses.cost[place, site], place))
    place, site = place[order], site[order]
    cost = losses.cost[place, site]
    starts = (np.diff(place, prepend=-1) != 0) | (np.diff(cost, prepend=-1.0) != 0)
    owner, radius = place[starts], cost[starts]
    innermost, outermost = np.diff(owner, prepend=-1) != 0, np.diff(owner, append=-1) != 0
    width = np.where(outermost, losses.unserved[owner], np.roll(radius, -1)) - radius
    beyond = program.variables(len(owner), cost=width * scale, high=1)
    rings, outer = np.arange(len(owner)), np.flatnonzero(~innermost)
    rows = np.r_[np.cumsum(starts) - 1, rings, outer]
    columns = np.r_[opened[site], beyond, beyond[outer - 1]]
    signs = np.r_[np.ones(len(site) + len(rings)), -np.ones(len(outer))]
    matrix = sparse.coo_array((signs, (rows, columns)), (len(rings), program.size))
    program.require_rows(np.arange(program.size), matrix, at_least=innermost)
    return float(np.minimum(losses.unserved, losses.cost.min(axis=1)).sum())


def _add_units_in_reach(program: Program, opened: Ints, losses: Losses, scale: float) -> float:
    """Daskin's model: each further unit in reach saves less than the one before."""
    busy_share = losses.busy_share
    savings: Floats = (1 - busy_share) * busy_share ** np.arange(losses.count) * scale
    for unserved, row in zip(losses.unserved, losses.cost, strict=True):
        near = opened[row == 0]
        units = program.variables(
            min(len(near), losses.count), cost=-unserved * savings[: len(near)], high=1
        )
        signs = np.r_[np.ones(len(near)), -np.ones(len(units))]
        program.require(np.r_[near, units], signs, at_least=0)
    return float(losses.unserved.sum())
