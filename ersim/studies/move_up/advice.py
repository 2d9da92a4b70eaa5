"""The `move-now` study: which idle units a trained policy would move, given which are busy."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import geopandas as gpd
import numpy as np
import shapely
from pydantic import BeforeValidator, Field

from ersim._support.formatting import count, did_you_mean, listing
from ersim._support.table import CLOCK, Column, Columns, Table
from ersim.engine.layout import NO_SITE
from ersim.errors import InputError
from ersim.mapping.layer import Layer
from ersim.model.base import Record
from ersim.model.city import City
from ersim.model.clock import DAY_S, HOUR_S, WEEK_S, local_s, monday_before_s, utc_s
from ersim.model.duty import parse_hours
from ersim.model.names import find_station
from ersim.model.trust import Purpose
from ersim.policies.move_up.policy import ON_REQUEST
from ersim.policies.move_up.registry import METHODS, PolicyName
from ersim.policies.move_up.runner import MoveUpDispatcher
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import Prepared
from ersim.solvers.allocation.roster import needed_vehicles
from ersim.studies.base import Context, Study, placing
from ersim.studies.move_up.comparison import how_long, prepare_comparison
from ersim.studies.move_up.options import POLICY_NAMES, MoveUpOptions, Policy, TrainingOptions
from ersim.studies.move_up.training import TrainedPolicies, policies_to_save
from ersim.studies.options import Option
from ersim.studies.result import Result


def _read_time(given: Any) -> Any:
    try:
        return datetime.fromisoformat(given.strip()) if isinstance(given, str) else given
    except ValueError:
        raise InputError(f"Cannot read the time '{given}'. Write '2026-03-06 17:30'.") from None


def _read_unit_posts(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return given
    posts = {}
    for text in given:
        unit, _, station = (part.strip() for part in str(text).partition("="))
        if not (unit and station):
            raise InputError(f"Cannot read '{text}'. Write it as 'Medic 1=Station 4'.")
        posts[unit] = station
    return posts


class MoveNowOptions(TrainingOptions):
    """How the units stand, and which policy to ask."""

    busy: Annotated[tuple[str, ...], Option("A unit that is on a call.", "UNIT")] = ()
    at: Annotated[
        dict[str, str],
        BeforeValidator(_read_unit_posts),
        Option("A unit that is not at its own station.", "UNIT=STATION", given_as=list[str]),
    ] = Field(default_factory=dict)
    policy: Annotated[Policy, Option(f"{POLICY_NAMES}.", "NAME", given_as=str)] = "expected-cover"
    time: Annotated[
        datetime | None,
        BeforeValidator(_read_time),
        Option("On the city's clocks: '2026-03-06 17:30'. Default: now.", "TIME", given_as=str),
    ] = None


class Recommendation(Record):
    """A move that a policy advises."""

    unit: str
    from_post: str
    to_post: str
    drive_s: float

    def describe(self) -> str:
        """Return it as a sentence."""
        minutes = max(round(self.drive_s / 60), 1)
        return f"Move {self.unit} from {self.from_post} to {self.to_post} ({minutes} min)."


class Advice(Record):
    """What should move."""

    moves: tuple[Recommendation, ...] = ()
    reason: str = ""
    """Why nothing should, or else any doubt about the policy."""


@dataclass(frozen=True)
class Situation:
    """How the units stand at the moment that advice is asked for."""

    when: datetime
    """On the city's clocks. Only the day of the week and the time matter."""
    busy: Collection[str] = ()
    """Each is taken to be back at its post after half of a usual call."""
    posts: Mapping[str, str] = field(default_factory=dict)
    """By unit, for those that are not where the scenario has them."""


class MoveNowStudy(Study[MoveNowOptions]):
    """Trains and tries a policy, unless the project has it saved, and asks what should move."""

    name = "move-now"
    has_panel = False
    title = "What should move now?"
    intro = "Says which idle units should move, given which are busy."
    verb = "Advise"
    icon = "swap-horizontal"
    options_type = MoveNowOptions

    def rests_on(self, context: Context, options: MoveNowOptions) -> Sequence[Purpose]:
        return placing(options.vehicle or needed_vehicles(context.city)[0])

    def answer(self, context: Context, options: MoveNowOptions) -> Result:
        project, start, monitor = context.project, context.scenario, context.monitor
        zone = ZoneInfo(project.city.timezone)
        when = options.time or datetime.now(zone)
        situation = Situation(
            when.astimezone(zone) if when.tzinfo else when, options.busy, options.at
        )
        shared = {name: getattr(options, name) for name in TrainingOptions.model_fields}
        asked = MoveUpOptions(policy=(options.policy,), no_worth=True, **shared)
        prepared = prepare_comparison(project, asked, start, context.cache, monitor)
        _check_situation(situation, prepared.current.later.city)
        if prepared.untried:
            monitor.tell(
                f"Training and trying it will take {how_long(prepared.estimate_s)} on two cores. "
                "Saving the result keeps the policy for next time."
            )
        trained = prepared.train_and_try(context.executor, monitor)
        monitor.step("Deciding")
        result = _advice_result(trained, options.policy, situation)
        return replace(result, learnt=policies_to_save(project, start, trained))


