"""The futures of one decision, and what a solver makes of them."""

from typing import NamedTuple, Protocol

import numpy as np

from ersim.demand.model import covers_a_day
from ersim.errors import InputError
from ersim.model.clock import DAY_S, local_day, utc_s
from ersim.policies.dispatch.hindsight.layout import Aim, Days, Responses, Samples
from ersim.policies.dispatch.hindsight.sampling import draw_futures
from ersim.policies.dispatch.policy import Fault
from ersim.policies.history import History
from ersim.policies.layout import DecisionState, Rollout

Units = tuple[int, ...]


class Solved(NamedTuple):
    firsts: list[Units]
    """The units for the call at hand: by future, or one for all."""
    cost_s: float
    """The mean over futures."""


class UndecidedError(Exception):
    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault


class Solver(Protocol):
    """Its methods raise `UndecidedError` once the decision's time is up."""

    def begin(self, nearest: Units) -> None:
        """Start the clock on the futures just drawn."""

    def solve(self, *, apart: bool) -> Solved:
        """With `apart`, each future has a first step of its own."""

    def cost_after_s(self, first: Units) -> float:
        """The least mean cost if these units go now."""


class Lookout:
    """Holds the futures of the decision at hand, for one run."""

    def __init__(self, rollout: Rollout, days: Days, aim: Aim, futures: int) -> None:
        self.rollout, self.aim, self.futures, self._days = rollout, aim, futures, days
        world, units = rollout.world, rollout.start.units
        self.samples = Samples(
            *(
                np.zeros((futures, len(each)), each.dtype)
                for each in (world.calls, world.needs, units)
            )
        )
        by_need = (aim.steps, futures, world.rules.most_needs)
        self.responses = Responses(np.zeros((*by_need, len(units))), np.zeros(by_need))
        self.plan = np.zeros((futures, aim.steps, world.rules.most_needs), np.int64)
        self.outside_s = np.zeros((len(world.needs), len(units), 2))

    def draw(self, present: DecisionState) -> None:
        draw_futures(present, self.rollout, self._days, self.aim.steps, self.samples)


def days_of(history: History) -> Days:
    """Past calls keep their stays and transports. Turnout and travel take their usual times."""
    earlier = history.earlier
    log, timezone, calls = earlier.city.calls, earlier.city.timezone, earlier.world.calls
    if not covers_a_day(log):
        raise InputError(
            "Futures are drawn day by day from the earlier half of the calls, which covers less "
            "than a day. Import a log of two days or more."
        )
    needs = earlier.world.needs.copy()
    kind = earlier.workload.type_of_call[calls["log_row"][needs["call"]]]
    needs["turnout_s"] = history.service.turnout_s[kind, needs["vehicle"]]
    needs["travel_scale"] = earlier.workload.stages["usual_scale"]
    stretch = np.searchsorted(log.covered_s[:, 0], calls["received_s"], side="right")
    ends = local_day(log.covered_s.ravel(), timezone).reshape(-1, 2)
    days = [np.arange(first, last + 1) for first, last in ends]
    return Days(
        calls=calls,
        needs=needs,
        follows=np.diff(stretch, prepend=0) == 0,
        midnight_s=utc_s(np.unique(np.concatenate(days)) * float(DAY_S), timezone),
        calendar=history.calendar,
    )
