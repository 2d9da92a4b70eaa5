"""The interface of a dispatch policy: what it is given at each call, and what it returns."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Protocol

from ersim.policies.layout import DecisionState
from ersim.prepare.world import Prepared

DecisionFault = Literal["time limit", "solver failure"]


class DispatchChoice(NamedTuple):
    """The units that a policy sends to one call."""

    units: Sequence[int] = ()
    """One for each need in turn, or none at all for the nearest available units.

    NO_UNIT stands where no unit is left to send, and MUTUAL_AID holds ours back.
    """
    expected_gain: float = math.nan
    """Over sending the nearest, in the method's `gain_unit`."""
    consensus_share: float = math.nan
    """The share of futures that voted for these units."""
    fault: DecisionFault | None = None
    """Why the policy could not decide."""


Decide = Callable[[DecisionState, int], DispatchChoice]
"""Chooses the units for the call at hand, given the run and that call's index in `world.calls`."""


class DispatchPolicy(Protocol):
    """A trained dispatch policy. It is immutable and can be pickled."""

    def start(self, run: Prepared) -> Decide:
        """Return the function that decides the calls of one run.

        It may read the fleet and the travel tables of `run`, but never its calls.
        """
