"""Cities whose best moves can be seen at a glance, and a way to put a planner in them."""

import numpy as np

from ersim._support.progress import Monitor
from ersim.policies.history import History
from ersim.policies.move_up.hierarchical import METHOD, HierarchicalOptions
from ersim.policies.move_up.policy import ON_REQUEST, TrainingData
from ersim.policies.move_up.runner import MoveUpDispatcher
from ersim.prepare.world import prepare
from tests.cities import MONDAY_S, make_city

RULES = {"no_unit_free": "queue", "free_again": "on-clearing"}
DAYS = 14


def line_city(calls_a_day, homes, *, first=(), stations=None, **settings):
    """`calls_a_day` is by x, where there is a station named after it. `first` calls come first."""
    random = np.random.default_rng(0)
    calls = [
        (time_s, "medical", x, 100)
        for x, rate in calls_a_day.items()
        for time_s in random.uniform(3600, DAYS * 86_400, round(rate * DAYS))
    ]
    stations = {f"S{x}": (x, 0) for x in calls_a_day} | (stations or {})
    units = [(f"M{index}", f"S{x}", "ambulance") for index, x in enumerate(homes)]
    return make_city([*first, *calls], stations, units, **{"rules": RULES} | settings)


def training_data_on(city, **options):
    return TrainingData(History(prepare(city)), "ambulance", **options)


def trained(training, **values):
    options = HierarchicalOptions(**{"high_level": "none"} | values)
    METHOD.check(training, options)
    return METHOD.build(training, options, METHOD.learn(training, options, None, Monitor()))


def paused(training, after_s=1):
    dispatcher = MoveUpDispatcher(training.earlier, training.movable, None)
    dispatcher.simulation.advance(until_s=MONDAY_S + after_s)
    return dispatcher


def advice(training, *, spikes=(), failed=(), **values):
    """The name of each unit's post, once the planner has been asked."""
    dispatcher, earlier = paused(training), training.earlier
    for unit in failed:
        dispatcher.simulation.stand_down(unit, MONDAY_S + 8 * 3600)
    point = dispatcher.decision_point(ON_REQUEST)
    dispatcher.apply(trained(training, **values).start(earlier, spikes)(point), point)
    return [earlier.city.station_names[post] for post in point.current.state.units["post"]]
