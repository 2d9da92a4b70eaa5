"""Which stations are in use, and their units where a log names stations and no units."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from ersim._support.arrays import Bools, Ints
from ersim._support.formatting import count, listing, natural_key
from ersim.fitting.classes import Classifier
from ersim.fitting.roster import (
    FittedRoster,
    default_roster,
    latest_year,
    main_at_address,
    roster_from_log,
)
from ersim.fitting.vehicles import UNKNOWN
from ersim.importing.options import log_options
from ersim.model.city import STATIONS_IN_USE, City, Note, Station, Unit, positions
from ersim.model.settings import AMBULANCE, ENGINE

RosterSource = Literal["stated", "unit", "station", "default"]
"""The planner's roster, the log's column that shows one, or neither."""

_NAMED_SHARE = 0.5
# A station in use answers most of the calls that it is nearest to, so seldom misses this many.
_TELLING_CALLS = 6
# Even a quiet station has this share of the median station's work.
_QUIET_SHARE = 0.05
# With less of a station's runs than this, a vehicle or a second unit was only covering there.
_OWN_SHARE = 0.05
# With less of the work at its address than this, a station holds something special, like a boat.
_SPECIAL_SHARE = 0.1
_USUAL_SHARE, _FEWEST_TO_BE_USUAL = 0.75, 3
_MOST_NAMED = 20


def roster_source(city: City, runs: pd.DataFrame) -> RosterSource:
    """Return what the city's roster is to come from."""
    if city.origin.roster == "stated":
        return "stated"
    if _names_most(runs, "unit"):
        return "unit"
    return "station" if _names_most(runs, "station") else "default"


def fit_roster(
    city: City, runs: pd.DataFrame, source: RosterSource, vehicles: Collection[str] | None = None
) -> FittedRoster:
    """Return the units with these vehicles, or with any, and the stations that are not in use."""
    if source in ("unit", "station") and (runs[source] == "").all():
        source = "default"
    stations = [each for each in city.stations if not each.closed and each.kind != "post"]
    runs = latest_year(runs)
    if source == "stated":
        roster = FittedRoster(city.units)
    elif source == "unit":
        roster = roster_from_log(city, runs, set(runs["vehicle"]) if vehicles is None else vehicles)
    elif source == "station":
        roster = _from_stations(city, runs, stations, vehicles)
    else:
        mains = [stations[at] for at in np.unique(main_at_address(stations))]
        bare = replace(city, stations=tuple(mains), units=(), districts=())
        roster = default_roster(bare, vehicles or ())
    roster = _with_idle_stations(roster, city, runs, source, vehicles)
    return roster if source == "stated" else with_neighbours_units(roster, city.stations)


def with_neighbours_units(roster: FittedRoster, stations: Sequence[Station]) -> FittedRoster:
    """Return a roster with a unit at each neighbour's station that has none, as in most logs."""
    homes = {unit.station for unit in roster.units}
    empty = [at.name for at in stations if at.kind == "neighbour" and at.name not in homes]
    if not empty or not (vehicle := _usual_vehicle(roster.units, "station")):
        return roster
    text = (
        f"A neighbour sends one {vehicle} from {_in_words(empty)}. It leaves as quickly as yours, "
        "and is never busy with calls of its own. If that is wrong, change the roster."
    )
    return replace(
        roster,
        units=(*roster.units, *(_unit(name, vehicle) for name in empty)),
        notes=(*roster.notes, Note(kind="assumed", topic="staffing", text=text)),
    )


def _names_most(runs: pd.DataFrame, column: str) -> bool:
    return len(runs) > 0 and (runs[column] != "").mean() >= _NAMED_SHARE


def _from_stations(
    city: City, runs: pd.DataFrame, stations: Sequence[Station], vehicles: Collection[str] | None
) -> FittedRoster:
    """Each station gets the vehicles that it sends, and as many as it often has out at once."""
    runs = runs[runs["station"].isin([station.name for station in stations])]
    is_typed = (runs["vehicle"] != UNKNOWN).mean() >= _NAMED_SHARE
    runs = runs[runs["vehicle"] != UNKNOWN] if is_typed else _with_vehicles(runs, city)
    by_call = runs.groupby("row")["station"].agg(["size", "nunique"]).query("size > 1")
    if len(by_call) and (by_call["nunique"] == 1).all() and by_call["size"].max() > 2:
        runs = runs.drop_duplicates(["row", "vehicle"])  # the column gives each call's area
    sent = runs["station"].value_counts().reindex([each.name for each in stations], fill_value=0)
    at_address = sent.groupby(main_at_address(stations)).transform("sum")
    rows_of, units = runs.groupby("station", observed=True).indices, []
    for station in stations:
        if sent[station.name] <= _SPECIAL_SHARE * at_address[station.name]:
            continue
        crews = [
            (vehicle, number)
            for vehicle, own in runs.iloc[rows_of[station.name]].groupby("vehicle", observed=True)
            if vehicles is None or vehicle in vehicles
            if len(own) >= min(_OWN_SHARE * sent[station.name], _TELLING_CALLS)
            for number in range(1, _out_at_once(own) + 1)
        ]
        crews.sort(key=lambda crew: crew[1])
        units += [_unit(station.name, *crew) for crew in crews[: station.capacity]]
    kinds = Counter(unit.vehicles[0] for unit in units).most_common()
    text = (
        "The log names stations and no units. Each station has, at all hours, as many of each "
        f"vehicle as it often had out at once: {listing(f'{n} {name}' for name, n in kinds)}."
    )
    notes = [Note(kind="fitted", topic="staffing", text=text)]
    if not is_typed:
        text = "The log names no vehicles: ambulances answer medical calls, and engines the rest."
        notes.append(Note(kind="assumed", topic="staffing", text=text))
    return FittedRoster(tuple(units), tuple(notes))


