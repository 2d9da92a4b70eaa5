"""Where the units can go from a plan: its neighbours, and plans to start from."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ersim._support.arrays import Floats
from ersim.model.city import City
from ersim.studies.optimize.constraints import Limits
from ersim.studies.optimize.plans import Handover, Plan, Relocation

Move = tuple[Relocation | Handover, ...]

_MOST_UNITS_TO_SWAP_FREELY = 12
_SHUFFLES_A_UNIT = 4
_NEVER = 1e6


def moves_from(plan: Plan, limits: Limits, nearby: list[list[int]]) -> list[Move]:
    """Every allowed move. `nearby` lists, by station, those that its units may move to."""
    relocations: list[Move] = [
        (Relocation(unit, station),)
        for unit in limits.free_units
        for station in nearby[plan.homes[unit]]
    ]
    allowed = {move for move in relocations if limits.allows(plan.changed(move))}
    few = len(limits.free_units) <= _MOST_UNITS_TO_SWAP_FREELY
    swaps: list[Move] = []
    for one, other in combinations(limits.free_units, 2):
        here, there = plan.homes[one], plan.homes[other]
        go, come = Relocation(one, there), Relocation(other, here)
        # In a large department, only where a full or sole-unit station bars the two single moves.
        if there in nearby[here] and (few or not {(go,), (come,)} & allowed):
            swaps.append((go, come))
    handovers: list[Move] = [(each,) for each in _handovers(plan, limits)]
    return [*(move for move in relocations if move in allowed), *swaps, *handovers]


def units_in(move: Move) -> set[int]:
    return {
        unit
        for change in move
        for unit in (
            (change.unit,) if isinstance(change, Relocation) else (change.giver, change.taker)
        )
    }


def _handovers(plan: Plan, limits: Limits) -> Iterator[Handover]:
    for giver in (unit for unit in limits.free_units if len(plan.crews[unit]) > 1):
        for taker in limits.free_units:
            for vehicle in sorted(plan.crews[giver] - plan.crews[taker]):
                handover = Handover(vehicle, giver, taker)
                if limits.allows(handover.made_to(plan)):
                    yield handover


def mended(limits: Limits, between_stations_s: Floats) -> Plan:
    """Today's plan, with the fewest and shortest moves that bring it within the limits."""
    homes = np.array(limits.today.homes, np.int64)[list(limits.free_units)]
    drive_s = np.nan_to_num(between_stations_s[:, homes].T.astype(float), posinf=1e5)
    moved = np.arange(drive_s.shape[1]) != homes[:, None]
    return limits.placed(limits.today, moved * (1 + drive_s / (1 + drive_s.sum())))


def random_placement(limits: Limits, random: np.random.Generator) -> Plan:
    plan = limits.placed(limits.today, random.random((len(limits.free_units), len(limits.most))))
    for _ in range(_SHUFFLES_A_UNIT * len(limits.free_units) + random.integers(2)):
        if handovers := list(_handovers(plan, limits)):
            plan = handovers[random.integers(len(handovers))].made_to(plan)
    return plan


def with_fewest_changes(plan: Plan, limits: Limits, city: City) -> Plan:
    """The same posts, dealt to units that work the same hours so that the fewest are disturbed."""
    alike = defaultdict(list)
    for unit in limits.free_units:
        alike[city.units[unit].hours, city.units[unit].out_of_service].append(unit)
    today, post = limits.today, np.arange(len(plan.homes))

    def changes(unit: int, other: int) -> float:
        traded = today.crews[unit] ^ plan.crews[other]
        moved = today.homes[unit] != plan.homes[other]
        # Of equals, moving a crew is simpler than giving it other vehicles.
        return moved + 0.51 * len(traded) if traded <= limits.pairable else _NEVER

    for units in alike.values():
        cost = [[changes(unit, other) for other in units] for unit in units]
        post[units] = np.array(units)[linear_sum_assignment(cost)[1]]
    dealt = replace(
        plan,
        homes=tuple(plan.homes[each] for each in post),
        crews=tuple(plan.crews[each] for each in post),
    )
    return dealt if limits.allows(dealt) else plan
