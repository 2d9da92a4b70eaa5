"""What a planner asks of an allocation."""

import re
from typing import Annotated, Literal

from pydantic import Field

from ersim.errors import InputError
from ersim.model.base import Name, Record
from ersim.model.settings import Vehicle
from ersim.solvers.allocation.costs import COST_PRESETS, LATE, Cost

MOST_UNITS = 1000
MOST_WEEKS = 5000
OWN_COST_EXAMPLE = "8:00=1, 12:00=3, unanswered=10"

_PENALTY = re.compile(r"(?:(\d{1,5}):([0-5]\d)|unanswered) *= *(\d{1,9}(?:\.\d+)?)", re.ASCII)

Method = Literal["swap", "greedy", "lazy-greedy"]
Weeks = Annotated[int, Field(ge=1, le=MOST_WEEKS)]


class Sampling(Record):
    """The paper's M, and its three Ns. Weeks left unset are enough for a set number of calls."""

    samples: Annotated[int, Field(ge=1, le=1000)] = 3
    train_weeks: Weeks | None = None
    """In each sample."""
    validation_weeks: Weeks | None = None
    test_weeks: Weeks | None = None


class AllocationQuestion(Record):
    units: Annotated[int, Field(ge=1, le=MOST_UNITS)] | None = None
    """None is as many as there are."""
    vehicle: Vehicle | None = None
    """None is the ambulance if a tenth of the calls need one, and else the most needed."""
    cost: Cost = LATE
    method: Method = "swap"
    capacity: dict[Name, Annotated[int, Field(ge=0, le=MOST_UNITS)]] = Field(default_factory=dict)
    """The most units, of any vehicle, at a station. Its own capacity holds as well."""
    target_share: Annotated[float, Field(gt=0, le=1)] = 0.9
    """Of calls, that should be reached within the goal."""
    sampling: Sampling = Sampling()
    time_limit_s: Annotated[float, Field(gt=0)] | None = None


def read_cost(text: str) -> Cost:
    """The name of a preset, or penalties as in `OWN_COST_EXAMPLE`."""
    tidy = text.strip().casefold()
    if tidy in COST_PRESETS:
        return COST_PRESETS[tidy][1]
    parts = [_PENALTY.fullmatch(part.strip()) for part in tidy.split(",")]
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
