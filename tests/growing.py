"""A small town with room to grow to its east."""

import numpy as np
import shapely

from ersim.model.clock import DAY_S
from ersim.model.growth import AddGrowth, StatedCalls
from ersim.model.scenario import Scenario
from tests.cities import make_city

EAST = shapely.box(2000, 0, 3000, 1000)


def town(station=(500, 500), **more):
    """Sixty days of calls in a square kilometre: fires in its west half, medical in its east."""
    draws = np.random.default_rng(1).random((600, 3)) * [60 * DAY_S, 1000, 1000]
    calls = [(at_s, "fire" if x <= 500 else "medical", x, y) for at_s, x, y in draws]
    stay = {"on_scene_s": {"distribution": "exponential", "mean": 600}}
    units = [("E1", "A", "engine"), ("M1", "A", "ambulance")]
    kinds = {"fire": stay, "medical": stay}
    return make_city(calls, {"A": station}, units, call_types=kinds, **more)


def area(calls_per_year=3000, **more):
    values = {"name": "East", "shape": EAST, "calls": StatedCalls(calls_per_year=calls_per_year)}
    return AddGrowth(**values | more)


def scenario(*edits):
    return Scenario(name="Growth", edits=edits)
