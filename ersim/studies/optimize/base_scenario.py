"""The districts and dispatch rule on which a search builds."""

from dataclasses import dataclass

from ersim._support.formatting import count, listing, percent
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.model.edits import (
    AddStation,
    ChangeDistricts,
    ChangeSettings,
    Edit,
    MoveStation,
    ReopenStation,
)
from ersim.model.scenario import Scenario
from ersim.prepare.districts import two_scale_grid
from ersim.prepare.world import Prepared
from ersim.studies.optimize.options import OptimizeQuestion
from ersim.studies.optimize.redistricting import districts_along_streets

_BY_NEAREST = ChangeSettings(changes={"rules": {"dispatch": "nearest"}})
_BY_CARDS = ChangeSettings(changes={"rules": {"dispatch": "running-order"}})


@dataclass(frozen=True)
class Groundwork:
    scenario: Scenario
    changes: tuple[str, ...] = ()
    """In plain words, what it adds to the scenario started from."""

    def adding(self, edit: Edit, words: str = "") -> "Groundwork":
        scenario = self.scenario.replace(edits=(*self.scenario.edits, edit))
        return Groundwork(scenario, (*self.changes, words) if words else self.changes)

    def by_cards(self) -> "Groundwork":
        return self.adding(_BY_CARDS, "Dispatch by running order, not by nearest unit.")


def by_nearest(scenario: Scenario) -> Scenario:
    return scenario.replace(edits=(*scenario.edits, _BY_NEAREST))


def lay_groundwork(
    current: Prepared, question: OptimizeQuestion, learn_from: range, monitor: Monitor
) -> Groundwork:
    city, groundwork = current.city, Groundwork(current.scenario)
    if question.districts == "current":
        resited = any(
            isinstance(edit, AddStation | MoveStation | ReopenStation)
            for edit in current.scenario.edits
        )
        if resited and city.districts and city.origin.districts == "first-due":
            # Such areas would be drawn again round the moved units, under the cards made for them.
            return groundwork.adding(ChangeDistricts(districts=city.districts))
        return groundwork
    if locked := question.constraints.locked_cards:
        raise InputError(
            f"The constraints cannot all hold. New districts replace {listing(locked)}, whose "
            "running order is locked. Unlock it, or keep the current districts."
        )
    if with_goals := [each.name for each in city.districts if each.goal_s is not None]:
        raise InputError(
            f"New districts would lose the response goals of {listing(with_goals)}, so the plans "
            "could not be compared. Remove those goals, or keep the current districts."
        )
    if question.districts == "grid":
        districts = two_scale_grid(city)
        words = f"Replace the districts with a grid of {count(len(districts), 'cell')}."
    else:
        drawn = districts_along_streets(current.tables, learn_from, monitor)
        districts = drawn.districts
        words = (
            f"Draw {count(len(districts), 'district')} from whole blocks; "
            f"{percent(drawn.on_streets_share)} of their boundaries follow a street."
        )
    groundwork = groundwork.adding(ChangeDistricts.between(city.districts, districts), words)
    return groundwork.by_cards() if city.settings.rules.dispatch == "nearest" else groundwork
