"""What a planner asks of the dispatch study."""

from typing import Annotated, Literal

from pydantic import Field

from ersim.model.base import Record
from ersim.policies.dispatch.hindsight.options import HindsightOptions
from ersim.policies.dispatch.lspi.options import LspiOptions

PolicyName = Literal[
    "nearest", "running-orders", "nearest-or-random", "lspi", "consensus", "hop", "straight-line"
]

LSPI_ORDERS = "lspi-orders"
"""The running orders derived from LSPI, which are tried whenever it is."""

TITLES = {
    "nearest": "Nearest available",
    "running-orders": "Running orders",
    "nearest-or-random": "Nearest, else random",
    "lspi": "LSPI",
    LSPI_ORDERS: "Running orders from LSPI",
    "consensus": "Consensus",
    "hop": "HSA-HOP",
    "straight-line": "Straight Line",
}


class DispatchQuestion(Record):
    policies: tuple[PolicyName, ...] = ("nearest", "lspi", "consensus", "hop")
    """The baselines are run whether or not they are named."""
    hindsight: HindsightOptions = HindsightOptions()
    lspi: LspiOptions = LspiOptions()
    may_hold_back: bool = False
    """Whether a policy may leave a need to mutual aid although a unit is free."""
    calls: Annotated[int, Field(ge=1)] | None = None
    """How many of the later half's calls to decide. None is as many as take about a minute."""
