"""Reading a speed field."""

import re
import statistics
from importlib.resources import files
from typing import Literal

import numpy as np
import pandas as pd
import tzfpy

from ersim._support.arrays import Floats
from ersim._support.formatting import METRES_PER_MILE
from ersim.importing.roads.fields import Fields

SpeedUnit = Literal["kph", "mph"]

_KPH_PER = {"kph": 1.0, "mph": METRES_PER_MILE / 1000}
_SANE_KPH = (4.0, 145.0)
_NUMBER = re.compile(r"(?<![\d.])(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)\s*(mph|mi|k)?")
_ZONE_KPH = {"living": 15.0, "walk": 7.0, "urban": 50.0, "rural": 80.0}
# The most that an engine does on a rough road, by OpenStreetMap's tags.
_ROUGH_KPH = {
    "surface": {
        50.0: "unpaved|gravel|pebblestone",
        30.0: "dirt|earth|ground|grass|native",
        15.0: "sand|mud",
    },
    "smoothness": {40.0: "bad", 20.0: "very_bad", 10.0: "horrible"},
    "tracktype": {30.0: "grade3", 20.0: "grade4", 15.0: "grade5"},
}
_MPH_COUNTRIES = {"US", "GB", "PR", "GU", "VI", "AS", "MP", "IM", "JE", "GG", "BS", "KY", "BZ"}


def speed_kph(text: str, unit: SpeedUnit) -> float:
    """Return the speed in a cell, or NaN. Several speeds count as equal stretches of the road."""
    text = re.sub(r"(?<=\d)\s*-\s*(?=\d)|@.*", ";", text.casefold())
    found = _NUMBER.findall(text)
    last_unit = found[-1][1] if found else ""
    speeds = [
        float(number) * _KPH_PER[_unit_named(named or last_unit) or unit] for number, named in found
    ] or [kph for zone, kph in _ZONE_KPH.items() if zone in text]
    sane = [kph for kph in speeds if _SANE_KPH[0] <= kph <= _SANE_KPH[1]]
    return statistics.harmonic_mean(sane) if sane else np.nan


def with_decimal_points(values: pd.Series) -> pd.Series:
    """Return values with commas made points, unless all part two limits, as in `30,50`."""
    with_comma = values[values.str.contains(r"\d,\d")]
    if with_comma.str.fullmatch(r"(?:[1-9]\d?[05],)+[1-9]\d?[05]\D*").all():
        return values
    return values.str.replace(",", ".")


def read_speeds(values: pd.Series, unit: SpeedUnit) -> Floats:
    """Return each value's speed in km/h, or NaN. `unit` is that of plain numbers."""
    return np.array(values.map({text: speed_kph(text, unit) for text in values.unique()}), float)


def rough_limits_kph(fields: Fields) -> Floats:
    """Return the most speed that each row's surface allows: infinity on a good one."""
    limit_kph = np.full(len(fields[""]), np.inf)
    for key, limits in _ROUGH_KPH.items():
        pattern = "(?:road|rd)?surf(?:ace)?(?:type?)?" if key == "surface" else key
        if name := next(fields.called(pattern), ""):
            for kph, words in limits.items():
                rough = fields[name].str.contains(rf"\b(?:{words})\b", case=False).to_numpy(bool)
                limit_kph[rough] = np.minimum(limit_kph[rough], kph)
    return limit_kph


def likely_unit(
    column: str, values: pd.Series, *, lon_lat: tuple[float, float], from_osm: bool
) -> tuple[SpeedUnit, str]:
    """Return the unit of numbers that state none, and the reason for it if it is a guess."""
    name = re.sub(r"[\W_]", "", column.casefold())
    if "mph" in name and "kmph" not in name:
        return "mph", ""
    bare = pd.to_numeric(values, errors="coerce")
    bare = bare[bare > 0]
    if re.search("kph|kmh|kmph", name) or bare.empty or (from_osm and name.startswith("maxspeed")):
        return "kph", ""
    if _country(*lon_lat) not in _MPH_COUNTRIES:
        return "kph", "as signs in this country are"
    if (bare % 5 == 0).mean() >= 0.8 and bare.quantile(0.98) <= 85:
        return "mph", "as signs in this country are"
    if bare.median() < 35 and bare.quantile(0.98) <= 75:
        return "mph", "because they are too low for km/h"
    return "kph", "because they do not look like speed limits in mph"


def _unit_named(letters: str) -> SpeedUnit | None:
    return None if not letters else "kph" if letters == "k" else "mph"


def _country(lon: float, lat: float) -> str:
    zone = tzfpy.get_tz(lon, lat)
    lines = files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines()
    return next((line[:2] for line in lines if line.split("\t")[2:3] == [zone]), "")
