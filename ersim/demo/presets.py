"""What each demo city is made from. The figures follow its paper where the paper gives them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ersim._support.formatting import DistanceUnit

Size = Literal["town", "city", "metro"]


@dataclass(frozen=True)
class Geography:
    """The size of things on the map."""

    radius_m: float
    """Of the built-up area round the centre."""
    downtown_m: float
    reach_m: tuple[float, float]
    """How far country roads run to the east and to the north of the centre."""
    villages: tuple[tuple[float, float, float], ...]
    """East, north and radius of each outlying place, in kilometres."""
    arterials_apart_m: float
    country_roads_apart_m: float
    river_width_m: float
    bridges_apart_m: float
    freeways: int = 0


@dataclass(frozen=True)
class Preset:
    """The description of one demo city: its place, size, calls, department and settings."""

    name: str
    crs: str
    centre: tuple[float, float]
    timezone: str
    geography: Geography
    days: int
    calls: int
    addresses: int
    call_mix: Mapping[str, float]
    stations: int
    village_stations: int
    hospitals: int
    settings: Mapping[str, Any]
    crews: tuple[tuple[int, str], ...] = ()
    """A station's number and the vehicles of one crew there."""
    fleet: tuple[tuple[str, int], ...] = ()
    """Vehicles with a crew each, and how many of them to spread over the stations."""


def _settings(
    timing_s: tuple[int, int], unit: DistanceUnit, rules: dict[str, Any], types: dict[str, Any]
) -> dict[str, Any]:
    return {
        "timing": {"call_processing_s": timing_s[0], "turnout_s": timing_s[1]},
        "travel": {"model": "roads"},
        "rules": rules,
        "display": {"distance_unit": unit},
        "call_types": types,
    }


def _type(needs: str, *, minutes: int, priority: int, carried: float = 0.0) -> dict[str, Any]:
    transport = {"transport_share": carried, "at_hospital_s": 1200} if carried else {}
    return {"needs": needs.split(), "on_scene_s": minutes * 60, "priority": priority, **transport}


_FIRE_TYPES = {
    "alarm": _type("engine ladder", minutes=12, priority=2),
    "service call": _type("engine", minutes=15, priority=3),
    "small fire": _type("engine", minutes=30, priority=2),
    "structure fire": _type("ladder engine engine ambulance chief", minutes=90, priority=1),
}
_CALL_MIX = {
    "medical": 0.42,
    "serious medical": 0.23,
    "crash": 0.07,
    "alarm": 0.10,
    "service call": 0.11,
    "small fire": 0.05,
    "structure fire": 0.02,
}
INVENTED_COSTS = {
    "currency": "$",
    "basis": "invented prices",
    "station_per_year": 300_000,
    "building": 9_000_000,
    "building_years": 30,
    "unit_per_year": {
        "engine": 2_000_000,
        "ladder": 2_400_000,
        "ambulance": 1_100_000,
        "chief": 700_000,
    },
}
_QUEUE = {
    "dispatch": "nearest",
    "no_unit_free": "queue",
    "free_again": "on-clearing",
    "goal_s": 480,
}

# Bjarnason et al. (2009): the crews of Table 1 and the rules under "Simulation".
TOWN = Preset(
    name="Wrenmere",
    crs="EPSG:32611",
    centre=(300_000, 4_800_000),
    timezone="America/Los_Angeles",
    geography=Geography(
        radius_m=3600,
        downtown_m=600,
        reach_m=(7500, 8500),
        villages=((1.8, 7.0, 0.9), (-3.4, -5.2, 0.5)),
        arterials_apart_m=1100,
        country_roads_apart_m=1700,
        river_width_m=130,
        bridges_apart_m=1500,
    ),
    days=1826,
    calls=25_000,
    addresses=12_000,
    call_mix=_CALL_MIX,
    stations=6,
    village_stations=1,
    hospitals=1,
    crews=(
        (1, "chief"),
        (1, "engine+ladder"),
        (2, "engine"),
        (3, "engine+ladder"),
        (3, "ambulance"),
        (4, "engine+ambulance"),
        (5, "engine+ambulance"),
        (6, "engine"),
    ),
    settings=_settings(
        (0, 120),
        "mi",
        {"dispatch": "running-order", "no_unit_free": "mutual-aid", "free_again": "at-station"},
        {
            "medical": _type("ambulance", minutes=18, priority=2, carried=0.6),
            "serious medical": _type("ambulance engine", minutes=20, priority=1, carried=0.85),
            "crash": _type("ambulance engine", minutes=25, priority=1, carried=0.4),
            **_FIRE_TYPES,
        },
    ),
)

# Pettet et al. (2021): 35 depots, 26 ambulances and 20 minutes' service, transport included.
CITY = Preset(
    name="Port Averill",
    crs="EPSG:32614",
    centre=(450_000, 4_660_000),
    timezone="America/Chicago",
    geography=Geography(
        radius_m=11_500,
        downtown_m=1200,
        reach_m=(21_000, 20_000),
        villages=((7, 15, 2.2), (-11, -12.5, 1.8), (10, -14, 1.5), (-10, 14, 1.1)),
        arterials_apart_m=1400,
        country_roads_apart_m=2600,
        river_width_m=240,
        bridges_apart_m=4500,
        freeways=2,
    ),
    days=2557,
    calls=250_000,
    addresses=90_000,
    call_mix=_CALL_MIX,
    stations=35,
    village_stations=3,
    hospitals=0,
    fleet=(("ambulance", 26), ("engine", 35), ("ladder", 11), ("chief", 5)),
    settings=_settings(
        (60, 60),
        "mi",
        _QUEUE,
        {
            "medical": _type("ambulance", minutes=20, priority=2),
            "serious medical": _type("ambulance engine", minutes=20, priority=1),
            "crash": _type("ambulance engine", minutes=20, priority=1),
            **_FIRE_TYPES,
        },
    ),
)

# Maxwell et al. (2010), section 5.1: the second city, with the service times given for the first.
METRO = Preset(
    name="Greater Tarrowan",
    crs="EPSG:32755",
    centre=(400_000, 6_500_000),
    timezone="Australia/Sydney",
    geography=Geography(
        radius_m=27_500,
        downtown_m=1800,
        reach_m=(90_000, 50_000),
        villages=(
            (52, 26, 6),
            (-55, -24, 5),
            (12, -39, 4),
            (-30, 35, 3.5),
            (66, -22, 3),
            (-70, 20, 2.5),
            (14, 40, 2),
            (40, -34, 1.5),
        ),
        arterials_apart_m=1600,
        country_roads_apart_m=4500,
        river_width_m=320,
        bridges_apart_m=7000,
        freeways=3,
    ),
    days=1826,
    calls=1_000_000,
    addresses=250_000,
    call_mix={"medical": 1.0},
    stations=88,
    village_stations=8,
    hospitals=22,
    fleet=(("ambulance", 97),),
    settings=_settings(
        (0, 45),
        "km",
        _QUEUE,
        {
            "medical": {
                "needs": ["ambulance"],
                "on_scene_s": {"distribution": "exponential", "mean": 720},
                "transport_share": 0.75,
                "at_hospital_s": {"distribution": "weibull", "mean": 1800, "sd": 780},
            }
        },
    ),
)

PRESETS: dict[Size, Preset] = {"town": TOWN, "city": CITY, "metro": METRO}
