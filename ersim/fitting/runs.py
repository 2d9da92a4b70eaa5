"""What the log says of each run of a unit: its times, less impossible ones, and its vehicle."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools, Floats
from ersim.model.calls import Calls
from ersim.model.city import Unit
from ersim.model.clock import DAY_S, HOUR_S
from ersim.model.settings import AMBULANCE, ENGINE

LADDER = "ladder"
UNKNOWN = ""

_TYPE_WORDS = {
    AMBULANCE: r"\b(ambulances?|amb|medic|mics?u)\b|^(als|bls)( unit)?$",
    LADDER: r"\b(ladder|aerial|tower|quint)\b|^truck$",
    ENGINE: r"\b(engine|pumper|pump)\b",
}
_NAME_STEMS = {
    AMBULANCE: ("a", "am", "amb", "m", "med"),
    LADDER: ("l", "lad", "t", "tk", "tl", "trk"),
    ENGINE: ("e", "en", "eng", "p"),
    "chief": ("b", "bc", "bat", "batt", "battalion", "c"),
}
_TRANSPORTS_ON_SHARE = 0.2
_FAMILIAR_SHARE = 0.8
# After this long a unit is taken to be back in its station.
_RESTED_AFTER_S = 900
_USUAL_RUN_S = 1800
LONGEST_RESPONSE_S = 6 * HOUR_S


def observed_runs(
    calls: Calls, roster: Sequence[Unit] = (), words: Collection[str] = ()
) -> pd.DataFrame:
    """Return `calls.responses` in order of dispatch, with these columns added.

    - `row` in `calls.table`, `received_s`, `vehicle`, `family` and `transported`;
    - `start_s` and `end_s`, which are never missing;
    - `idle_s` since the unit last cleared, and whether that left it `rested`.

    Vehicles are named as a stated `roster` or the `words` of stated needs name them.
    """
    row = pd.Index(calls.key).get_indexer(calls.responses["key"])
    runs = calls.responses.assign(row=row, received_s=calls.received_s[row])
    runs["start_s"] = runs["dispatched_s"].fillna(runs["en_route_s"])
    runs["start_s"] = runs["received_s"] + span_s(runs, "received_s", "start_s").fillna(0)
    runs = runs.sort_values("start_s", kind="stable", ignore_index=True)
    busy_s = span_s(runs, "start_s", "cleared_s")
    runs["end_s"] = runs["start_s"] + busy_s.fillna(_USUAL_RUN_S)
    runs["transported"] = runs["at_hospital_s"].notna() | (runs["hospital"] != "")
    runs["transported"] |= runs["left_scene_s"].notna() & (
        runs["left_scene_s"] != runs["cleared_s"]
    )
    last_cleared_s = runs.groupby("unit", observed=True)["cleared_s"].shift()
    runs["idle_s"] = (runs["start_s"] - last_cleared_s).where(runs["unit"] != "")
    runs["rested"] = ~(runs["idle_s"] < _RESTED_AFTER_S)
    return runs.join(identify_vehicles(runs, runs["transported"].to_numpy(), roster, words))


def span_s(runs: pd.DataFrame, start: str, end: str, longest_s: float = DAY_S) -> pd.Series:
    """Return the seconds between two columns of times. NaN if missing, reversed or too long."""
    between_s = runs[end] - runs[start]
    return between_s.where(between_s.between(0, longest_s))


def first_response_s(calls: Calls) -> Floats:
    """Return the time from each call's receipt to its first arrival. NaN where the log has none."""
    row = pd.Index(calls.key).get_indexer(calls.responses["key"])
    response_s = calls.responses["arrived_s"].to_numpy(float) - calls.received_s[row]
    usable = (response_s >= 0) & (response_s <= LONGEST_RESPONSE_S)
    first_s = np.full(len(calls), np.nan)
    np.fmin.at(first_s, row[usable], response_s[usable])
    return first_s


def vehicle_named(text: str) -> str:
    """Return our word for a type of unit if there is one, else the log's own."""
    words = " ".join(re.findall(r"[^\W_]+", text.casefold()))
    return next((name for name, rule in _TYPE_WORDS.items() if re.search(rule, words)), words)


def identify_vehicles(
    responses: pd.DataFrame, transported: Bools, roster: Sequence[Unit], words: Collection[str]
) -> pd.DataFrame:
    """Return each response's `vehicle`, and `family`: the units typed and named alike (E1, E2)."""
    groups = responses.groupby(["unit", "unit_type"], observed=True)
    kinds = groups.size().rename("runs").reset_index().astype({"unit": str, "unit_type": str})
    kind = groups.ngroup().to_numpy()
    kinds["transports"] = np.bincount(kind, transported, len(kinds))
    kinds["stem"] = kinds["unit"].str.casefold().str.extract(r"([^\W\d_]+)")[0].fillna("")
    families = kinds.groupby(["unit_type", "stem"])
    totals = families[["runs", "transports"]].transform("sum")
    kinds["carries"] = totals["transports"] >= _TRANSPORTS_ON_SHARE * totals["runs"]
    # Letters may stand for areas instead, which shows in their being mostly unfamiliar.
    untyped = kinds[(kinds["unit_type"] == "") & (kinds["unit"] != "")]
    familiar = untyped["carries"] | untyped["stem"].map(_by_stem).isin(list(_NAME_STEMS))
    names_tell = untyped["runs"][familiar].sum() >= _FAMILIAR_SHARE * untyped["runs"].sum()
    listed = {unit.name.casefold(): unit.vehicles for unit in roster}
    known = {*words, *(vehicle for unit in roster for vehicle in unit.vehicles)}
    vehicles = []
    for each in kinds.itertuples():
        vehicle = vehicle_named(each.unit_type)
        if each.unit and not vehicle:
            vehicle = _by_stem(each.stem) if names_tell else AMBULANCE if each.carries else ENGINE
        # Some dispatch systems copy the ambulance's times to every unit at the call.
        if each.carries and vehicle not in (ENGINE, LADDER, UNKNOWN):
            vehicle = AMBULANCE
        own = listed.get(each.unit.casefold(), ())
        vehicle = _among(vehicle, own or known)
        vehicles.append(own[0] if own and vehicle not in own else vehicle)
    return pd.DataFrame(
        {
            "vehicle": pd.Categorical(vehicles).take(kind),
            "family": families.ngroup().to_numpy()[kind],
        }
    )


def _by_stem(stem: str) -> str:
    named = (name for name, stems in _NAME_STEMS.items() if stem in stems)
    return next(named, vehicle_named(stem) or "unit")


def _among(vehicle: str, known: Collection[str]) -> str:
    """The planner's word for a vehicle, which may be `truck` where we say `ladder`."""
    if vehicle in known:
        return vehicle
    return next((name for name in sorted(known) if vehicle_named(name) == vehicle), vehicle)
