"""What a dispatch study found. Every figure is from the later half of the log."""

from typing import Any, Literal

from ersim._support.formatting import count
from ersim.evaluation.comparison import Difference
from ersim.evaluation.measures import MEASURES, Summary
from ersim.model.base import Record
from ersim.model.scenario import Scenario
from ersim.studies.dispatch.options import TITLES, DispatchQuestion

MEAN = "first_response_mean_s"


class DepartedCall(Record):
    """A call that did not get the nearest available units."""

    call: str
    received: str
    """Local time, in ISO form."""
    x: float
    y: float
    """In the city's metres."""
    longitude: float
    latitude: float
    call_type: str
    sent: tuple[str, ...]
    nearest: tuple[str, ...]
    """Both are names of units, in the order of the needs."""
    unit_xy: dict[str, tuple[float, float]]
    """Where each of them was as the units were chosen, in the city's metres."""
    held_back: bool
    expected_gain: float | None
    """As the policy reckoned it, in its `gain_unit`."""


class PolicyResult(Record):
    summary: Summary
    against_nearest: dict[str, Difference]
    """By the keys of `MEASURES`."""
    cost_s: float
    """The mean of first and full response, weighed by theta."""
    cost_against_nearest: Difference
    partial_overwhelm_share: float
    complete_overwhelm_share: float
    decision_ms: float
    """The median."""
    slowest_decision_ms: float
    consensus_ratio: float | None
    time_outs: int
    solver_failures: int
    gain_unit: Literal["s", "points"]
    """Seconds of cost over the look-ahead, or points of reward."""
    departures: tuple[DepartedCall, ...]
    """In order of time."""

    def as_dict(self) -> dict[str, Any]:
        for_the_map = {"departures": {"__all__": {"x", "y", "unit_xy"}}}
        figures = self.model_dump(mode="json", exclude=for_the_map)
        return dict(figures.pop("summary")) | figures


class DispatchStudy(Record):
    question: DispatchQuestion
    seed: int
    start: str
    """The name of the scenario."""
    calls: int
    later_calls: int
    """Of which the first `calls` were decided."""
    results: dict[str, PolicyResult]
    """By the keys of `TITLES`, nearest first."""
    lspi_orders: Scenario | None = None
    """The scenario started from, with the running orders derived from LSPI."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """The JSON of `ersim dispatch`."""
        results = {name: result.as_dict() for name, result in self.results.items()}
        asked = [name for name in self.question.policies if name in results]
        return self.model_dump(mode="json", exclude={"results", "lspi_orders"}) | {
            "policies": {name: results[name] for name in asked},
            "baselines": {
                name: {key: value for key, value in result.items() if key != "departures"}
                for name, result in results.items()
                if name == "nearest" or name not in asked
            },
        }

    def finding(self) -> str:
        """The answer in a sentence or two. It ranks by reward, which charges for short calls."""
        better = {
            name: result
            for name, result in self.results.items()
            if result.against_nearest["reward"].verdict == "better"
        }
        calls = count(self.calls, "later call")
        if not better:
            return f"On {calls}, no policy beats sending the nearest available unit beyond noise."
        name = max(better, key=lambda name: better[name].summary.reward)
        shown = {
            key: better[name].against_nearest[key].show(MEASURES[key])
            for key in ("reward", MEAN, "short_share")
        }
        return (
            f"On {calls}, {TITLES[name]} scores best. Against the nearest available unit, reward "
            f"changes by {shown['reward']}, mean first response by {shown[MEAN]}, and the share "
            f"of short calls by {shown['short_share']}."
        )
