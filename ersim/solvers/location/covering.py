"""Set covering and p-center. Both keep asking whether so many sites can reach everywhere."""

from dataclasses import replace

import numpy as np

from ersim._support.arrays import Bools, Ints
from ersim.solvers.location.losses import NO_SITES, cover_losses
from ersim.solvers.location.problem import LocationProblem, OnIncumbent, SearchLimits
from ersim.solvers.milp import Program

_SWAP_ROUNDS = 25
_PLACES_ADDED = 30
_SLACK = 1e-6


def fewest_sites(reach: Bools, limits: SearchLimits, report: OnIncumbent) -> tuple[Ints, float]:
    """Return a least set cover, and a bound on its size. Some site must reach each place."""
    best, bound = _greedy_cover(reach), float(len(_far_apart(reach, np.arange(len(reach)))))
    report(best, bound)
    if limits.proof and bound < len(best):
        relaxed = _cover_program(reach).solve(
            time_limit_s=limits.left_s, monitor=limits.monitor, relaxed=True
        )
        bound = max(bound, float(np.ceil(relaxed.bound - _SLACK)))
    search = _CoverSearch(len(reach), limits)
    while bound < len(best):
        alone = reach[:, best].sum(axis=1) == 1
        fewer = np.delete(best, reach[alone][:, best].sum(axis=0).argmin())
        found, impossible = search.cover(reach, fewer)
        if found is None:
            return best, float(len(best)) if impossible else bound
        report(best := found, bound)
    return best, bound


def least_worst(
    problem: LocationProblem, start: Ints, limits: SearchLimits, report: OnIncumbent
) -> tuple[Ints, float]:
    """Return the p-center and a bound, by bisection: with swaps at first, and then with proof."""
    standing, best = problem.nearest(NO_SITES), start
    if problem.count == 1:
        worst = np.minimum(problem.cost, standing[:, None]).max(axis=0)
        return np.array([worst.argmin()]), float(worst.min())
    radii = np.unique(np.r_[problem.cost.ravel(), standing])
    proven = int(np.searchsorted(radii, problem.nearest(np.arange(problem.cost.shape[1])).max()))
    for proof in (False, True)[: 1 + limits.proof]:
        search, low = _CoverSearch(len(standing), replace(limits, proof=proof)), proven
        while low < (high := int(np.searchsorted(radii, problem.objective(best)))):
            report(best, radii[proven])
            if limits.spent:
                break
            middle = (low + high) // 2
            reach = np.minimum(problem.cost, standing[:, None]) <= radii[middle]
            found, impossible = search.cover(reach, best)
            if found is None:
                low, proven = middle + 1, middle + 1 if impossible else proven
            else:
                best = found
    return best, float(radii[proven])


def filled_up(sites: Ints, count: int, choices: int) -> Ints:
    """Return the sites with enough of the first unused ones added to make `count`."""
    return np.concatenate([sites, np.setdiff1d(np.arange(choices), sites)[: count - len(sites)]])


class _CoverSearch:
    """Looks for a cover of a given size. The solver sees only the places hard to cover."""

    def __init__(self, places: int, limits: SearchLimits) -> None:
        self._hard, self._limits = np.zeros(places, bool), limits

    def cover(self, reach: Bools, sites: Ints) -> tuple[Ints | None, bool]:
        """Return as many sites that reach every place; or None, and whether there are none."""
        limits, count = self._limits, len(sites)
        while not limits.spent:
            self._note_missed(reach, sites)
            sites = self._swapped(reach, sites)
            if reach[:, sites].any(axis=1).all():
                return sites, False
            if not limits.proof:
                break
            self._note_missed(reach, sites)
            hard = reach[self._hard]
            useful = _undominated(hard)
            program = _cover_program(hard[:, useful])
            program.require(np.arange(program.size), at_most=count)
            solution = program.solve(
                time_limit_s=limits.left_s, monitor=limits.monitor, gap_share=1
            )
            if not solution.found:
                return None, solution.status == "infeasible"
            sites = filled_up(useful[solution.values > 0], count, reach.shape[1])
        return None, False

    def _note_missed(self, reach: Bools, sites: Ints) -> None:
        missed = np.flatnonzero(~reach[:, sites].any(axis=1))
        self._hard[_far_apart(reach, missed)[:_PLACES_ADDED]] = True

    def _swapped(self, reach: Bools, sites: Ints) -> Ints:
        """A place that stays uncovered weighs more each round, until a swap takes it in."""
        losses = cover_losses(reach, np.ones(len(reach)), len(sites))
        losses = replace(losses, unserved=np.ones(len(losses.places)))
        for _ in range(_SWAP_ROUNDS):
            sites = losses.swapped(sites, self._limits)
            if not (missed := losses.by_place(sites)).any():
                break
            losses = replace(losses, unserved=losses.unserved + missed)
        return sites


def _cover_program(reach: Bools) -> Program:
    program = Program()
    opened = program.binaries(reach.shape[1], cost=1)
    program.require_rows(opened, np.unique(reach, axis=0), at_least=1)
    return program


def _greedy_cover(reach: Bools) -> Ints:
    chosen = []
    while len(reach):
        chosen.append(reach.sum(axis=0).argmax())
        reach = reach[~reach[:, chosen[-1]]]
    return np.array(chosen, np.int64)


def _far_apart(reach: Bools, places: Ints) -> Ints:
    """Some of the places, the hardest to reach first, of which no site reaches two."""
    taken, apart = np.zeros(reach.shape[1], bool), []
    for place in places[np.argsort(reach[places].sum(axis=1), kind="stable")]:
        if not (reach[place] & taken).any():
            taken |= reach[place]
            apart.append(place)
    return np.array(apart, np.int64)


def _undominated(reach: Bools) -> Ints:
    """The sites for which no other reaches all the same places and more."""
    sites = np.unique(reach, axis=1, return_index=True)[1]
    columns = reach[:, sites].astype(np.float32)
    inside = columns.T @ columns == columns.sum(axis=0)[:, None]
    return np.sort(sites[inside.sum(axis=1) == 1])
