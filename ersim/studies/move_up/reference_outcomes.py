"""Outcomes to set beside a policy's: the floor, and the response of the moving vehicle alone."""

import numpy as np

from ersim._support.arrays import Ints, Records
from ersim.engine.scoring import OUTCOME, score
from ersim.evaluation.outcomes import Outcomes
from ersim.prepare.world import Prepared
from ersim.solvers.allocation.logs import Log
from ersim.solvers.allocation.roster import roster_of


def floor_outcomes(static: Outcomes, vehicle: str) -> Records:
    """If a unit with the vehicle were always free at every open station."""
    prepared = static.prepared
    log = Log(prepared.world, prepared.goal_s, prepared.weights)
    return log.at_the_floor(roster_of(prepared, vehicle), static.runs)


def vehicle_outcomes(outcomes: Outcomes, vehicle: str) -> tuple[Records, Ints]:
    """As if each call needed only its first such vehicle; and the rows of the calls that do."""
    prepared, world = outcomes.prepared, outcomes.prepared.world
    own = np.flatnonzero(world.needs["vehicle"] == prepared.workload.vehicles.index(vehicle))
    first = own[np.unique(world.needs["call"][own], return_index=True)[1]]
    calls = world.calls[world.needs["call"][first]]
    calls["first_need"], calls["need_count"] = first, 1
    scored = np.zeros(len(world.calls), OUTCOME)
    score(calls, outcomes.runs, prepared.goal_s, prepared.weights, scored)
    return scored, np.sort(calls["log_row"])


def counted_rows(prepared: Prepared, *, urgent_only: bool) -> Ints:
    """The rows of the log that are reported on."""
    calls, needs = prepared.world.calls, prepared.world.needs
    counted = (needs["priority"][calls["first_need"]] == 0) | (not urgent_only)
    return np.sort(calls["log_row"][counted]).astype(np.int64)
