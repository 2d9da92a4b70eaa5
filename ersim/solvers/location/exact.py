"""The integer program for what is left of a problem once it has been reduced."""

import numpy as np
from scipy import sparse

from ersim._support.arrays import Floats, Ints
from ersim.solvers.location.losses import Losses
from ersim.solvers.location.problem import Effort
from ersim.solvers.milp import Program


def solve_exactly(losses: Losses, effort: Effort) -> tuple[Ints | None, float]:
    """The sites found, if any, and a bound on better ones: infinite if there are none."""
    program = Program()
    opened = program.binaries(len(losses.sites))
    program.require(opened, at_least=losses.count, at_most=losses.count)
    add_places = _add_units_in_reach if losses.busy_share else _add_rings
    # The solver's tolerances are absolute, so the weights are brought to a usual size.
    scale = 1e6 / max(float(losses.unserved.sum()), np.finfo(float).eps)
    constant = losses.settled + add_places(program, opened, losses, scale)
    answer = program.solve(time_limit_s=effort.left_s, monitor=effort.monitor)
    chosen = np.flatnonzero(answer.values[opened]) if answer.found else None
    if answer.status == "optimal":
        return chosen, np.inf
    return chosen, constant + answer.bound / scale if answer.status == "stopped" else -np.inf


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
