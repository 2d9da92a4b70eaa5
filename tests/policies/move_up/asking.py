"""Training a method on a small city, and asking it for moves once."""

import numpy as np

from ersim._support.progress import Monitor
from ersim.model.city import Station
from ersim.policies.history import History
from ersim.policies.move_up.policy import ON_REQUEST, TrainingData
from ersim.policies.move_up.runner import MoveUpDispatcher
from ersim.prepare.world import prepare
from tests.cities import make_city


def villages(calls_a_day, homes, *, capacity=None, closed=(), **rules):
    """Stations S0, S1 and so on, 300 s apart, each alone in reach of the calls at its door."""
    count, random = len(calls_a_day), np.random.default_rng(0)
    calls = [
        (time_s, "medical", 3000 * village, 0)
        for village, rate in enumerate(calls_a_day)
        for time_s in random.uniform(0, 7 * 86_400, 7 * rate)
    ]
    stations = {
        f"S{at}": Station(name=f"S{at}", x=3000 * at, y=0, capacity=capacity, closed=at in closed)
        for at in range(count)
    }
    units = [(f"M{index}", f"S{home}", "ambulance") for index, home in enumerate(homes)]
    rules = {"no_unit_free": "queue", "free_again": "on-clearing", "goal_s": 100, **rules}
    return make_city(calls, stations, units, rules=rules)


def training_data_on(city, **options):
    return TrainingData(History(prepare(city)), "ambulance", **options)


def trained(method, training, options):
    method.check(training, options)
    return method.build(training, options, method.learn(training, options, None, Monitor()))


def decision_point_with(training, *, busy=(), trigger=ON_REQUEST, unit=-1):
    """At the first call's time, with every unit at its own station or else busy for hours."""
    earlier = training.earlier
    dispatcher, now_s = (
        MoveUpDispatcher(earlier, training.movable, None),
        earlier.city.calls.received_s[0],
    )
    state = dispatcher.simulation.state
    state.cursor["clock_s"], state.units["origin_site"] = now_s, -1
    for time in ("clear_s", "leave_s", "home_s", "wake_s"):
        state.units[time][list(busy)] = now_s + 20_000
    return dispatcher.decision_point(trigger)._replace(unit=unit)


def asked(policy, training, **situation):
    return policy.start(training.earlier)(decision_point_with(training, **situation))
