"""Which vehicle a unit of the log is, from its type, its name and whether it transports."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools
from ersim.model.city import Unit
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