def _with_vehicles(runs: pd.DataFrame, city: City) -> pd.DataFrame:
    types = city.calls.table["type"].astype("category").cat
    class_of = Classifier(log_options(city).classes).class_of
    is_medical = np.array([AMBULANCE in class_of(name).needs for name in types.categories], bool)
    carries = is_medical[types.codes.to_numpy()[runs["row"]]] | runs["transported"]
    return runs.assign(vehicle=np.where(carries, AMBULANCE, ENGINE))


def _out_at_once(runs: pd.DataFrame) -> int:
    """The most of these runs that were often under way together, at one call or at several."""
    start_s = np.sort(runs["start_s"])
    end_s = np.sort(np.fmax(runs["cleared_s"].clip(upper=runs["end_s"]), runs["start_s"]))
    out = np.arange(1, len(runs) + 1) - np.searchsorted(end_s, start_s, "right")
    together = runs.groupby("row").cumcount().to_numpy() + 1
    rank = max(int(np.ceil(_OWN_SHARE * len(runs))), 2)
    return max(int(np.sort(each)[-rank]) for each in (out, together)) if len(runs) >= rank else 1


def _unit(station: str, vehicle: str, number: int = 1) -> Unit:
    name = f"{station} {vehicle}" + f" {number}" * (number > 1)
    return Unit(name=name, station=station, vehicles=(vehicle,))


def _with_idle_stations(
    roster: FittedRoster,
    city: City,
    runs: pd.DataFrame,
    source: RosterSource,
    vehicles: Collection[str] | None,
) -> FittedRoster:
    """Sort the stations that have no units into the unused, and those that may only be quiet."""
    if not (stations := [station for station in city.our_stations if not station.closed]):
        return roster
    names, address = np.array([each.name for each in stations], object), main_at_address(stations)
    working = [u for u in roster.units if vehicles is None or set(u.vehicles) & set(vehicles)]
    staffed = pd.Index(names).isin([unit.station for unit in working])
    beside = ~staffed & np.isin(address, address[staffed])
    silent = quiet = np.zeros(len(names), bool)
    homes = {unit.station for unit in working if not unit.pooled}
    # Where most units roam, a station without one says nothing.
    if source == "station" or (source == "unit" and len(homes) >= _NAMED_SHARE * len(names)):
        empty = ~staffed & ~beside & np.array([each.capacity != 0 for each in stations])
        if source == "station":
            empty &= ~pd.Index(names).isin(runs["station"].unique())
        silent = empty & _would_be_seen(city, runs, source, stations, staffed)
        quiet = empty & ~silent
    usual = _usual_vehicle(working, source)
    assumed = tuple(_unit(name, usual) for name in names[quiet]) if usual else ()
    texts = {
        "No unit of the log answers from {}, so the model has none there.": silent,
        "The model has no working unit at {}, whose address another station has too.": beside,
        "No unit of the log answers from {}. It has too few calls nearby to tell whether that is "
        + (f"chance, so one {usual} is assumed there." if usual else "chance."): quiet,
    }
    remedy = " If that is wrong, give a units file."
    notes = tuple(
        Note(kind="warning", topic=STATIONS_IN_USE, text=text.replace("{}", which, 1) + remedy)
        for text, chosen in texts.items()
        if (which := _in_words(names[chosen].tolist()))
    )
    unused = tuple(names[silent | beside | (quiet & (usual is None))])
    return FittedRoster((*roster.units, *assumed), (*roster.notes, *notes), unused, roster.posts)


def _would_be_seen(
    city: City, runs: pd.DataFrame, column: str, stations: Sequence[Station], staffed: Bools
) -> Bools:
    """By station, whether the log would surely show it answering if it were in use."""
    first = runs.sort_values("arrived_s", kind="stable").drop_duplicates("row")
    nearest: Ints = cKDTree(positions(stations)).query(city.calls.xy[first["row"]])[1]
    area = main_at_address(stations)
    near, named = (
        np.bincount(area[nearest], weights, len(stations))[area]
        for weights in (None, (first[column] != "").to_numpy(float))
    )
    least = _QUIET_SHARE * np.median(named[staffed]) if staffed.any() else 0
    # Runs with no name may be its own, under a spelling that the stations file does not have.
    return np.asarray((np.maximum(named, least) >= _TELLING_CALLS) & (named >= _NAMED_SHARE * near))


def _usual_vehicle(units: Sequence[Unit], source: RosterSource) -> str | None:
    """The vehicle that most stations have. A log that names units must show it to be the rule."""
    housed = {(unit.station, unit.vehicles[0]) for unit in units if not unit.pooled}
    if not housed:
        return None
    [(vehicle, stations)] = Counter(sorted(vehicle for _, vehicle in housed)).most_common(1)
    needed = max(_USUAL_SHARE * len({station for station, _ in housed}), _FEWEST_TO_BE_USUAL)
    return vehicle if source == "station" or stations >= needed else None


def _in_words(names: Sequence[str]) -> str:
    listed = listing(sorted(names, key=natural_key), most=_MOST_NAMED)
    return f"{count(len(names), 'station')} ({listed})" if len(names) > 2 else listed
