"""What a search shows of itself while it runs."""

from dataclasses import dataclass

from ersim.model.city import City
from ersim.optimize.plans import Plan
from ersim.progress import Monitor


@dataclass(frozen=True, eq=False)
class Glimpse:
    """The `Progress.partial` of an optimization."""

    city: City
    plan: Plan
    """Where the climb at hand has got to."""
    scores: tuple[tuple[int, float], ...]
    """Each plan so far: its climb (0 is from today's plan), and its gain on the earlier calls."""


class Glimpsing(Monitor):
    """Sends the latest glimpse with every report, since a watcher may see only some of them."""

    def __init__(self, monitor: Monitor, city: City, reward_today: float) -> None:
        super().__init__()
        self._cancelled = monitor._cancelled
        self._outer, self._city, self._reward_today = monitor, city, reward_today
        self._glimpse: Glimpse | None = None

    def note(self, climb: int, plan: Plan, reward: float) -> None:
        before = self._glimpse
        if before is None or before.plan != plan:
            scores = (*(before.scores if before else ()), (climb, reward - self._reward_today))
            self._glimpse = Glimpse(self._city, plan, scores)
            self.report("Climbing")

    def report(self, stage: str, done: int = 0, total: int = 0, partial: object = None) -> None:
        self._outer.report(stage, done, total, self._glimpse)
