"""The roster, from the units that a log names."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from ersim._support.formatting import count, listing, natural_key
from ersim.fitting.homes import Homes
from ersim.fitting.shifts import Habit, Rhythm, hours_text
from ersim.model.city import City, Note, Unit
from ersim.model.clock import DAY_S
from ersim.model.settings import AMBULANCE, ENGINE

_LATEST_S = 365 * DAY_S
_FEWEST_TO_VOTE = 8
_ENOUGH_TO_BE_IRREGULAR = 60
_ENOUGH_TO_BE_REGULAR = 200
_RARE_SHARE = 0.1
# A unit with less than this of its share of its own area's work is not there to be sent.
_SPARE_SHARE = 0.2


@dataclass(frozen=True)
class Roster:
    units: tuple[Unit, ...]
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class _Seen:
    name: str
    vehicle: str
    family: int
    runs: pd.DataFrame
    habit: Habit


def default_roster(city: City) -> Roster:
    """An engine and an ambulance at each station: one crew for both where there is room for one."""
    units = []
    for station in city.stations:
        room = 0 if station.closed else 2 if station.capacity is None else station.capacity
        crews = [(ENGINE, AMBULANCE)] if room == 1 else [(ENGINE,), (AMBULANCE,)][:room]
        units += [
            Unit(name=f"{station.name} {crew[0]}", station=station.name, vehicles=crew)
            for crew in crews
        ]
    text = "Each station has an engine and an ambulance at all hours: the log names no units."
    return Roster(tuple(units), (Note(kind="assumed", topic="staffing", text=text),))


def roster_from_log(city: City, runs: pd.DataFrame, vehicles: Collection[str]) -> Roster:
    """The units with these vehicles, in the latest year of the runs that name a unit."""
    runs = runs[runs["unit"] != ""]
    last_s = runs["received_s"].max()
    runs = runs[runs["received_s"] > last_s - _LATEST_S]
    recent = (city.calls.received_s > last_s - _LATEST_S) & (city.calls.received_s <= last_s)
    rhythm = Rhythm(
        replace(city.calls, responses=city.calls.responses[:0]).select(recent), city.timezone
    )
    seen = [
        _Seen(name, own["vehicle"].mode()[0], own["family"].mode()[0], own, rhythm.habit(own))
        for name, own in runs.groupby("unit", observed=True)
    ]
    needed = [each for each in seen if each.vehicle in vehicles and not each.habit.retired]
    # A vehicle that is needed must have a unit, even if the log shows it only as a sideline.
    for vehicle in sorted(set(vehicles) - {each.vehicle for each in needed}):
        if len(own := runs[runs["vehicle"] == vehicle]):
            needed.append(_Seen(vehicle.capitalize(), vehicle, -1, own, rhythm.habit(own)))
    homes = Homes(city, runs)
    regular, pooled = _split(needed, rhythm)
    units = _based(regular, _usual_runs(needed), homes)
    notes, pools = [_based_note(units)] if units else [], []
    for vehicle, _ in Counter(each.vehicle for each in pooled).most_common():
        members = [each for each in pooled if each.vehicle == vehicle]
        shifts, summary = _pool(members, rhythm, homes, units)
        units += shifts
        pools += [summary] if shifts else []
    if pools:
        notes.append(
            "Units with no regular hours or home are pooled into shifts, posted at stations near "
            f"their calls. On duty, by the hour: {listing(pools)}."
        )
    counted = {unit.name for unit in units} | {each.name for each in pooled}
    if left := sorted({each.name for each in seen} - counted, key=natural_key):
        text = (
            f"Left out {count(len(left), 'unit')} as spare, retired, or not usually needed by any "
            f"call type: {listing(left)}."
        )
        notes.append(text)
    found = [Note(kind="fitted", topic="staffing", text=text) for text in notes]
    if pools:
        text = (
            "The log does not say where pooled units wait, so their posts are assumed. Closing a "
            "station moves its pooled units too, which may be much of that closure's effect."
        )
        found.append(Note(kind="assumed", topic="staffing", text=text))
    if (runs["unit_type"] == "").all():
        text = "Vehicles are told from units' names and transports, or else taken for engines."
        found.append(Note(kind="assumed", topic="staffing", text=text))
    return Roster(tuple(units), tuple(found))


def _split(seen: list[_Seen], rhythm: Rhythm) -> tuple[list[_Seen], list[_Seen]]:
    """Units with regular hours, and the rest. One with few runs goes with its family."""
    families = defaultdict(list)
    for each in seen:
        families[each.family].append(each)
    regular: list[_Seen] = []
    pooled: list[_Seen] = []
    for members in families.values():
        settled = members[0].habit.regular if len(members) == 1 else _never_rests(members, rhythm)
        for each in members:
            enough = _ENOUGH_TO_BE_REGULAR if each.habit.regular else _ENOUGH_TO_BE_IRREGULAR
            keeps_hours = each.habit.regular if len(each.runs) >= enough else settled
            (regular if keeps_hours else pooled).append(each)
    return regular, pooled


def _never_rests(family: list[_Seen], rhythm: Rhythm) -> bool:
    """Whether most of a family's work is done by units on duty round the clock."""
    votes = sum(
        len(each.runs) * (1 if each.habit.regular and each.habit.on_duty.all() else -1)
        for each in family
        if len(each.runs) >= _FEWEST_TO_VOTE
    )
    starts_s = np.concatenate([each.runs["start_s"] for each in family])
    return votes >= 0 and bool(rhythm.hours(starts_s).all())


