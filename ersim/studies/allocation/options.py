"""What can be asked of the allocation study."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator

from ersim.model.settings import Vehicle
from ersim.solvers.allocation.costs import COST_PRESETS, LATE, OWN_COST_EXAMPLE, Cost, read_cost
from ersim.solvers.allocation.roster import MOST_UNITS
from ersim.solvers.allocation.sample_average import USUAL_SAMPLES, Sampling, SearchMethod
from ersim.studies.options import Capacities, FilterOptions, Option, ProposingOptions, Repeats

_Weeks = Annotated[int, Field(ge=1, le=5000)] | None


def _weeks(purpose: str, label: str) -> Option:
    text = f"Weeks of generated calls {purpose}. Default: enough for a set number of calls."
    return Option(text, "N", label=label, advanced=True)


class AllocationOptions(ProposingOptions, FilterOptions):
    """Which fleet to place, what to avoid, and how hard to search."""

    vehicle: Annotated[
        Vehicle | None,
        Option(
            "The vehicle whose units are placed. Default: the ambulance if a tenth of the calls "
            "need one, or else the most needed.",
            "NAME",
            label="Vehicle",
            names="vehicle",
        ),
    ] = None
    units: Annotated[
        Annotated[int, Field(ge=1, le=MOST_UNITS)] | None,
        Option("How many units to place. Default: as many as now.", "K", label="Units"),
    ] = None
    cost: Annotated[
        str | None,
        Option(
            f"What to avoid: one of {', '.join(COST_PRESETS)}; or what a call costs if its first "
            f"response is over each time, as in '{OWN_COST_EXAMPLE}'. It then gives the verdict. "
            "Default: the search avoids late calls, and the headline measure gives the verdict.",
            "NAME|PENALTIES",
            label="Avoid",
        ),
    ] = None
    capacity: Capacities = Field(default_factory=dict)
    target_share: Annotated[
        float,
        Field(gt=0, le=1),
        Option(
            "The share of calls to reach within the goal. The result says how many units it takes.",
            "SHARE",
            label="Target",
            suffix="% within the goal",
        ),
    ] = 0.9
    method: Annotated[
        SearchMethod,
        Option(
            "How to search: by moving one unit at a time, or by adding one at a time.",
            label="Method",
            advanced=True,
            choices={"swap": "Swap search", "greedy": "Greedy", "lazy-greedy": "Lazy greedy"},
        ),
    ] = "swap"
    samples: Annotated[
        int,
        Field(ge=1, le=1000),
        Option(
            "How many searches to run, each on its own generated calls.",
            "M",
            label="Searches",
            advanced=True,
        ),
    ] = USUAL_SAMPLES
    train_weeks: Annotated[_Weeks, _weeks("for each search", "Weeks a search")] = None
    validation_weeks: Annotated[_Weeks, _weeks("to choose on", "Weeks to choose on")] = None
    test_weeks: Annotated[_Weeks, _weeks("to test on", "Weeks to test on")] = None
    time_limit: Annotated[
        Annotated[float, Field(gt=0)] | None,
        Option(
            "Stop searching after this many seconds, and report on the best so far.",
            "SECONDS",
            label="Time limit",
            advanced=True,
            unset="None",
            suffix=" s",
        ),
    ] = None
    repeats: Repeats = None

    @field_validator("cost", mode="before")
    @classmethod
    def _is_a_cost(cls, given: Any) -> Any:
        """From Python, penalties may also be a mapping: `{"8:00": 1, "unanswered": 10}`."""
        if isinstance(given, Mapping):
            given = ", ".join(f"{time}={penalty}" for time, penalty in given.items())
        if given is not None:
            read_cost(str(given))
        return given

    @property
    def cost_function(self) -> Cost:
        """The penalties that `cost` names or states."""
        return LATE if self.cost is None else read_cost(self.cost)

    @property
    def sampling(self) -> Sampling:
        """The options on generated logs, as the search takes them."""
        return Sampling(self.samples, self.train_weeks, self.validation_weeks, self.test_weeks)
