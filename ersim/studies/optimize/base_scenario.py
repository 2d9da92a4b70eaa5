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
from ersim.studies.optimize.options import OptimizeOptions
from ersim.studies.optimize.street_districts import districts_along_streets

_BY_NEAREST = ChangeSettings(changes={"rules": {"dispatch": "nearest"}})
_BY_CARDS = ChangeSettings(changes={"rules": {"dispatch": "running-order"}})


@dataclass(frozen=True)
class BaseScenario:
    """The scenario that a search adds its edits to: the start, with any new districts."""

    scenario: Scenario
    changes: tuple[str, ...] = ()
    """In plain words, what it adds to the scenario started from."""

    def adding(self, edit: Edit, words: str = "") -> "BaseScenario":
        """Return this with one more edit, and the words for it if the planner should be told."""
        scenario = self.scenario.replace(edits=(*self.scenario.edits, edit))
        return BaseScenario(scenario, (*self.changes, words) if words else self.changes)

    def by_cards(self) -> "BaseScenario":
        """Return this with dispatch by running order."""
        return self.adding(_BY_CARDS, "Dispatch by running order, not by nearest unit.")


def by_nearest(scenario: Scenario) -> Scenario:
    """Return a scenario with the nearest unit always sent."""
    return scenario.replace(edits=(*scenario.edits, _BY_NEAREST))


def base_scenario(
    current: Prepared, options: OptimizeOptions, learn_from: range, monitor: Monitor
) -> BaseScenario:
    """Return the current plan with the districts that the options ask for.

    Districts along streets are drawn from the rows `learn_from` of the log.
    """
    city, base = current.city, BaseScenario(current.scenario)
    if options.districts == "current":
        resited = any(
            isinstance(edit, AddStation | MoveStation | ReopenStation)
            for edit in current.scenario.edits
        )
        if resited and city.districts and city.origin.districts == "first-due":
            # Such areas would be drawn again round the moved units, under the cards made for them.
            return base.adding(ChangeDistricts(districts=city.districts))
        return base
    if locked := options.lock_card:
        raise InputError(
            f"The constraints cannot all hold. New districts replace {listing(locked)}, whose "
            "running order is locked. Unlock it, or keep the current districts."
        )
    if with_goals := [each.name for each in city.districts if each.goal_s is not None]:
        raise InputError(
            f"New districts would lose the response goals of {listing(with_goals)}, so the plans "
            "could not be compared. Remove those goals, or keep the current districts."
        )
    if options.districts == "grid":
        districts = two_scale_grid(city)
        words = f"Replace the districts with a grid of {count(len(districts), 'cell')}."
    else:
        drawn = districts_along_streets(current.tables, learn_from, monitor)
        districts = drawn.districts
        words = (
            f"Draw {count(len(districts), 'district')} from whole blocks; "
            f"{percent(drawn.on_streets_share)} of their boundaries follow a street."
        )
    base = base.adding(ChangeDistricts.between(city.districts, districts), words)
    return base.by_cards() if city.settings.rules.dispatch == "nearest" else base
