"""A small city that works by every rule, with a post and a neighbour."""

import numpy as np
import shapely

from ersim.model.city import District, Station, Unit
from ersim.model.settings import overlay
from tests.cities import make_city


def _around(mean):
    return {"distribution": "exponential", "mean": mean}


FITTED = {
    "timing": {
        "call_processing_s": 20,
        "turnout_s": _around(60),
        "station_extra_s": {"A": 40, "C": -30},
    },
    "travel": {
        "area_factors": {"west_m": 0, "south_m": 0, "cell_m": 4000, "rows": [[0.7, 1], [1, 1.4]]}
    },
    "rules": {"mutual_aid_s": 1200},
    "call_types": {
        "medical": {
            "needs": ["engine|ladder", "ambulance"],
            "on_scene_s": _around(700),
            "transport_share": 0.5,
            "at_hospital_s": 200,
            "vehicles": {
                "ambulance": {
                    "unexplained_s": _around(60),
                    "cancel_share": 0.4,
                    "cancel_after_s": _around(150),
                },
                "ladder": {"turnout_s": 90, "on_scene_s": 400, "travel_speed_factor": 0.8},
            },
        },
        "fire": {
            "needs": ["engine", "engine", "ladder"],
            "on_scene_s": _around(700),
            "vehicles": {
                "engine": {"share": [1, 0.5], "cancel_share": 0.5, "cancel_after_s": _around(120)},
                "ladder": {"share": 0.3},
            },
        },
        "routine": {
            "needs": ["ambulance", "engine|ladder"],
            "priority": 2,
            "on_scene_s": _around(900),
            "vehicles": {"engine|ladder": {"share": 0.3}},
        },
    },
}
"""The rules that a fit to a real log gives, which everything must follow."""

FURTHER = {
    "on call": {"crews": {"volunteers": {"turnout_s": _around(200)}}},
    "mustering": {"crews": {"volunteers": {"turnout_s": _around(200), "no_muster_share": 0.3}}},
    "holding": {"call_types": {"routine": {"vehicles": {"ambulance": {"keep_free": 1}}}}},
    "diverting": {"rules": {"divert_to_save_s": 20}},
}


def city_with(*further, seed=0, calls=260, days=4, **settings):
    """The city under `FITTED`, those of `FURTHER` that are named, and any other settings."""
    values = overlay(FITTED, settings)
    for name in further:
        values = overlay(values, FURTHER[name])
    crew = "volunteers" * ("crews" in values)
    random = np.random.default_rng(seed)
    kinds = random.choice(list(FITTED["call_types"]), calls, p=[0.45, 0.2, 0.35])
    places = {"A": (600, 900), "B": (3100, 700), "C": (2300, 3000)}
    places["Post"] = Station(name="Post", x=1900, y=1700, kind="post")
    places["Next town"] = Station(name="Next town", x=0, y=4200, kind="neighbour")
    return make_city(
        [(random.uniform(0, days * 86_400), kind, *random.uniform(0, 4000, 2)) for kind in kinds],
        places,
        [
            ("E1", "A", "engine"),
            Unit(name="E2", station="B", vehicles=("engine",), crew=crew),
            Unit(name="L1", station="C", vehicles=("ladder",), crew=crew),
            Unit(name="M1", station="Post", vehicles=("ambulance",), pooled=True),
            Unit(name="M2", station="B", vehicles=("ambulance",), pooled=True),
            ("N1", "Next town", "engine+ambulance"),
        ],
        hospitals={"H": (2000, 2000)},
        districts=[
            District(name=name, shape=shapely.box(west, 0, west + 2000, 4000))
            for name, west in (("West", 0), ("East", 2000))
        ],
        **values,
    )
