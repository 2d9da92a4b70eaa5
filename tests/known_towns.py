"""Generated towns whose demand is known, so that a very long log shows what is really so."""

import numpy as np
import shapely

from ersim.model.city import District
from tests.cities import make_city

SIDE_M = 6000
_LOGNORMAL = {"distribution": "lognormal", "mean": 1500, "sd": 900}
_SETTINGS = {
    "timing": {"turnout_s": {"distribution": "gamma", "mean": 70, "sd": 25}},
    "travel": {"scatter": 0.2},
    "call_types": {
        "fire": {"on_scene_s": _LOGNORMAL},
        "alarm": {"needs": ["engine"], "on_scene_s": _LOGNORMAL, "priority": 2},
    },
}


def generated_town(town, *, log=0, days=14, calls_a_day=60, stations=8, mirrored=False):
    """`town` picks the stations and where calls arise, and `log` one of its possible logs.

    A `mirrored` town is the same east and west, so closing S0 is exactly as bad as closing S1.
    """
    layout, random = np.random.default_rng([town]), np.random.default_rng([town, log + 1])
    places = layout.uniform(0, SIDE_M, (stations, 2))
    centres, weights = layout.uniform(0, SIDE_M, (6, 2)), layout.dirichlet(np.full(6, 2.0))
    count = random.poisson(days * calls_a_day)
    xy = centres[random.choice(6, count, p=weights)] + random.normal(0, 900, (count, 2))
    if mirrored:
        places[1::2] = places[::2] * (-1, 1) + (SIDE_M, 0)
        xy = np.where(random.random((count, 1)) < 0.5, xy, xy * (-1, 1) + (SIDE_M, 0))
    times_s = np.sort(random.uniform(0, days * 86_400, count))
    kinds = random.choice(["fire", "alarm"], count, p=[0.7, 0.3])
    edges = np.linspace(-SIDE_M, 2 * SIDE_M, 10)
    districts = [
        District(
            name=f"D{i}-{j}", shape=shapely.box(edges[i], edges[j], edges[i + 1], edges[j + 1])
        )
        for i in range(2, 7)
        for j in range(2, 7)
    ]
    return make_city(
        list(zip(times_s, kinds, *xy.T, strict=True)),
        {f"S{n}": tuple(place) for n, place in enumerate(places)},
        [(f"E{n}", f"S{n}", "engine") for n in range(stations)],
        districts=districts,
        **_SETTINGS,
    )
