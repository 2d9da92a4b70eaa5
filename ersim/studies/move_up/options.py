"""What a planner asks of a move-up study."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from ersim.model.base import Record
from ersim.model.city import Station
from ersim.model.settings import Vehicle
from ersim.policies.move_up import adp, compliance, expected_cover, greedy, hierarchical, static
from ersim.policies.move_up.adp import AdpOptions
from ersim.policies.move_up.compliance import ComplianceOptions
from ersim.policies.move_up.expected_cover import ExpectedCoverOptions
from ersim.policies.move_up.greedy import GreedyOptions
from ersim.policies.move_up.hierarchical import HierarchicalOptions
from ersim.policies.move_up.method import AnyMethod
from ersim.policies.move_up.static import StaticOptions

PolicyName = Literal["static", "expected-cover", "compliance", "greedy", "adp", "hierarchical"]
STATIC: PolicyName = "static"

METHODS: dict[PolicyName, AnyMethod] = {
    STATIC: static.METHOD,
    "expected-cover": expected_cover.METHOD,
    "compliance": compliance.METHOD,
    "greedy": greedy.METHOD,
    "adp": adp.METHOD,
    "hierarchical": hierarchical.METHOD,
}


class PolicyOptions(Record):
    static: StaticOptions = StaticOptions()
    expected_cover: ExpectedCoverOptions = ExpectedCoverOptions()
    compliance: ComplianceOptions = ComplianceOptions()
    greedy: GreedyOptions = GreedyOptions()
    adp: AdpOptions = AdpOptions()
    hierarchical: HierarchicalOptions = HierarchicalOptions()

    def of(self, name: PolicyName) -> Any:
        return getattr(self, name.replace("-", "_"))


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
