"""Hypothesis strategies for small cities under any mix of rules.

Hypothesis picks the structure. Positions and times come from a seeded generator, because its
round numbers would make ties that only rounding could break.
"""

from dataclasses import replace

import numpy as np
import shapely
from hypothesis import strategies as st

from ersim.model.calls import Calls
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


@st.composite
def cities_with_every_rule(draw):
    """As `cities`, with any mix of stand-ins, cancelling, diverting, holds and on-call crews."""
    city = draw(cities())
    random = np.random.default_rng([draw(st.integers(0, 10_000)), int(city.calls.xy.sum())])
    return with_every_rule(city, random)


def with_every_rule(city, random):
    def some(chance, **values):
        return {key: value for key, value in values.items() if random.random() < chance}

    def duration(most_s):
        mean_s = random.uniform(10, most_s)
        varying = [
            {"distribution": "gamma", "mean": mean_s, "sd": mean_s / 2},
            {"distribution": "empirical", "quantiles": sorted(random.uniform(0, most_s, 4))},
        ]
        return [mean_s, *varying][random.integers(3)]

    def own_times():
        return some(
            0.3,
            turnout_s=duration(150),
            on_scene_s=duration(1200),
            delay_s=duration(200),
            unexplained_s=duration(200),
            travel_speed_factor=random.uniform(0.6, 1.4),
            travel_scatter=random.uniform(0, 0.4),
        )

    def call_type(kind, priority):
        needs = list(kind.needs)
        for _ in range(random.integers(3)):
            choices = random.permutation(VEHICLES)[: random.integers(1, 4)]
            needs.insert(random.integers(len(needs) + 1), "|".join(choices))
        own = {each: own_times() for need in needs for each in (*need.split("|"), need)}
        for need in dict.fromkeys(needs):
            shares, is_first = random.random(2).tolist(), need in (needs[0], needs[0].split("|")[0])
            own[need] |= some(0.15, keep_free=int(random.integers(1, 3)))
            if not is_first or (need == needs[0] and needs.count(need) > 1):
                own[need] |= some(0.5, cancel_share=0.7, cancel_after_s=duration(300))
            own[need] |= some(0.4, share=[1.0, *shares] if is_first else shares[0])
        return {"needs": needs, "vehicles": own, "priority": priority}

    def crew():
        by_hour = random.uniform(0.5, 2, 24).tolist()
        shares = [0.3, random.uniform(0, 0.8, 24).tolist()][random.integers(2)]
        return {"turnout_s": duration(400), "give_up_s": random.uniform(60, 400)} | some(
            0.7, turnout_hour_factors=by_hour, no_muster_share=shares
        )

    # A third type, so that a diverted unit's call can itself take a unit from another.
    table = city.calls.table.copy()
    table["type"] = table["type"].cat.add_categories("routine")
    table.loc[random.random(len(table)) < 0.4, "type"] = "routine"
    kinds = city.settings.call_types | {"routine": city.settings.call_types["medical"]}
    settings = city.settings.replace(call_types=kinds)
    priorities = random.permutation([1, 2, random.integers(2, 4)]).tolist()
    crews = some(0.35, day=crew(), night=crew())
    grid = {"west_m": 500.0, "south_m": -300.0, "cell_m": 1200.0}
    changes = {
        "call_types": {name: call_type(kinds[name], priorities.pop()) for name in kinds},
        "crews": crews,
        "timing": some(
            0.4,
            station_extra_s={name: random.uniform(-80, 80) for name in city.station_names},
            on_scene_factors=grid | {"rows": random.uniform(0.5, 2, (3, 3)).tolist()},
        ),
        "travel": some(
            0.4,
            area_factors=grid | {"rows": random.uniform(0.5, 2, (4, 3)).tolist()},
            scatter_correlation=random.random(),
        ),
        "rules": some(
            0.6, divert_to_save_s=random.uniform(0, 60), longest_hold_s=random.uniform(0, 900)
        ),
    }
    spares = [
        Unit(name=f"X{number}", station=random.choice(city.station_names), vehicles=[vehicle])
        for number, vehicle in enumerate(random.choice(VEHICLES, random.integers(6)).tolist())
    ]
    units = [
        unit.replace(**(some(0.2, pooled=True) or {"crew": str(random.choice(["", *crews]))}))
        for unit in (*city.units, *spares)
    ]
    return replace(city, settings=settings.changed(changes), calls=Calls(table), units=tuple(units))
