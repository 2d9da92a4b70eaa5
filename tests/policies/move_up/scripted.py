"""Policies for tests, and the check that a policy never sees a future call."""

from dataclasses import dataclass, replace

import numpy as np

from ersim.evaluation.holdout import split_plan
from ersim.model.calls import Calls
from ersim.policies.history import History
from ersim.policies.move_up.policy import TrainingData, Triggers
from ersim.policies.move_up.runner import run_policy
from ersim.prepare.world import prepare
from tests.cities import make_city


@dataclass
class Scripted:
    triggers: Triggers
    decide: object

    def start(self, run, spikes=()):
        return self.decide


def busy_town(days=6, calls_a_day=40, **options):
    """Five stations on a line, three ambulances, and generated calls, most in the west."""
    random = np.random.default_rng(0)
    count = days * calls_a_day
    times_s, x = random.uniform(0, days * 86_400, count), 8000 * random.beta(1.2, 2, count)
    calls = [(time_s, "medical", east, 100) for time_s, east in zip(times_s, x, strict=True)]
    stations = {f"S{index}": (2000 * index, 0) for index in range(5)}
    units = [(f"M{index}", f"S{index}", "ambulance") for index in (0, 2, 4)]
    settings = {
        "rules": {"no_unit_free": "queue", "free_again": "on-clearing", "goal_s": 200},
        "call_types": {"medical": {"on_scene_s": {"distribution": "exponential", "mean": 1800}}},
    }
    return make_city(calls, stations, units, **settings | options)


def assert_blind_to_the_future(train, city):
    """Check that the policy from `train(training)` does not see what is to come.

    Moving and delaying the last calls, and changing how long the units then out will stay, must
    change none of its earlier moves.
    """
    table = city.calls.table.copy()
    first_changed = len(table) * 7 // 8
    cut_s = city.calls.received_s[first_changed]
    table.loc[first_changed:, "received_s"] += 7
    table.loc[first_changed:, "x"] = table["x"][first_changed:].to_numpy()[::-1] + 13

    def moves(city, longer_after=None):
        earlier, later = split_plan(prepare(city))
        training = TrainingData(History(earlier), "ambulance")
        if longer_after is not None:
            clear_s = longer_after.runs["arrival_s"] + later.world.needs["stay_s"]
            later.world.needs["stay_s"][clear_s > cut_s] += 500
            on_scene = longer_after.runs["arrival_s"] + later.world.needs["scene_s"] > cut_s
            later.world.needs["scene_s"][on_scene] += 500
        return run_policy(later, train(training), training.movable).outcomes

    real = moves(city)
    changed = moves(replace(city, calls=Calls(table)), real)
    before, again = (each.moves[each.moves["ordered_s"] < cut_s] for each in (real, changed))
    assert len(before), "the policy moved nothing, so this would show nothing"
    np.testing.assert_array_equal(before, again)
