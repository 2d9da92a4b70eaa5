"""The plan on which policies are trained and tried, with the question's posts and controls."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.evaluation.holdout import split_plan
from ersim.model.city import City
from ersim.model.edits import AddStation, ChangeSettings, Edit
from ersim.model.scenario import Scenario
from ersim.model.settings import Settings
from ersim.policies.history import History
from ersim.policies.move_up.policy import TrainingData
from ersim.prepare.cache import Cache
from ersim.prepare.world import Prepared, prepare
from ersim.solvers.allocation.roster import roster_of
from ersim.studies.move_up.options import MoveUpQuestion


@dataclass(frozen=True, eq=False)
class Groundwork:
    brief: TrainingData
    later: Prepared
    """The same plan on the held-out calls."""
    base: City
    """Before any scenario."""
    cache: Cache

    @property
    def scenario(self) -> Scenario:
        return self.later.scenario

    def edited(self, edits: "list[Edit] | tuple[Edit, ...]", monitor: Monitor) -> "Groundwork":
        """With other units or other stations for them."""
        if not edits:
            return self
        scenario = self.scenario.replace(edits=(*self.scenario.edits, *edits))
        earlier, later = split_plan(
            prepare(self.base, scenario, seed=self.later.seed, cache=self.cache, monitor=monitor)
        )
        history = self.brief.history.under(earlier)
        return replace(self, brief=replace(self.brief, history=history), later=later)


def lay_groundwork(
    city: City,
    question: MoveUpQuestion,
    scenario: Scenario,
    seed: int,
    cache: Cache,
    monitor: Monitor,
) -> Groundwork:
    given = prepare(city, scenario, seed=seed, cache=cache, monitor=monitor)
    if len(given.city.calls) < 2:
        raise InputError("Move-up cannot be studied on one call. Import a longer log.")
    if taken := set(given.city.station_names) & {post.name for post in question.posts}:
        raise InputError(f"The post '{min(taken)}' has a station's name. Give it its own.")
    edits: list[Edit] = [AddStation(station=post) for post in question.posts]
    if question.zero_turnout:
        edits.append(ChangeSettings(changes=_without_turnout(given.city.settings)))
    scenario = scenario.replace(edits=(*scenario.edits, *edits))
    earlier, later = split_plan(prepare(city, scenario, seed=seed, cache=cache, monitor=monitor))
    brief = TrainingData(
        History(earlier), roster_of(earlier, question.vehicle).vehicle, question.urgent_only
    )
    if not brief.movable.any():
        raise InputError(
            f"No unit has the vehicle '{brief.vehicle}', so none can move up. Add one to the "
            "roster, or choose another vehicle."
        )
    if np.count_nonzero(later.world.fleet.room) < 2:
        raise InputError(
            "Only one station is open, so no unit can move up. Add a post or a station."
        )
    return Groundwork(brief, later, city, cache)


def _without_turnout(settings: Settings) -> dict[str, Any]:
    unset = {"turnout_s": None, "delay_s": None}
    kinds = {
        name: {"turnout_s": None, "vehicles": dict.fromkeys(kind.vehicles, unset)}
        for name, kind in settings.call_types.items()
    }
    return {"timing": {"turnout_s": 0}, "call_types": kinds}
