"""Logs that the engine generated from known settings, as a dispatch system would record them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ersim.evaluation.outcomes import simulate
from ersim.model.calls import RESPONSE_TEXTS, Calls
from ersim.model.city import Origin, Unit
from ersim.model.clock import DAY_S
from ersim.model.settings import Settings, overlay
from ersim.travel.network import times_to_bases_s
from tests.cities import MONDAY_S, make_city

AT_HOSPITAL_S = 900
STATIONS = {"West": (1000, 3000), "Middle": (4000, 2000), "East": (7000, 3000)}
HOSPITALS = {"General": (3000, 1000), "Mercy": (6000, 4000)}
UNITS = [
    ("X7", "West", "engine"),
    ("X3", "Middle", "engine"),
    ("X5", "East", "engine"),
    ("Y1", "East", "ladder"),
    ("Z2", "West", "ambulance"),
    ("Z4", "East", "ambulance"),
    Unit(name="Z9", station="Middle", vehicles=("ambulance",), hours="Mon-Fri 08:00-20:00"),
]


def lognormal(mean, sd):
    return {"distribution": "lognormal", "mean": mean, "sd": sd}


TRUTH = {
    "timing": {"call_processing_s": lognormal(70, 30), "turnout_s": lognormal(80, 20)},
    "travel": {"speed_kph": 50, "start_up_s": 30, "scatter": 0.2},
    "call_types": {
        "medical": {
            "needs": ["ambulance", "engine"],
            "on_scene_s": lognormal(900, 300),
            "transport_share": 0.7,
            "at_hospital_s": AT_HOSPITAL_S,
            "vehicles": {"engine": {"on_scene_s": 400}, "ambulance": {"turnout_s": 45}},
            "log_priorities": ["9"],
        },
        "routine": {
            "needs": ["ambulance"],
            "on_scene_s": 700,
            "priority": 2,
            "call_processing_s": 150,
            "vehicles": {"ambulance": {"travel_speed_factor": 0.6}},
            "log_types": ["medical"],
            "log_priorities": ["1"],
        },
        "fire": {"needs": ["engine", "engine", "ladder"], "on_scene_s": 1500},
    },
}


def true_city(*, days=200, calls=5000, units=UNITS, stations=STATIONS, roads=None, **settings):
    random = np.random.default_rng(0)
    kind = random.choice(3, calls, p=[0.55, 0.25, 0.2])
    table = pd.DataFrame(
        {
            "key": np.arange(calls),
            "call": np.arange(1, calls + 1).astype(str),
            "received_s": MONDAY_S + np.sort(random.uniform(0, days * DAY_S, calls)).round(),
            "x": random.uniform(0, 8000, calls).round(),
            "y": random.uniform(0, 5000, calls).round(),
            "type": pd.Categorical(np.array(["medical", "medical", "fire"])[kind]),
            "priority": pd.Categorical(np.array(["9", "1", "9"])[kind]),
        }
    )
    values = overlay(TRUTH, settings)
    return make_city(Calls(table), stations, units, hospitals=HOSPITALS, roads=roads, **values)


def recorded(city):
    """The city's calls, with what the engine did at them."""
    outcomes = simulate(city, seed=99)
    world, tables = outcomes.prepared.world, outcomes.prepared.tables
    ours = outcomes.runs["unit"] >= 0
    runs, needs = outcomes.runs[ours], world.needs[ours]
    calls = world.calls[needs["call"]]
    carried = needs["clear_site"] != calls["site"]
    hospital, drive_s = np.zeros(len(needs), int), 0
    if city.hospitals:
        hospital = (needs["clear_site"][:, None] == tables.sites.of_hospital).argmax(axis=1)
        drive_s = times_to_bases_s(tables.to_hospitals(), world.sites[calls["site"]], hospital)
    cleared_s = runs["clear_s"]
    carried &= ~runs["cancelled"]
    at_hospital_s = np.where(carried, cleared_s - AT_HOSPITAL_S, np.nan)
    responses = pd.DataFrame(
        {
            "key": city.calls.key[calls["log_row"]],
            "unit": np.array([unit.name for unit in city.units])[runs["unit"]],
            "unit_type": np.array([unit.vehicles[0] for unit in city.units])[runs["unit"]],
            "station": "",
            "hospital": np.where(
                carried, np.array([each.name for each in city.hospitals] or [""])[hospital], ""
            ),
            "dispatched_s": runs["sent_s"],
            "en_route_s": runs["sent_s"] + runs["turnout_s"],
            "arrived_s": np.where(runs["cancelled"], np.nan, runs["arrival_s"]),
            "left_scene_s": at_hospital_s - drive_s,
            "at_hospital_s": at_hospital_s,
            "cleared_s": cleared_s,
        }
    )
    return Calls(city.calls.table, responses.astype(dict.fromkeys(RESPONSE_TEXTS, "category")))


def unfitted(city, *, stated=None):
    """What an import gives: the log and the places, and nothing of the truth."""
    return replace(
        city,
        calls=recorded(city),
        settings=Settings(),
        units=(),
        origin=Origin(roster="log", stated_settings=stated or {}),
    )


def changed(city, **columns):
    """With some columns of the responses replaced."""
    responses = city.calls.responses.assign(**columns)
    responses = responses.astype(dict.fromkeys(RESPONSE_TEXTS, "category"))
    return replace(city, calls=Calls(city.calls.table, responses))


def without(city, *names):
    return changed(city, **{name: "" if name in RESPONSE_TEXTS else np.nan for name in names})
