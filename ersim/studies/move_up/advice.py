"""What should move now? A trained policy's answer, given which units are busy."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from ersim._support.formatting import did_you_mean
from ersim.engine.layout import NO_SITE
from ersim.errors import InputError
from ersim.model.base import Record
from ersim.model.city import City
from ersim.model.clock import DAY_S, HOUR_S, WEEK_S, local_s, monday_before_s, utc_s
from ersim.model.duty import parse_hours
from ersim.model.names import find_station
from ersim.policies.move_up.policy import ON_REQUEST
from ersim.policies.move_up.registry import PolicyName
from ersim.policies.move_up.runner import MoveUpDispatcher
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import Prepared
from ersim.studies.move_up.training import TrainedPolicies


class Recommendation(Record):
    unit: str
    from_post: str
    to_post: str
    drive_s: float

    def describe(self) -> str:
        minutes = max(round(self.drive_s / 60), 1)
        return f"Move {self.unit} from {self.from_post} to {self.to_post} ({minutes} min)."


@dataclass(frozen=True)
class Situation:
    when: datetime
    """On the city's clocks. Only the day of the week and the time matter."""
    busy: Collection[str] = ()
    """Each is taken to be back at its post after half of a usual call."""
    posts: Mapping[str, str] = field(default_factory=dict)
    """By unit, for those that are not where the scenario has them."""


def check_situation(situation: Situation, city: City) -> None:
    units = [unit.name for unit in city.units]
    for unit in (*situation.busy, *situation.posts):
        if unit not in units:
            raise InputError(f"There is no unit '{unit}'. {did_you_mean(unit, units)}")
    for unit, post in situation.posts.items():
        if city.stations[city.station_names.index(find_station(post, city.station_names))].closed:
            raise InputError(f"{post} is closed. Put {unit} at an open station.")


def off_duty(city: City, vehicle: str, when: datetime) -> list[str]:
    """The units with that vehicle whose weekly hours leave out that time."""
    at_s = _into_week_s(when)
    return [
        unit.name
        for unit in city.units
        if vehicle in unit.vehicles
        and (shifts := parse_hours(unit.hours))
        and not any((at_s - start_s) % WEEK_S < end_s - start_s for start_s, end_s in shifts)
    ]


def recommend(
    squad: TrainedPolicies, name: PolicyName, situation: Situation
) -> list[Recommendation]:
    brief, city = squad.static.brief, squad.current.later.city
    earlier, stations = _in_service(brief.history.earlier), city.station_names
    index = {unit.name: place for place, unit in enumerate(earlier.city.units)}
    posts = {unit.name: unit.station for unit in city.units} | dict(situation.posts)
    check_situation(situation, city)

    dispatcher = MoveUpDispatcher(earlier, brief.movable, None)
    state, world = dispatcher.simulation.state, earlier.world
    now_s = _next_such_time_s(situation.when, earlier.city.calls.received_s[0], city.timezone)
    state.cursor["clock_s"], state.cursor["end_call"] = now_s, 0
    state.units["origin_site"] = NO_SITE
    for unit, post in posts.items():
        station = stations.index(find_station(post, stations))
        state.units["post"][index[unit]], state.origins[index[unit]] = (
            station,
            world.ways.bases[station],
        )
    busy = [index[unit] for unit in situation.busy]
    for time in ("clear_s", "leave_s", "home_s", "wake_s"):
        state.units[time][busy] = now_s + world.needs["stay_s"].mean() / 2

    moment = dispatcher.decision_point(ON_REQUEST)
    if moment.may_move.any():
        dispatcher.apply(squad.policies[name].policy.start(earlier)(moment), moment)
    return [
        Recommendation(
            unit=earlier.city.units[move["unit"]].name,
            from_post=stations[move["from_post"]],
            to_post=stations[move["to_post"]],
            drive_s=move["home_s"] - move["leave_s"],
        )
        for move in dispatcher.moves
    ]


def _in_service(prepared: Prepared) -> Prepared:
    """A week of the log stands for this one, but a unit's days in the workshop then do not."""
    city = prepared.city
    if not any(unit.out_of_service for unit in city.units):
        return prepared
    units = tuple(unit.replace(out_of_service="") for unit in city.units)
    return with_calls(replace(prepared, city=replace(city, units=units)), city.calls)


def _into_week_s(when: datetime) -> float:
    return when.weekday() * DAY_S + when.hour * HOUR_S + when.minute * 60


def _next_such_time_s(when: datetime, from_s: float, timezone: str) -> float:
    (wall_s,) = local_s(np.array([from_s]), timezone)
    wall_s += (monday_before_s(wall_s) + _into_week_s(when) - wall_s) % WEEK_S
    return float(utc_s(np.array([wall_s]), timezone)[0])
