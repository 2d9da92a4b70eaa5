"""What every dispatch policy is given, and what it gives back."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Protocol

from ersim.policies.layout import DecisionState
from ersim.prepare.world import Prepared

Fault = Literal["time limit", "solver failure"]


class Moment(NamedTuple):
    present: DecisionState
    """Its world sends the nearest unit wherever a policy names none."""
    call: int
    """The call at hand, as an index of `present.world.calls`."""


class Choice(NamedTuple):
    units: Sequence[int] = ()
    """One for each need in turn, or none at all for the nearest available units.

    NO_UNIT stands where no unit is left to send, and MUTUAL_AID holds ours back.
    """
    expected_gain: float = math.nan
    """Over sending the nearest, in the policy's own measure."""
    consensus_share: float = math.nan
    """The share of futures that voted for these units."""
    fault: Fault | None = None
    """Why the policy could not decide."""


Decide = Callable[[Moment], Choice]


class DispatchPolicy(Protocol):
    """Trained, immutable and picklable."""

    def start(self, run: Prepared) -> Decide:
        """Ready for one run. Of `run` it may read the fleet and the tables, never the calls."""
