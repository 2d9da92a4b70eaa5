"""Small cities to optimize, and their best plans by brute force."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np
import shapely

from ersim.evaluation.holdout import HoldoutSplit
from ersim.evaluation.outcomes import simulate
from ersim.model.city import District
from ersim.prepare.world import prepare
from ersim.studies.optimize.evaluator import PlanEvaluator
from ersim.studies.optimize.plans import CandidatePlan
from tests.cities import make_city

BY_CARDS = {"dispatch": "running-order"}
STATIONS = {"A": (0, 0), "B": (3000, 0), "C": (6000, 0)}


def strips(cards, width_m=3000, west_m=-1500):
    """A district for each card, from west to east."""
    return [
        District(
            name=f"D{index + 1}",
            shape=shapely.box(west := west_m + index * width_m, -5000, west + width_m, 5000),
            running_order=tuple(card),
        )
        for index, card in enumerate(cards)
    ]


def lone_calls(xs, days=60, kind="medical"):
    """A call at each x every day, too far apart in time to meet."""
    return [
        (day * 86_400 + turn * 7200, kind, x, 0) for day in range(days) for turn, x in enumerate(xs)
    ]


def misplaced(stations=STATIONS, **options):
    """Calls come at A twice a day and at B once, but both ambulances stand at C."""
    units = [("M1", "C", "ambulance"), ("M2", "C", "ambulance")]
    return make_city(lone_calls([0, 0, 3000]), stations, units, **options)


def small_city(seed, call_count=120):
    """Three stations, two districts and four vehicles on three crews, under random rules."""
    random = np.random.default_rng(seed)
    names = list(STATIONS)
    calls = [
        (at_s, random.choice(["medical", "fire"]), *random.uniform(0, 5000, 2))
        for at_s in random.exponential(900, call_count).cumsum()
    ]
    crews = ("engine+ambulance", "engine", "ambulance")
    return make_city(
        calls,
        {name: tuple(random.uniform(0, 5000, 2)) for name in names},
        [(f"U{number}", random.choice(names), crew) for number, crew in enumerate(crews)],
        districts=strips([random.permutation(names) for _ in range(2)], 2500, 0),
        rules=BY_CARDS
        | {
            "no_unit_free": random.choice(["mutual-aid", "queue"]),
            "free_again": random.choice(["at-station", "on-clearing"]),
        },
    )


def training_reward(city, scenario):
    return simulate(replace(city, calls=HoldoutSplit(city.calls).earlier), scenario).reward


def best_training_reward(city):
    """Of `small_city`, over every home, every way to share out the vehicles, and every card."""
    prepared = prepare(replace(city, calls=HoldoutSplit(city.calls).earlier))
    evaluator = PlanEvaluator(prepared, range(len(prepared.city.calls)), prepared.weights)
    plans = product(
        product(range(3), repeat=3),
        permutations(frozenset(unit.vehicles) for unit in city.units),
        product(permutations(range(3)), repeat=2),
    )
    return max(evaluator.reward(CandidatePlan(*parts)) for parts in plans)
