"""What a call costs, by the class of its first response.

`Cost` is what a planner states. Kernels take its `table`, and apply it with `call_cost` or
`total_cost` to the `OUTCOME` records that `engine.scoring.score` has filled in.
"""

import re
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ersim._support.arrays import Floats, Records
from ersim._support.compiling import inlined, lean_kernel
from ersim.errors import InputError
from ersim.model.base import Record, Seconds
from ersim.model.settings import Weight

GRACE_S = 1e-4
"""A response exactly on a threshold is within it, as it is within a goal."""
OWN_COST_EXAMPLE = "8:00=1, 12:00=3, unanswered=10"

_PENALTY = re.compile(r"(?:(\d{1,5}):([0-5]\d)|unanswered) *= *(\d{1,9}(?:\.\d+)?)", re.ASCII)


class CostTable(NamedTuple):
    """A `Cost` as arrays, for kernels."""

    thresholds_s: Floats
    """Empty for each call's own goal."""
    penalties: Floats
    unanswered: float


class Cost(Record):
    """The penalty for a call: that of the last threshold which its first response is over.

    With no thresholds, the one penalty is for being late, so the default's mean is the late share.
    """

    thresholds_s: Annotated[tuple[Seconds, ...], Field(max_length=12)] = ()
    penalties: tuple[Weight, ...] = (1.0,)
    unanswered: Weight | None = None
    """For a call that no unit of ours answers, however soon mutual aid comes. None is the last."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if len(self.penalties) != max(len(self.thresholds_s), 1):
            raise ValueError("Give one penalty for each threshold.")
        if any(first >= second for first, second in pairwise(self.thresholds_s)):
            raise ValueError("List the thresholds from the shortest to the longest, each once.")
        if any(first > second for first, second in pairwise((*self.penalties, self.worst))):
            raise ValueError(
                "A slower or unanswered call must not cost less. Give penalties that rise."
            )
        if not self.worst:
            raise ValueError("No call would cost anything. Give a penalty above 0.")
        return self

    @property
    def worst(self) -> float:
        """The penalty for an unanswered call, which no other exceeds."""
        return self.penalties[-1] if self.unanswered is None else self.unanswered

    @property
    def table(self) -> CostTable:
        """The same cost in the form that kernels take."""
        return CostTable(
            np.array(self.thresholds_s, float), np.array(self.penalties, float), float(self.worst)
        )

    def of_calls(self, outcomes: Records) -> Floats:
        """Return the penalty for each `OUTCOME` record."""
        costs = np.empty(len(outcomes))
        _fill(self.table, np.ascontiguousarray(outcomes), costs)
        return costs


LATE = Cost()
YUE_1 = Cost(thresholds_s=(900, 1800, 3600), penalties=(1, 2, 5))
YUE_2 = YUE_1.replace(unanswered=20)
YUE_3 = Cost(thresholds_s=(900,))

# The project's own goal, and the three costs of Yue, Marla and Krishnan (2012), with their labels.
COST_PRESETS: dict[str, tuple[str, Cost]] = {
    "late": ("Late calls", LATE),
    "yue-1": ("Over 15, 30 and 60 minutes", YUE_1),
    "yue-2": ("Over 15, 30 and 60 minutes, and unanswered", YUE_2),
    "yue-3": ("Over 15 minutes", YUE_3),
}


def read_cost(text: str) -> Cost:
    """Return the cost that a text gives: a preset's name, or as in `OWN_COST_EXAMPLE`."""
    plain = text.strip().casefold()
    if plain in COST_PRESETS:
        return COST_PRESETS[plain][1]
    parts = [_PENALTY.fullmatch(part.strip()) for part in plain.split(",")]
    steps = [part for part in parts if part and part[1]]
    unanswered = [float(part[3]) for part in parts if part and not part[1]]
    if not all(parts) or not steps or len(unanswered) > 1:
        raise InputError(
            f"Cannot read the cost '{text}'. Give a penalty for each time in minutes and seconds, "
            f"as in '{OWN_COST_EXAMPLE}', or one of {', '.join(COST_PRESETS)}."
        )
    values = {
        "thresholds_s": [60 * int(step[1]) + int(step[2]) for step in steps],
        "penalties": [float(step[3]) for step in steps],
        "unanswered": unanswered[0] if unanswered else None,
    }
    return Cost.read(values, source=f"The cost '{text}'")


@inlined
def call_cost(table: CostTable, outcome: Any) -> float:
    """Return the penalty for one `OUTCOME` record."""
    # Our units win ties, so mutual aid came both first and last only if none of them came at all.
    if outcome.first_unit < 0 and outcome.first_response_s == outcome.full_response_s:
        return table.unanswered
    if not len(table.thresholds_s):
        return float(table.penalties[0] * outcome.late)
    cost = 0.0
    for step in range(len(table.thresholds_s)):
        if outcome.first_response_s > table.thresholds_s[step] + GRACE_S:
            cost = table.penalties[step]
    return cost


@lean_kernel
def total_cost(table: CostTable, calls: Records, outcomes: Records) -> float:
    """Return the sum of the penalties for some of a world's `calls`, once `score` has had them."""
    total = 0.0
    for index in range(len(calls)):
        total += call_cost(table, outcomes[calls[index].log_row])
    return total


@lean_kernel
def _fill(table: CostTable, outcomes: Records, costs: Floats) -> None:
    for row in range(len(outcomes)):
        costs[row] = call_cost(table, outcomes[row])
