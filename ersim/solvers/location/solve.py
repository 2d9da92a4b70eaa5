"""Solving any of the five models, and finding other answers that really differ from the best."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.formatting import count
from ersim.errors import InputError
from ersim.solvers.location.covering import fewest_sites, filled_up, least_worst
from ersim.solvers.location.greedy import greedy_add
from ersim.solvers.location.lagrangian import least_loss
from ersim.solvers.location.losses import NO_SITES, cover_losses, median_losses
from ersim.solvers.location.problem import (
    MAXIMIZING,
    LocationProblem,
    LocationSolution,
    OnIncumbent,
    SearchLimits,
)

_CHANGED_PART = 3


class OutOfReachError(InputError):
    """No set cover exists. `places` are out of reach, the farthest first, by these `costs`."""

    def __init__(self, places: Ints, costs: Floats) -> None:
        super().__init__(f"No site reaches {count(len(places), 'place')}. Raise the limit.")
        self.places, self.costs = places, costs


def solve(
    problem: LocationProblem,
    limits: SearchLimits | None = None,
    on_incumbent: Callable[[LocationSolution], object] | None = None,
) -> LocationSolution:
    """Return the best sites with a bound, or the best so far once the limits are spent.

    `on_incumbent` is called with each improvement. Raises `OutOfReachError` if the model must reach
    a place that no site does.
    """
    limits = limits or SearchLimits()
    if problem.model != "set-cover" and problem.count > (choices := problem.cost.shape[1]):
        raise InputError(
            f"Cannot choose {count(problem.count, 'site')} from {choices:,}. Ask for fewer, or "
            "add candidates."
        )

    def solution(sites: Ints, bound: float) -> LocationSolution:
        objective = problem.objective(sites)
        bound = max(bound, objective) if problem.model in MAXIMIZING else min(bound, objective)
        return LocationSolution(tuple(sorted(sites.tolist())), objective, float(bound))

    def report(sites: Ints, bound: float) -> None:
        if on_incumbent:
            on_incumbent(solution(sites, bound))

    sites, bound = _search(problem, limits, report)
    return solution(_nearest_of_equals(problem, sites, limits), bound)


def alternatives(
    problem: LocationProblem, best: LocationSolution, most: int, limits: SearchLimits
) -> list[LocationSolution]:
    """Return up to `most` solutions that really differ, the best first.

    Each later one gives up the ground of a third of the sites before it. They are found by greedy
    and swaps, and share the bound of the best.
    """
    found, allowed = [np.array(best.sites, np.int64)], np.ones(problem.cost.shape[1], bool)
    nearest = problem.nearest(found[0])
    served = np.isfinite(nearest) & (problem.weight > 0)
    trip = float(np.average(nearest[served], weights=problem.weight[served])) if served.any() else 0
    with suppress(InputError):  # too few sites are left to reach every place
        while len(found) < most and not limits.monitor.cancelled:
            fewer = _without_weakest(problem, found[-1], allowed, trip)
            if (fewer == allowed).all():
                break
            allowed, left = fewer, np.flatnonzero(fewer)
            other = solve(problem.among(left), SearchLimits(limits.monitor, proof=False))
            found.append(left[list(other.sites)])
    ranked = sorted(found, key=problem.rank)
    others = (
        LocationSolution(tuple(each.tolist()), problem.objective(each), best.bound)
        for each in ranked
    )
    return list(others)


def site_gains(problem: LocationProblem) -> Floats:
    """Return what each site alone adds to the standing units: in cost, or in weight covered."""
    standing = problem.nearest(NO_SITES)
    if problem.model in ("p-median", "p-center"):
        after = np.minimum(problem.cost, standing[:, None])
        if problem.model == "p-center":
            return np.asarray(standing.max() - after.max(axis=0))
        return np.asarray(problem.weight @ (standing[:, None] - after))
    busy_share, uncovered = _uncovered(problem)
    return np.asarray((uncovered * (1 - busy_share)) @ problem.reach)


def _search(
    problem: LocationProblem, limits: SearchLimits, report: OnIncumbent
) -> tuple[Ints, float]:
    if problem.model == "set-cover":
        return fewest_sites(_still_to_reach(problem), limits, report)
    if problem.model in MAXIMIZING:
        if not problem.count:
            return NO_SITES, -math.inf
        busy_share, uncovered = _uncovered(problem)
        losses = cover_losses(problem.reach, uncovered, problem.count, busy_share)
        total = float(problem.weight.sum())
        sites, bound = least_loss(
            losses, losses.greedy(), limits, lambda sites, bound: report(sites, total - bound)
        )
        return sites, total - bound
    if problem.model == "p-median":
        problem = _weighted_only(problem)
    start = _reaching_everywhere(problem, limits)
    if not problem.count:
        return start, math.inf
    if problem.model == "p-center":
        return least_worst(problem, start, limits, report)
    return least_loss(median_losses(problem), start, limits, report)


def _uncovered(problem: LocationProblem) -> tuple[float, Floats]:
    """The chance that a unit is busy, and by place the weight that the standing units miss."""
    busy_share = problem.busy_share if problem.model == "expected-cover" else 0.0
    return busy_share, problem.weight * busy_share ** problem.covers(problem.standing).sum(axis=1)


def _weighted_only(problem: LocationProblem) -> LocationProblem:
    rows = problem.weight > 0
    cost, weight, standing = problem.cost[rows], problem.weight[rows], problem.standing[rows]
    return replace(problem, cost=cost, weight=weight, standing=standing)


def _still_to_reach(problem: LocationProblem) -> Bools:
    least = problem.nearest(np.arange(problem.cost.shape[1]))
    if len(beyond := np.flatnonzero(~problem.covers(least))):
        beyond = beyond[np.argsort(-least[beyond], kind="stable")]
        raise OutOfReachError(beyond, least[beyond])
    return np.asarray(problem.reach[~problem.covers(problem.nearest(NO_SITES))])


def _reaching_everywhere(problem: LocationProblem, limits: SearchLimits) -> Ints:
    """Greedy-Add's sites or, where they leave a place with no way to it, a cover."""
    cost = np.minimum(problem.cost, problem.nearest(NO_SITES)[:, None])
    sites = greedy_add(cost, problem.weight, problem.count)
    if np.isfinite(problem.nearest(sites)).all():
        return sites
    reach = _still_to_reach(replace(problem, within=math.inf))
    sites, bound = fewest_sites(reach, limits, lambda *_: None)
    if len(sites) > problem.count:
        verdict = "No" if bound > problem.count else "In the time allowed, no"
        raise InputError(
            f"{verdict} choice of {count(problem.count, 'site')} has a way to every place. Ask for "
            f"{len(sites):,}, give the missing costs, or use max-cover."
        )
    return filled_up(sites, problem.count, problem.cost.shape[1])


