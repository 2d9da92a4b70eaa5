"""What an optimization found. Every figure is from the later half of the log unless it says so."""

from typing import Any

from ersim._support.formatting import count, listing
from ersim.evaluation.comparison import Difference, HardestHit
from ersim.evaluation.measures import MEASURES, Summary
from ersim.model.base import Record
from ersim.model.scenario import TODAY, Scenario
from ersim.studies.optimize.options import OptimizeQuestion

MEAN = "first_response_mean_s"
_WATCHED = {
    "first_response_p90_s": "The 90th percentile is",
    "full_response_mean_s": "Mean full response is",
    "short_share": "The share of short calls is",
}
Differences = dict[str, Difference]
"""By the keys of `MEASURES`."""


class HeldOut(Record):
    current: Summary
    nearest: Summary
    """The current units, always sending the nearest."""
    optimized: Summary


class Offer(Record):
    """A plan that the planner can take up."""

    changes: tuple[str, ...]
    """In plain words."""
    scenario: Scenario
    """The scenario started from, with the changes."""


class Step(Offer):
    """The best plan found with so many changes, against the current one."""

    differences: Differences


class TradeOff(Offer):
    """The plan that is best when only first response and short calls count."""

    short_call_minutes: float
    """How many minutes of first response one short call is taken to be worth."""
    first_response_mean_s: float
    short_share: float


class OptimizeStudy(Offer):
    """Rewards are by the project's weights, as in a simulation. `gain` is by the question's."""

    question: OptimizeQuestion
    seed: int
    start: str
    """The name of the scenario that is the current plan."""
    forced: bool
    """Whether the current plan breaks the constraints, so that something has to change."""
    held_out: HeldOut
    against_current: Differences
    against_nearest: Differences
    against_today: Differences | None
    """Set if the current plan is a scenario, such as a closure, with the same calls as today."""
    cost_of_cards: Differences | None
    """The plan against its own units sent nearest first. None if that is how it sends them."""
    gain: Difference
    hardest_hit: HardestHit | None
    left_empty: tuple[str, ...]
    """Stations that lose their last unit."""
    all_calls: Summary
    """The plan on the whole log."""
    steps: tuple[Step, ...]
    trade_off: tuple[TradeOff, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def recommended(self) -> bool:
        return bool(self.changes) and self.gain.verdict == "better"

    def as_dict(self) -> dict[str, Any]:
        """The JSON of `ersim optimize`."""
        each = {"__all__": {"scenario"}}
        figures = self.model_dump(mode="json", exclude={"steps": each, "trade_off": each})
        return figures | {"scenario": self.scenario.name, "recommended": self.recommended}

    def finding(self) -> str:
        """The answer in a sentence or two."""
        if not self.changes:
            return "No change is recommended: none that was tried is reliably better."
        shown = {key: self.against_current[key].show(MEASURES[key]) for key in (MEAN, "late_share")}
        figures = (
            f"mean first response changes by {shown[MEAN]}, and the share of late calls by "
            f"{shown['late_share']}"
        )
        changes = count(len(self.changes), "change")
        changes += "" if self.start == TODAY.name else f" to '{self.start}'"
        if self.recommended:
            return f"With {changes} the plan scores better on the later calls: {figures}."
        verdict = "worse" if self.gain.verdict == "worse" else "no better beyond noise"
        lead = "The constraints force a change" if self.forced else "No change is recommended"
        return f"{lead}. With {changes} the plan scores {verdict} on the later calls: {figures}."

    def drawbacks(self) -> str:
        """Who pays for the gain, which a mean over the city hides."""
        lines = [f"It leaves no unit at {listing(self.left_empty)}."] if self.left_empty else []
        if hit := self.hardest_hit:
            slower = hit.first_response_mean_s.show(MEASURES[MEAN])
            lines.append(f"{hit.district} loses most: {slower}.")
        for key, words in _WATCHED.items():
            if (change := self.against_current[key]).verdict == "worse":
                lines.append(f"{words} worse: {change.show(MEASURES[key])}.")
        return " ".join(lines)
