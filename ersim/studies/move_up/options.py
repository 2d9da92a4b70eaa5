"""What a planner asks of a move-up study."""

from typing import Annotated

from pydantic import Field, field_validator

from ersim.model.base import Record
from ersim.model.city import Station
from ersim.model.settings import Vehicle
from ersim.policies.move_up.registry import PolicyName, PolicyOptions


class MoveUpQuestion(Record):
    policies: tuple[PolicyName, ...] = ()
    """None named means all that can work here."""
    options: PolicyOptions = PolicyOptions()
    vehicle: Vehicle | None = None
    posts: tuple[Station, ...] = ()
    """Places besides the stations where a unit may wait."""
    urgent_only: bool = False
    zero_turnout: bool = False
    most_moves: Annotated[int, Field(ge=0)] | None = None
    """For any unit in any day."""
    days: Annotated[float, Field(gt=0, le=36_525)] | None = None
    """Of held-out calls. None is as many as the slowest policy can run in a minute or two."""
    spikes: bool = False
    failures: Annotated[int, Field(ge=0)] = 0
    """How many units break down together."""
    worth: bool = True
    """Whether to state each gain as a number of units."""

    @field_validator("policies")
    @classmethod
    def _each_once(cls, names: tuple[PolicyName, ...]) -> tuple[PolicyName, ...]:
        return tuple(dict.fromkeys(names))