def _nearest_of_equals(problem: LocationProblem, sites: Ints, limits: SearchLimits) -> Ints:
    """Covers and centers tie often. Shorten the trips, as far as the objective loses nothing."""
    if problem.model in ("p-median", "expected-cover") or not len(sites):
        return sites
    nearest = problem.nearest(sites)
    limit = np.where(problem.covers(nearest), problem.within, np.inf)
    if problem.model == "p-center":
        limit = np.full(len(nearest), nearest.max())
    swapped = median_losses(problem, limit).swapped(sites, limits)
    return min(sites, swapped, key=problem.rank)


def _without_weakest(problem: LocationProblem, sites: Ints, allowed: Bools, trip: float) -> Bools:
    """Rule out the sites that matter least, and every other within a usual `trip` of them."""
    wanted = math.ceil(len(sites) / _CHANGED_PART)
    needed = 1 if problem.model == "set-cover" else problem.count
    reach = np.isfinite(problem.cost)
    if problem.model == "set-cover":
        reach = _still_to_reach(problem)
    elif problem.model in MAXIMIZING or np.isfinite(problem.nearest(NO_SITES)).all():
        reach = reach[:0]
    for site in sorted(sites, key=lambda site: problem.rank(sites[sites != site])):
        from_each = problem.cost[problem.cost[:, site].argmin()]
        fewer = allowed & (from_each > from_each[site] + trip)
        if wanted and fewer.sum() >= needed and (reach @ fewer).all():
            allowed, wanted = fewer, wanted - 1
    return allowed
