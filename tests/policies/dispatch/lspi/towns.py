"""Cities in which what LSPI should learn is plain."""

import numpy as np
import shapely

from ersim.evaluation.holdout import split_plan
from ersim.model.city import District
from ersim.policies.history import History
from ersim.prepare.world import prepare
from tests.cities import make_city

EAST = District(name="East", shape=shapely.box(500, -1, 9000, 1))
WEST = District(name="West", shape=shapely.box(-500, -1, 500, 1))
EMPTY = District(name="Empty", shape=shapely.box(0, 50, 10, 60))


def spare_the_west(**options):
    """West's ambulance alone reaches the west in time. It is also a little nearer the eastern
    calls, which East's ambulance reaches in time too, and should take."""
    random = np.random.default_rng(0)
    times_s, x = random.integers(0, 40 * 86_400, 2400), random.choice([0, 1900], 2400)
    calls = [(time_s, "medical", east, 0) for time_s, east in zip(times_s, x, strict=True)]
    stations = {"West": (0, 0), "East": (4000, 0), "Far": (9000, 0)}
    units = [(name, name, "ambulance") for name in stations]
    return make_city(calls, stations, units, **{"districts": [EAST, WEST, EMPTY]} | options)


def history_of(city):
    return History(split_plan(prepare(city))[0])
