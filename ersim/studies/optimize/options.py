"""What a planner asks of the optimizer."""

from typing import Annotated, Literal

from pydantic import Field

from ersim._support.formatting import did_you_mean
from ersim.errors import InputError
from ersim.model.base import Name, Record
from ersim.model.settings import Reward

Count = Annotated[int, Field(ge=0)]
Districts = Literal["current", "grid", "streets"]

# The five rewards of Bjarnason et al. (2009), each with its label.
REWARD_PRESETS: dict[str, tuple[str, Reward]] = {
    "balanced": ("Balanced", Reward()),
    "first-x10": ("First response × 10", Reward(first_response_weight=10)),
    "first-x0": ("First response × 0", Reward(first_response_weight=0)),
    "short-x10": ("Short calls × 10", Reward(short_penalty=1000)),
    "short-x0": ("Short calls × 0", Reward(short_penalty=0)),
}


class Constraints(Record):
    locked_units: tuple[Name, ...] = ()
    """They keep their station and their vehicles."""
    locked_stations: tuple[Name, ...] = ()
    """They keep exactly the units and vehicles that they have."""
    locked_cards: tuple[Name, ...] = ()
    """Districts whose running order stays."""
    staffed: tuple[Name, ...] = ()
    """Stations that must house a unit."""
    capacity: dict[Name, Count] = Field(default_factory=dict)
    """A station's own capacity holds as well."""
    most_changes: Count | None = None


class OptimizeQuestion(Record):
    reward: Reward | None = None
    """None is the project's."""
    constraints: Constraints = Constraints()
    districts: Districts = "current"
    restarts: Annotated[int, Field(ge=0, le=1000)] | None = None
    """Climbs from random plans. None suits their number to the size of the problem."""
    from_today: bool = True
    """Whether to climb from today's plan too."""
    evidence: bool = True
    """False takes every gain on the earlier calls at its word, as the paper does."""
    thorough: bool = False
    """True searches the cards within every move, as the paper does, and not only the best."""


def reward_preset(name: str) -> Reward:
    if name not in REWARD_PRESETS:
        raise InputError(f"There is no reward '{name}'. {did_you_mean(name, REWARD_PRESETS)}")
    return REWARD_PRESETS[name][1]
