"""Hypothesis strategies for small cities under any mix of rules.

Hypothesis picks the structure. Positions and times come from a seeded generator, because its
round numbers would make ties that only rounding could break.
"""

import numpy as np
import shapely
from hypothesis import strategies as st

from ersim.model.city import District, Unit
from tests.cities import make_city

SIDE_M = 4000
VEHICLES = ("engine", "ambulance", "ladder")


def street_grid(random, side=4, side_m=SIDE_M):
    """A crooked grid with mixed speeds. Some inner streets are one-way, never so as to trap."""
    step_m = side_m / (side - 1)
    nodes = np.indices((side, side)).transpose(1, 2, 0) * step_m
    nodes = np.round(nodes + random.uniform(-0.2, 0.2, nodes.shape) * step_m)
    segments = []
    for line in range(side):
        for along in (nodes[line], nodes[:, line]):
            one_way = 0 < line < side - 1 and random.random() < 0.6
            points = along[:: random.choice([-1, 1])]
            segments += [
                {
                    "points": points[index : index + 2],
                    "one_way": one_way,
                    "speed_kph": random.uniform(20, 80),
                    "road_class": random.choice(["local", "arterial"]),
                }
                for index in range(side - 1)
            ]
    return segments


def durations(least_s, most_s):
    seconds = st.integers(least_s, most_s)
    varying = st.integers(max(least_s, 10), most_s).flatmap(
        lambda mean: st.sampled_from(
            [
                {"distribution": "exponential", "mean": mean},
                {"distribution": "weibull", "mean": mean, "sd": mean / 2},
                {"distribution": "lognormal", "mean": mean, "sd": mean / 3},
            ]
        )
    )
    return seconds | varying


@st.composite
def call_types(draw, hospitals):
    kind = {
        "needs": draw(st.lists(st.sampled_from(VEHICLES), min_size=1, max_size=3)),
        "on_scene_s": draw(durations(60, 1500)),
        "priority": draw(st.integers(1, 3)),
        "goal_s": draw(st.none() | st.integers(200, 600)),
        "call_processing_s": draw(st.none() | durations(0, 200)),
    }
    if "ambulance" in kind["needs"]:
        kind["transport_share"] = draw(st.sampled_from([0.0, 0.6, 1.0]))
        kind["at_hospital_s"] = draw(durations(0, 900))
        if draw(st.booleans()):
            kind["destinations"] = {name: share for share, name in enumerate(hospitals, start=1)}
    return kind


@st.composite
def travels(draw):
    return {
        "model": draw(st.sampled_from(["roads", "roads", "taxicab", "straight-line", "rand"])),
        "speed_factor": draw(st.sampled_from([1.0, 0.8])),
        "no_siren_factor": draw(st.sampled_from([1.0, 0.6])),
        "no_siren_class_kph": draw(st.sampled_from([{}, {"arterial": 25}])),
        "speed_bands": draw(st.sampled_from([[], [{"under_m": 2000, "speed_kph": 25}]])),
        "off_road_kph": draw(st.sampled_from([10, 30])),
        "start_up_s": draw(st.sampled_from([0, 20])),
        "scatter": draw(st.sampled_from([0.0, 0.3])),
        "hour_factors": draw(st.sampled_from([None, [1 - hour / 50 for hour in range(24)]])),
    }


@st.composite
def cities(draw):
    random = np.random.default_rng(draw(st.integers(0, 10_000)))

    def somewhere():
        return tuple(random.uniform(0, SIDE_M, 2).tolist())

    stations = {f"S{number}": somewhere() for number in range(draw(st.integers(1, 4)))}
    hospitals = {f"H{number}": somewhere() for number in range(draw(st.integers(0, 2)))}
    units = [
        Unit(
            name=f"U{number}",
            station=draw(st.sampled_from(list(stations))),
            vehicles=draw(st.lists(st.sampled_from(VEHICLES), min_size=1, max_size=2, unique=True)),
            hours=draw(st.sampled_from(["", "", "", "02:00-09:00", "18:00-03:00"])),
            out_of_service=draw(st.sampled_from(["", "", "", "2024-01-01 01:00/2024-01-01 04:00"])),
        )
        for number in range(draw(st.integers(1, 7)))
    ]
    kinds = {name: draw(call_types(hospitals)) for name in ("medical", "fire")}
    districts = [
        District(
            name=f"D{number}",
            shape=shapely.box(number * 1500, 0, number * 1500 + 1500, SIDE_M),
            running_order=draw(st.lists(st.sampled_from(list(stations)), min_size=1, unique=True)),
            goal_s=draw(st.none() | st.integers(200, 600)),
        )
        for number in range(draw(st.integers(0, 2)))
    ]
    addresses = [somewhere() for _ in range(25)]
    times_s = random.exponential(draw(st.sampled_from([200, 700, 2000])), 50).cumsum().round(3)
    travel = draw(travels())
    return make_city(
        [(at_s, random.choice(list(kinds)), *addresses[random.integers(25)]) for at_s in times_s],
        stations,
        units,
        hospitals=hospitals,
        districts=districts,
        roads=street_grid(random) if travel["model"] == "roads" else None,
        timezone=draw(st.sampled_from(["UTC", "Europe/Helsinki"])),
        timing={"call_processing_s": draw(durations(0, 90)), "turnout_s": draw(durations(0, 120))},
        travel=travel,
        rules={
            "dispatch": draw(st.sampled_from(["nearest", "running-order"])),
            "no_unit_free": draw(st.sampled_from(["mutual-aid", "queue"])),
            "free_again": draw(st.sampled_from(["at-station", "on-clearing"])),
            "wait_after_clearing_s": draw(st.sampled_from([0, 0, 400])),
            "max_travel_s": draw(st.sampled_from([None, None, 300])),
            "mutual_aid_s": draw(st.sampled_from([400, 1800])),
        },
        call_types=kinds,
    )
