"""Small cities to allocate, and every placement in them by brute force."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from ersim._support.progress import Monitor
from ersim.evaluation.outcomes import simulate
from ersim.model.city import Station, Unit
from ersim.prepare.world import prepare
from ersim.solvers.allocation.costs import LATE
from ersim.solvers.allocation.logs import log_of
from ersim.solvers.allocation.roster import roster_of
from ersim.solvers.allocation.search import PlacementEvaluator, PlacementSimulator
from ersim.studies.allocation.options import AllocationOptions
from tests.cities import make_city


def quick(weeks=10, **options):
    return AllocationOptions(
        samples=2, train_weeks=weeks, validation_weeks=2 * weeks, test_weeks=weeks, **options
    )


def far_apart(units=(("M1", "C", "ambulance"), ("M2", "C", "ambulance")), **options):
    """Only its own station reaches a call in time. A, B and C get 6, 3 and 1 calls a day."""
    xs = [0] * 6 + [5000] * 3 + [10_000]
    calls = [
        (day * 86_400 + turn * 8000, "medical", x, 0)
        for day in range(40)
        for turn, x in enumerate(xs)
    ]
    stations = options.pop("stations", {"A": (0, 0), "B": (5000, 0), "C": (10_000, 0)})
    call_types = {"medical": {"on_scene_s": 10}}
    return make_city(calls, stations, units, call_types=call_types, **options)


def mostly_fires(medical=1):
    """Of 40 calls, so many need an ambulance. Both stations have one, and an engine."""
    calls = [(at * 20_000, "medical" if at < medical else "fire", 0, 0) for at in range(40)]
    units = [(f"{each} {at}", at, each) for at in "AB" for each in ("ambulance", "engine")]
    return make_city(calls, {"A": (0, 0), "B": (5000, 0)}, units)


def busy_town(seed, *, calls=60, units=None, capacity=None, **options):
    """Four stations at random, and calls that often meet. One in six needs an engine."""
    random = np.random.default_rng(seed)
    times_s = np.cumsum(random.exponential(700, calls))
    kinds = random.choice(["medical", "fire"], calls, p=[5 / 6, 1 / 6])
    log = list(zip(times_s, kinds, *random.uniform(0, 6000, (2, calls)), strict=True))
    stations = {
        name: Station(name=name, x=x, y=y, capacity=capacity)
        for name, (x, y) in zip("ABCD", random.uniform(0, 6000, (4, 2)), strict=True)
    }
    units = units or [(f"M{name}", name, "ambulance") for name in "ABC"]
    on_scene = {"on_scene_s": {"distribution": "exponential", "mean": 900}}
    call_types = options.pop("call_types", {"medical": on_scene})
    return make_city(
        log, stations, [("E", "D", "engine"), *units], call_types=call_types, **options
    )


def evaluator_of(city, cost=LATE, executor=None):
    """On the city's own calls."""
    prepared = prepare(city)
    simulator = PlacementSimulator(roster_of(prepared), cost.table, (log_of(prepared),))
    return PlacementEvaluator(simulator, 0, executor, Monitor())


def every_placement(city, size):
    """Outcomes of plain ambulances, by their stations, from cities built and simulated afresh."""
    others = [unit for unit in city.units if "ambulance" not in unit.vehicles]
    found = {}
    for homes in combinations_with_replacement(range(len(city.stations)), size):
        units = others + [
            Unit(name=f"M{number}", station=city.stations[home].name, vehicles=["ambulance"])
            for number, home in enumerate(homes)
        ]
        housed = [sum(unit.station == each.name for unit in units) for each in city.stations]
        if all(n <= (each.capacity or n) for n, each in zip(housed, city.stations, strict=True)):
            found[homes] = simulate(replace(city, units=tuple(units))).calls
    return found