def _usual_runs(seen: list[_Seen]) -> dict[str, float]:
    """By vehicle, the runs of the median run's unit, which spare and visiting units leave alone."""
    sizes = defaultdict(list)
    for each in seen:
        sizes[each.vehicle].append(len(each.runs))
    return {vehicle: float(np.median(np.repeat(own, own))) for vehicle, own in sizes.items()}


def _based(seen: list[_Seen], usual: dict[str, float], homes: Homes) -> list[Unit]:
    """A unit that seldom runs is kept only where it is alone, and there is little to run to."""
    units: list[Unit] = []
    housed: Counter[tuple[int, str]] = Counter()
    for each in sorted(seen, key=lambda each: -len(each.runs)):
        preferences = homes.preferences(each.runs, each.vehicle)
        rare = len(each.runs) < _RARE_SHARE * usual[each.vehicle]
        others = housed[preferences[0], each.vehicle]
        work = homes.work_near(preferences[0], each.vehicle, from_row=each.runs["row"].min())
        due = work * each.habit.on_duty.mean() / (others + 1)
        if len(each.runs) < _SPARE_SHARE * due or (rare and (len(each.runs) == 1 or others)):
            continue
        if (home := homes.take(preferences)) is not None:
            housed[home, each.vehicle] += 1
            units.append(
                Unit(
                    name=each.name,
                    station=homes.names[home],
                    vehicles=(each.vehicle,),
                    hours=hours_text(each.habit.on_duty),
                )
            )
    return sorted(units, key=lambda unit: natural_key(unit.name))


def _based_note(units: list[Unit]) -> str:
    vehicles = Counter(unit.vehicles[0] for unit in units).most_common()
    kinds = listing(f"{number} {vehicle}" for vehicle, number in vehicles)
    return (
        f"{count(len(units), 'unit')} with regular hours ({kinds}), each at the station that the "
        "log names or that its calls lie around."
    )


def _pool(
    members: list[_Seen], rhythm: Rhythm, homes: Homes, others: list[Unit]
) -> tuple[list[Unit], str]:
    """As many units as are at work at each hour, in place of all those that take turns."""
    vehicle, runs = members[0].vehicle, pd.concat([each.runs for each in members])
    on_duty = median_filter(np.round(rhythm.units_on_duty(runs)).astype(int), 3, mode="wrap")
    if not any(vehicle in unit.vehicles for unit in others):
        on_duty = np.maximum(on_duty, 1)
    taken = {unit.name for unit in others}
    names = (f"{vehicle.capitalize()} shift {n}" for n in range(1, len(taken) + on_duty.max() + 1))
    units = [
        Unit(
            name=name,
            station=homes.names[post],
            vehicles=(vehicle,),
            hours=hours_text(on_duty > place),
        )
        for place, (post, name) in enumerate(
            zip(homes.post(runs, on_duty.max()), (n for n in names if n not in taken), strict=False)
        )
    ]
    return units, f"{on_duty.min()} to {on_duty.max()} {vehicle} (for {len(members)} named)"
