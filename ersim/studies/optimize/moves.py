"""The moves of units from a plan to its neighbours, and plans to start a climb from."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ersim._support.arrays import Floats
from ersim.model.city import City
from ersim.studies.optimize.constraints import PlanConstraints
from ersim.studies.optimize.plans import CandidatePlan, Handover, Relocation

Move = tuple[Relocation | Handover, ...]

_MOST_UNITS_TO_SWAP_FREELY = 12
_SHUFFLES_A_UNIT = 4
_NEVER = 1e6


def moves_from(
    plan: CandidatePlan, constraints: PlanConstraints, nearby: list[list[int]]
) -> list[Move]:
    """Return every allowed move. `nearby` lists, by station, those that its units may move to."""
    relocations: list[Move] = [
        (Relocation(unit, station),)
        for unit in constraints.free_units
        for station in nearby[plan.homes[unit]]
    ]
    allowed = {move for move in relocations if constraints.allows(plan.changed(move))}
    few = len(constraints.free_units) <= _MOST_UNITS_TO_SWAP_FREELY
    swaps: list[Move] = []
    for one, other in combinations(constraints.free_units, 2):
        here, there = plan.homes[one], plan.homes[other]
        go, come = Relocation(one, there), Relocation(other, here)
        # In a large department, only where a full or sole-unit station bars the two single moves.
        if there in nearby[here] and (few or not {(go,), (come,)} & allowed):
            swaps.append((go, come))
    handovers: list[Move] = [(each,) for each in _handovers(plan, constraints)]
    return [*(move for move in relocations if move in allowed), *swaps, *handovers]


def units_in(move: Move) -> set[int]:
    """Return the units that a move affects."""
    return {
        unit
        for change in move
        for unit in (
            (change.unit,) if isinstance(change, Relocation) else (change.giver, change.taker)
        )
    }


def _handovers(plan: CandidatePlan, constraints: PlanConstraints) -> Iterator[Handover]:
    for giver in (unit for unit in constraints.free_units if len(plan.crews[unit]) > 1):
        for taker in constraints.free_units:
            for vehicle in sorted(plan.crews[giver] - plan.crews[taker]):
                handover = Handover(vehicle, giver, taker)
                if constraints.allows(handover.made_to(plan)):
                    yield handover


def nearest_feasible(constraints: PlanConstraints, between_stations_s: Floats) -> CandidatePlan:
    """Return today's plan with the fewest and shortest moves that meet the constraints."""
    homes = np.array(constraints.today.homes, np.int64)[list(constraints.free_units)]
    drive_s = np.nan_to_num(between_stations_s[:, homes].T.astype(float), posinf=1e5)
    moved = np.arange(drive_s.shape[1]) != homes[:, None]
    return constraints.placed(constraints.today, moved * (1 + drive_s / (1 + drive_s.sum())))


def random_placement(constraints: PlanConstraints, random: np.random.Generator) -> CandidatePlan:
    """Return today's cards with the free units and their vehicles placed at random."""
    plan = constraints.placed(
        constraints.today, random.random((len(constraints.free_units), len(constraints.most)))
    )
    for _ in range(_SHUFFLES_A_UNIT * len(constraints.free_units) + random.integers(2)):
        if handovers := list(_handovers(plan, constraints)):
            plan = handovers[random.integers(len(handovers))].made_to(plan)
    return plan


def with_fewest_changes(
    plan: CandidatePlan, constraints: PlanConstraints, city: City
) -> CandidatePlan:
    """Return the same posts, dealt among units staffed alike so that the fewest change."""
    alike = defaultdict(list)
    for unit in constraints.free_units:
        own = city.units[unit]
        alike[own.hours, own.out_of_service, own.crew].append(unit)
    today, post = constraints.today, np.arange(len(plan.homes))

    def changes(unit: int, other: int) -> float:
        traded = today.crews[unit] ^ plan.crews[other]
        moved = today.homes[unit] != plan.homes[other]
        # Of equals, moving a crew is simpler than giving it other vehicles.
        return moved + 0.51 * len(traded) if traded <= constraints.pairable else _NEVER

    for units in alike.values():
        cost = [[changes(unit, other) for other in units] for unit in units]
        post[units] = np.array(units)[linear_sum_assignment(cost)[1]]
    dealt = replace(
        plan,
        homes=tuple(plan.homes[each] for each in post),
        crews=tuple(plan.crews[each] for each in post),
    )
    return dealt if constraints.allows(dealt) else plan
