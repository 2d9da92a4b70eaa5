"""What every move-up policy is given, and what it gives back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ersim._support.arrays import Bools
from ersim.demand import Spike
from ersim.policies.history import History
from ersim.policies.layout import DecisionState
from ersim.prepare.world import Prepared

CLEARING, CALL, CLOCK, ASKED = range(4)
"""Why a policy decides: a unit has cleared, units were sent to a call, an interval has passed, or
the planner asks what should move now. When asked, a policy may move any idle unit."""


@dataclass(frozen=True, eq=False)
class TrainingData:
    """What to learn from, and what to aim at."""

    history: History
    vehicle: str
    """The units that can take this out are the ones that move."""
    urgent_only: bool = False
    """Count only calls of the top priority. The others still keep units busy."""

    @property
    def movable(self) -> Bools:
        units = self.history.earlier.city.units
        return np.array([self.vehicle in unit.vehicles for unit in units], bool)


class Occasions(NamedTuple):
    on_clearing: bool = False
    after_call: bool = False
    """After a call that a movable unit was sent to."""
    every_s: float = math.inf
    clock_restarts: bool = False
    """Whether `every_s` counts from the last decision of any kind."""


class Moment(NamedTuple):
    occasion: int
    present: DecisionState
    unit: int
    """The movable unit that has just cleared, at CLEARING."""
    may_move: Bools
    """By unit: movable, on duty, on no call, and under the cap on moves."""


Move = tuple[int, int]
"""A unit and its new post."""

Decide = Callable[[Moment], Sequence[Move]]


class MoveUpPolicy(Protocol):
    """Trained, immutable and picklable."""

    @property
    def occasions(self) -> Occasions: ...

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        """Ready for one run. Of `run` it may read the fleet and the tables, never the calls.

        `spikes` are those in the run's calls, for a policy whose forecast includes them.
        """
