"""The kernel that folds what became of each need into the outcome of each call."""

import math
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats, Records
from ersim._support.compiling import as_index, lean_kernel
from ersim.engine.layout import MUTUAL_AID

OUTCOME = np.dtype(
    [
        ("first_response_s", "f8"),
        ("full_response_s", "f8"),
        ("reward", "f8"),
        ("first_unit", "i4"),
        ("short", "?"),
        ("late", "?"),
        ("full_late", "?"),
    ],
    align=True,
)

# Times are differences of large numbers, so a response exactly on its goal needs this much grace.
_ROUNDING_S = 1e-4


class RewardWeights(NamedTuple):
    """What a second of response costs, an on-time call earns and a short call loses."""

    first_response_per_s: float
    full_response_per_s: float
    time_bonus: float
    short_penalty: float


@lean_kernel
def score(
    calls: Records, runs: Records, goal_s: Floats, weights: RewardWeights, outcomes: Records
) -> float:
    """Fill in `outcomes`, and return the total reward. It and `goal_s` are in the log's order.

    A cancelled unit is never the first. Full response counts it as it was due, or else a plan
    would gain by being so slow that more units are cancelled.
    """
    total = 0.0
    for index in range(len(calls)):
        call = calls[index]
        first_s, full_s, first_unit = math.inf, -math.inf, as_index(MUTUAL_AID)
        from_outside, cancelled = 0, 0
        for need_index in range(call.first_need, call.first_need + call.need_count):
            run = runs[need_index]
            from_outside += run.unit == MUTUAL_AID
            cancelled += run.cancelled
            full_s = max(full_s, run.arrival_s)
            # Without branches, since which unit is first cannot be guessed.
            wins_a_tie = (first_unit < 0) | ((run.unit >= 0) & (run.unit < first_unit))
            is_first = (run.arrival_s < first_s) | ((run.arrival_s == first_s) & wins_a_tie)
            is_first &= not run.cancelled
            first_s = run.arrival_s if is_first else first_s
            first_unit = as_index(run.unit) if is_first else first_unit
        if cancelled and cancelled == call.need_count:  # only some of a call's needs are scored
            first_s, first_unit, cancelled = full_s, runs[call.first_need].unit, 0
        outcome = outcomes[call.log_row]
        outcome.first_response_s = first_s - call.received_s
        outcome.full_response_s = full_s - call.received_s
        outcome.first_unit = first_unit
        outcome.short = from_outside > 0
        unanswered = from_outside + cancelled == call.need_count
        due_s = goal_s[call.log_row] + _ROUNDING_S
        outcome.late = unanswered | (outcome.first_response_s > due_s)
        outcome.full_late = unanswered | (outcome.full_response_s > due_s)
        outcome.reward = (
            weights.time_bonus * (1 - outcome.late)
            - weights.first_response_per_s * outcome.first_response_s
            - weights.full_response_per_s * outcome.full_response_s
            - weights.short_penalty * outcome.short
        )
        total += outcome.reward
    return total