STUDY = MoveNowStudy()


def _advice_result(trained: TrainedPolicies, name: PolicyName, situation: Situation) -> Result:
    advice, base, when = advise(trained, name, situation), trained.current, situation.when
    moves = advice.moves
    city, listed = base.later.city, [move.model_dump() for move in moves]
    resting = off_duty(city, base.training.vehicle, when)
    moving = count(len(moves), "unit") if moves else "nothing"
    columns: Columns = ["Unit", Column("From", key="from_post"), Column("To", key="to_post")]
    table = Table("Moves", [*columns, Column("Drive", CLOCK)], ([*m.values()] for m in listed))
    xy = {station.name: (station.x, station.y) for station in city.stations}
    lines = [shapely.LineString([xy[move.from_post], xy[move.to_post]]) for move in moves]
    features = gpd.GeoDataFrame(table.data_frame(), geometry=lines, crs=city.crs)
    return Result(
        headline=f"On {when:%A at %H:%M}, {moving} should move.",
        figures={
            "policy": name,
            "time": f"{when:%Y-%m-%dT%H:%M}",
            "moves": listed,
            "reason": advice.reason,
        },
        details=[move.describe() for move in moves]
        + [advice.reason] * bool(advice.reason)
        + [f"Off duty: {listing(resting)}."] * bool(resting),
        tables={"moves": table},
        rows_printed={"moves": 0},  # the details say the same
        layers={"moves": Layer("Moves", features, {"drive_s": "s"}, label_by="unit", directed=True)}
        if moves
        else {},
        warnings=base.post_warnings,
    )


def _check_situation(situation: Situation, city: City) -> None:
    units = [unit.name for unit in city.units]
    for unit in (*situation.busy, *situation.posts):
        if unit not in units:
            raise InputError(f"There is no unit '{unit}'. {did_you_mean(unit, units)}")
    for unit, post in situation.posts.items():
        station = city.stations[city.station_names.index(find_station(post, city.station_names))]
        moved = city.units[units.index(unit)]
        if moved.station == station.name:
            continue
        if station.closed:
            raise InputError(f"{post} is closed. Put {unit} at an open station.")
        if moved not in city.our_units:
            raise InputError(
                f"{unit} is a neighbour's, and stays at {moved.station}. Leave it out."
            )
        if not station.takes(moved):
            what = "a post for roaming units" if station.kind == "post" else "a neighbour's station"
            raise InputError(f"{post} is {what}. Put {unit} at one of your own stations.")


def off_duty(city: City, vehicle: str, when: datetime) -> list[str]:
    """Return the units with that vehicle whose weekly hours leave out that time."""
    at_s = _into_week_s(when)
    return [
        unit.name
        for unit in city.our_units
        if vehicle in unit.vehicles
        and (shifts := parse_hours(unit.hours))
        and not any((at_s - start_s) % WEEK_S < end_s - start_s for start_s, end_s in shifts)
    ]


def advise(trained: TrainedPolicies, name: PolicyName, situation: Situation) -> Advice:
    """Return a trained policy's moves, or none if it lost to staying put on the later calls."""
    moves, method = recommend(trained, name, situation), METHODS[name]
    saved, city = trained.policies[name].saved, trained.current.later.city
    if not (verdict := saved.verdict if saved else None):
        doubt = f"{method.title} has not been tried on the later calls."
    elif verdict.loss:
        return Advice(reason=f"{verdict.caveat(method.title)} So its moves are not advised.")
    else:
        doubt = verdict.caveat(method.title)
    if moves:
        return Advice(moves=tuple(moves), reason=doubt)
    vehicle = trained.current.training.vehicle
    away = {*situation.busy, *off_duty(city, vehicle, situation.when)}
    if all(unit.name in away for unit in city.our_units if vehicle in unit.vehicles):
        return Advice(reason=f"Every {vehicle} is busy or off duty.")
    return Advice(reason=method.why_no_move)


def recommend(
    trained: TrainedPolicies, name: PolicyName, situation: Situation
) -> list[Recommendation]:
    """Return the moves that one of the trained policies would make."""
    training, city = trained.static.training, trained.current.later.city
    earlier, stations = _in_service(training.history.earlier), city.station_names
    index = {unit.name: place for place, unit in enumerate(earlier.city.units)}
    posts = {unit.name: unit.station for unit in city.units} | dict(situation.posts)
    _check_situation(situation, city)

    dispatcher = MoveUpDispatcher(earlier, training.movable, None)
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

    point = dispatcher.decision_point(ON_REQUEST)
    if point.may_move.any():
        dispatcher.apply(trained.policies[name].policy.start(dispatcher.prepared)(point), point)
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
