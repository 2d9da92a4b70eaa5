"""The scenario on which move-up policies are trained and tried, with any posts and controls."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.evaluation.holdout import split_plan
from ersim.importing.options import ImportOptions
from ersim.importing.study_inputs import read_further_places
from ersim.model.city import City, Station
from ersim.model.edits import AddStation, ChangeSettings, Edit
from ersim.model.scenario import Scenario
from ersim.model.settings import Settings
from ersim.policies.history import History
from ersim.policies.move_up import static
from ersim.policies.move_up.policy import TrainingData
from ersim.prepare.cache import Cache
from ersim.prepare.world import Prepared, prepare
from ersim.solvers.allocation.roster import roster_of
from ersim.studies.move_up.options import TrainingOptions


@dataclass(frozen=True, eq=False)
class BaseScenario:
    """A scenario split in two: what policies learn from, and the calls that they are tried on."""

    training: TrainingData
    later: Prepared
    """The scenario on the held-out calls."""
    city: City
    """The project's own, without any edits."""
    cache: Cache
    posts: tuple[Station, ...]
    """The places that were added as stations, for units to wait at."""
    post_warnings: tuple[str, ...]
    """What was assumed in reading the posts from a file."""

    @property
    def scenario(self) -> Scenario:
        """Its edits, with those that add the posts and take turnout away."""
        return self.later.scenario

    def edited(self, edits: Sequence[Edit], monitor: Monitor) -> "BaseScenario":
        """Return this with edits that change the units or their stations."""
        if not edits:
            return self
        scenario = self.scenario.replace(edits=(*self.scenario.edits, *edits))
        earlier, later = split_plan(
            prepare(self.city, scenario, seed=self.later.seed, cache=self.cache, monitor=monitor)
        )
        history = self.training.history.under(earlier)
        return replace(self, training=replace(self.training, history=history), later=later)

    def resized(self, size: int, monitor: Monitor) -> "BaseScenario":
        """Return this with `size` units of the vehicle. New ones stand where there is most room."""
        roster = roster_of(self.training.history.earlier, self.training.vehicle)
        roster.check_room(size)
        placement = roster.today[:size]
        while len(placement) < size:
            placement += (int(roster.open_to_next(placement, size).argmax()),)
        return self.edited(roster.edits(placement), monitor)

    def best_static(self, executor: Executor | None, monitor: Monitor) -> "BaseScenario":
        """Return this with each unit at its station in the best static plan."""
        found = static.METHOD.learn(self.training, static.StaticOptions(), executor, monitor)
        return self.edited(found.edits, monitor)


def prepare_base_scenario(
    city: City, options: TrainingOptions, scenario: Scenario, cache: Cache, monitor: Monitor
) -> BaseScenario:
    """Return a scenario ready for training. Raises `InputError` if no unit could move up in it."""
    seed, (posts, post_warnings) = options.seed, _read_posts(options, city)
    given = prepare(city, scenario, seed=seed, cache=cache, monitor=monitor)
    if len(given.city.calls) < 2:
        raise InputError("Move-up cannot be studied on one call. Import a longer log.")
    if taken := set(given.city.station_names) & {post.name for post in posts}:
        raise InputError(f"The post '{min(taken)}' has a station's name. Give it its own.")
    roster = roster_of(given, options.vehicle)
    # An engine cannot wait at a street corner, so for engines the places given are stations.
    corners = tuple(post.replace(kind="post") for post in posts)
    if all(post.takes(roster.units[slot]) for post in corners for slot in roster.slots):
        posts = corners
    edits: list[Edit] = [AddStation(station=post) for post in posts]
    if options.zero_turnout:
        edits.append(without_turnout(given.city.settings))
    scenario = scenario.replace(edits=(*scenario.edits, *edits))
    earlier, later = split_plan(prepare(city, scenario, seed=seed, cache=cache, monitor=monitor))
    training = TrainingData(
        History(earlier), roster_of(earlier, options.vehicle).vehicle, options.urgent_only
    )
    if not training.movable.any():
        raise InputError(
            f"No unit has the vehicle '{training.vehicle}', so none can move up. Add one to the "
            "roster, or choose another vehicle."
        )
    if np.count_nonzero(training.earlier.world.fleet.room) < 2:
        raise InputError(
            "Only one station is open, so no unit can move up. Add a post or a station."
        )
    return BaseScenario(training, later, city, cache, posts, post_warnings)


def _read_posts(
    options: TrainingOptions, city: City
) -> tuple[tuple[Station, ...], tuple[str, ...]]:
    if not isinstance(options.posts, Path):
        return options.posts, ()
    reading = ImportOptions.read({"crs": options.crs}, source="The file of posts")
    places = read_further_places(options.posts, city, reading)
    return tuple(places.stations()), tuple(note.text for note in places.report.notes)


def without_turnout(settings: Settings) -> ChangeSettings:
    """Return the zero-turnout control: an edit by which every unit leaves its station at once."""
    unset = {"turnout_s": None, "delay_s": None}
    kinds = {
        name: {"turnout_s": None, "vehicles": dict.fromkeys(kind.vehicles, unset)}
        for name, kind in settings.call_types.items()
    }
    timing = {"turnout_s": 0, "station_extra_s": None}
    crews = {name: {"turnout_s": 0} for name in settings.crews}
    return ChangeSettings(changes={"timing": timing, "call_types": kinds, "crews": crews})
