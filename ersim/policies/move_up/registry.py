"""The move-up methods by name, and their options."""

from typing import Any, Literal

from ersim.model.base import Record
from ersim.policies.move_up import adp, compliance, expected_cover, greedy, hierarchical, static
from ersim.policies.move_up.adp import AdpOptions
from ersim.policies.move_up.compliance import ComplianceOptions
from ersim.policies.move_up.expected_cover import ExpectedCoverOptions
from ersim.policies.move_up.greedy import GreedyOptions
from ersim.policies.move_up.hierarchical import HierarchicalOptions
from ersim.policies.move_up.method import AnyMoveUpMethod
from ersim.policies.move_up.static import StaticOptions

PolicyName = Literal["static", "expected-cover", "compliance", "greedy", "adp", "hierarchical"]
STATIC: PolicyName = "static"

METHODS: dict[PolicyName, AnyMoveUpMethod] = {
    STATIC: static.METHOD,
    "expected-cover": expected_cover.METHOD,
    "compliance": compliance.METHOD,
    "greedy": greedy.METHOD,
    "adp": adp.METHOD,
    "hierarchical": hierarchical.METHOD,
}


class PolicyOptions(Record):
    """The options of every method, which `--set METHOD.OPTION=VALUE` changes."""

    static: StaticOptions = StaticOptions()
    expected_cover: ExpectedCoverOptions = ExpectedCoverOptions()
    compliance: ComplianceOptions = ComplianceOptions()
    greedy: GreedyOptions = GreedyOptions()
    adp: AdpOptions = AdpOptions()
    hierarchical: HierarchicalOptions = HierarchicalOptions()

    def of(self, name: PolicyName) -> Any:
        """Return the options of one method."""
        return getattr(self, name.replace("-", "_"))
