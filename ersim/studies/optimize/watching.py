"""What a search shows of itself while it runs."""

from dataclasses import dataclass

from ersim._support.progress import Monitor
from ersim.model.city import City, Unit
from ersim.prepare.cards import natural_cards
from ersim.prepare.world import Prepared
from ersim.studies.optimize.plans import Plan
from ersim.studies.optimize.proposals import roster


@dataclass(frozen=True, eq=False)
class Glimpse:
    """The `Progress.partial` of an optimization: where the climb at hand has got to."""

    city: City
    """As the search began."""
    units: tuple[Unit, ...]
    first_due: tuple[int | None, ...]
    """By district, the first staffed station on its card."""
    scores: tuple[tuple[int, float], ...]
    """Each plan so far: its climb (0 is from today's plan), and its gain on the earlier calls."""


class Glimpsing(Monitor):
    """Sends the latest glimpse with every report, since a watcher may see only some of them."""

    def __init__(
        self, monitor: Monitor, prepared: Prepared, reward_today: float, climbs: int
    ) -> None:
        super().__init__(within=monitor)
        self._outer, self._city, self._reward_today = monitor, prepared.city, reward_today
        self._climbs = climbs
        self._natural = natural_cards(prepared.tables)
        self._plan: Plan | None = None
        self._glimpse: Glimpse | None = None

    def note(self, climb: int, plan: Plan, reward: float) -> None:
        if plan == self._plan:
            return
        first_due = tuple(
            next((station for station in (*card, *natural) if station in plan.homes), None)
            for card, natural in zip(plan.cards, self._natural, strict=True)
        )
        earlier = self._glimpse.scores if self._glimpse else ()
        scores = (*earlier, (climb, reward - self._reward_today))
        self._plan = plan
        self._glimpse = Glimpse(self._city, roster(plan, self._city), first_due, scores)
        self.report("Climbing")

    def report(self, stage: str, done: int = 0, total: int = 0, partial: object = None) -> None:
        if self._glimpse and self._climbs > 1:  # the stages of a short climb would only flicker
            stage, done, total = "Climbing", self._glimpse.scores[-1][0], self._climbs
        self._outer.report(stage, done, total, self._glimpse)
