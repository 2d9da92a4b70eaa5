"""A decision's futures as one integer program: see section 4 of the paper."""

from collections import defaultdict

import numpy as np

from ersim._support.arrays import Bools
from ersim.engine.layout import MUTUAL_AID, NO_UNIT
from ersim.policies.dispatch.hindsight.courses import (
    MINUTE_S,
    Course,
    Trip,
    binary,
    hold,
    real,
    total,
)
from ersim.policies.dispatch.hindsight.futures import Lookout, Units
from ersim.policies.dispatch.hindsight.responding import note_least_responses
from ersim.policies.dispatch.hindsight.sampling import play
from ersim.solvers.milp import Answer, Program

# Charged for each unit sent now that is not the nearest, so that ties go to the nearest.
_TIE_MIN = 1e-4


class Encoding:
    def __init__(self, lookout: Lookout, nearest: Units) -> None:
        self.program, self._lookout, self._nearest = Program(), lookout, nearest
        self._aim = lookout.aim
        self._costs: list[tuple[int, float]] = []
        # By step, vehicle and rank among its needs: the trips in each future that has that need.
        self._roles: dict[tuple[int, int, int], list[list[Trip]]] = defaultdict(list)
        self._first_trips = [self._add_future(future) for future in range(lookout.futures)]

    def share_plans(self) -> None:
        """The paper's equation 1, or for Straight Line its equation 2."""
        roles_of_unit: dict[tuple[int, int], list[int]] = defaultdict(list)
        for (step, _, _), by_future in self._roles.items():
            if step and not self._aim.open_loop:
                continue
            for unit in sorted({trip.unit for trips in by_future for trip in trips}):
                planned = binary(self.program)
                roles_of_unit[step, unit].append(planned)
                for trips in by_future:
                    made = total(trip.variable for trip in trips if trip.unit == unit)
                    hold(self.program, [*made, (planned, -1)], 0, 0)
        for planned_roles in roles_of_unit.values():
            hold(self.program, total(planned_roles), high=1)

    def begin_with(self, first: Units) -> None:
        for trip in self._first_trips[0]:
            made = float(first[trip.slot] == trip.unit)
            hold(self.program, [(trip.variable, 1)], high=made)
        hold(self.program, total(trip.variable for trip in self._first_trips[0]), low=_sent(first))

    def first_units(self, answer: Answer, future: int) -> Units:
        units: list[int] = []
        for slot in range(len(self._nearest)):
            trips = [trip for trip in self._first_trips[future] if trip.slot == slot]
            sent = [trip.unit for trip in trips if answer.values[trip.variable]]
            held = any(trip.unit not in units for trip in trips)
            units.append(sent[0] if sent else MUTUAL_AID if held else NO_UNIT)
        return tuple(units)

    def mean_cost_s(self, answer: Answer) -> float:
        minutes = sum(answer.values[variable] * weight for variable, weight in self._costs)
        return float(minutes) * MINUTE_S / self._lookout.futures

    def _add_future(self, future: int) -> list[Trip]:
        lookout, aim, rollout = self._lookout, self._aim, self._lookout.rollout
        play(lookout.samples, rollout, aim, future, lookout.plan, 0)
        note_least_responses(rollout, aim, lookout.responses, future, lookout.outside_s)
        courses: dict[int, Course] = {}
        by_step: list[list[Trip]] = []
        for step, call in enumerate(rollout.world.calls[: aim.steps]):
            vehicles = rollout.world.needs["vehicle"][call["first_need"] :][: call["need_count"]]
            candidates = self._candidates(future, step)
            trips: list[Trip] = []
            for unit in np.flatnonzero(candidates.any(axis=0)).tolist():
                if unit not in courses:
                    courses[unit] = Course(self.program, rollout, unit)
                slots = np.flatnonzero(candidates[:, unit]).tolist()
                ties = {at: _TIE_MIN * (not step and self._nearest[at] != unit) for at in slots}
                trips += courses[unit].step(step, ties)
            by_slot = [[trip for trip in trips if trip.slot == at] for at in range(len(vehicles))]
            for slot, vehicle in enumerate(vehicles.tolist()):
                rank = int((vehicles[:slot] == vehicle).sum())
                self._roles[step, vehicle, rank].append(by_slot[slot])
            self._add_cost(by_slot)
            if not aim.may_hold_back and not (aim.open_loop and step):
                self._forbid_holding_back(by_slot)
            by_step.append(trips)
        if not aim.may_hold_back:
            hold(
                self.program, total(each.variable for each in by_step[0]), low=_sent(self._nearest)
            )
        return by_step[0]

    def _candidates(self, future: int, step: int) -> Bools:
        """By need and unit. Each earlier need of the same vehicle adds one to the nearest few."""
        world, aim = self._lookout.rollout.world, self._aim
        first, count = world.calls[["first_need", "need_count"]][step].item()
        least_s = self._lookout.responses.by_unit_s[step, future, :count]
        place = least_s.argsort(axis=1, kind="stable").argsort(axis=1)
        vehicles = world.needs["vehicle"]
        rivals = [(vehicles[:need] == vehicles[need]).sum() for need in range(first, first + count)]
        few = np.where(np.arange(count) < aim.open_needs, aim.candidates, 1) + rivals
        candidates: Bools = place < few[:, None]
        for slot, unit in enumerate(() if step else self._nearest):
            candidates[slot, unit] |= unit >= 0
        return candidates & np.isfinite(least_s)

    def _add_cost(self, by_slot: list[list[Trip]]) -> None:
        """The first response is the least of the needs' responses, and the full one the most."""
        program, theta, unmet = self.program, self._aim.theta, self._aim.unmet_s / MINUTE_S
        most = max([unmet, *(trip.response_min for trips in by_slot for trip in trips)])
        first, full = real(program, 0, most, 1 - theta), real(program, 0, most, theta)
        self._costs += [(first, 1 - theta), (full, theta)]
        is_first = [binary(program) for _ in by_slot]
        hold(program, total(is_first), 1, 1)
        for trips, chosen in zip(by_slot, is_first, strict=True):
            saved = [(trip.variable, unmet - trip.response_min) for trip in trips]
            hold(program, total(trip.variable for trip in trips), high=1)
            hold(program, [(full, 1), *saved], low=unmet)
            hold(program, [(first, 1), *saved, (chosen, -most)], low=unmet - most)

    def _forbid_holding_back(self, by_slot: list[list[Trip]]) -> None:
        """A need is filled if some unit that could fill it is free, and not sent to one before."""
        for slot, trips in enumerate(by_slot):
            filled = total((trip.variable for trip in trips), -1)
            for trip in trips:
                before = (each for earlier in by_slot[:slot] for each in earlier)
                taken = total((each.variable for each in before if each.unit == trip.unit), -1)
                hold(self.program, [*trip.ready, *filled, *taken], high=0)


def _sent(units: Units) -> int:
    return sum(unit >= 0 for unit in units)
