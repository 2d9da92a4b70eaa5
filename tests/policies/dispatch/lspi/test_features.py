import itertools

import numpy as np
import pytest

from ersim.engine.simulation import Simulation, Stop
from ersim.policies.dispatch.lspi import features
from ersim.policies.dispatch.lspi.policy import expected_times, new_action_set
from ersim.policies.history import History
from ersim.policies.rollout import decision_state
from ersim.prepare.world import prepare
from tests.cities import make_city


def at_last_call(city):
    """Each action's units and features, and a function that gives the best for some weights."""
    prepared = prepare(city)
    history, simulation = History(prepared), Simulation(prepared.world)
    for _ in range(len(city.calls)):
        simulation.advance(stop_at=[Stop.AT_CALL])
    current, expected = decision_state(simulation, prepared), expected_times(history)
    action_set, rollout = new_action_set(prepared.world), history.rollout(prepared, most_calls=0)
    count, actions = features.list_actions(current, expected, action_set, rollout.via_s), []
    for action in range(count):
        row = np.zeros(len(city.units) + 2)
        features.fill_unit_features(current, rollout, row)
        features.fill_action_features(current, expected, action_set, action, row)
        actions.append(
            (tuple(action_set.runs["unit"][: action_set.call["need_count"][0]].tolist()), row)
        )
    return actions, lambda weights: features.best_action(
        current, expected, action_set, count, weights
    )


def eight_units(calls, **options):
    stations = {"A": (0, 0), "B": (3000, 0), "C": (6000, 0)}
    units = [
        ("Chief", "A", "chief"),
        ("Quint A", "A", "engine+ladder"),
        ("Engine B", "B", "engine"),
        ("Quint C", "C", "engine+ladder"),
        ("Medic A", "A", "ambulance"),
        ("Pair B", "B", "engine+ambulance"),
        ("Pair C", "C", "engine+ambulance"),
        ("Engine C", "C", "engine"),
    ]
    call_types = {
        "medical": {"transport_share": 1, "at_hospital_s": 900},
        "alarm": {"needs": ["engine", "ladder"], "on_scene_s": 1200},
        "blaze": {"needs": ["ladder", "engine", "engine", "ambulance", "chief"], "on_scene_s": 60},
    }
    settings = {
        "hospitals": {"General": (1200, 0), "Far": (30_000, 0)},
        "timing": {"call_processing_s": 60, "turnout_s": 60},
        "call_types": call_types | options.pop("call_types", {}),
    }
    return make_city(calls, stations, units, **settings | options)


def test_the_ten_features_of_a_hand_worked_moment():
    calls = [(0, "medical", 600, 0), (120, "fire", 3600, 0), (300, "alarm", 1200, 0)]
    actions = at_last_call(eight_units(calls))[0]
    # It is 360 s. Medic A: 60 + 60 + 60 + 600 on scene + 60 + 900 at hospital + 120 = home at 1860.
    # Engine B: 180 + 60 + 60 + 600 + 60 = home at 960.
    # From A, B and C the alarm is 2, 3 and 8 minutes away: out for 1 + 20 + twice that.
    assert actions[0][0] == (1, 3)
    assert actions[0][1] == pytest.approx([0, 25, 10, 37, 25, 0, 0, 0, 10 - 4 - 10, 0])
    assert dict(actions)[5, 1] == pytest.approx([0, 25, 10, 0, 25, 27, 0, 0, 10 - 4 - 5, 0])
    assert dict(actions)[7, 3] == pytest.approx([0, 0, 10, 37, 25, 0, 0, 37, -10 - 10, 0])


@pytest.mark.parametrize(("rule", "penalty"), [("mutual-aid", 100), ("queue", 0)])
def test_a_need_without_a_unit_is_an_overwhelm(rule, penalty):
    calls = [(0, "blaze", 0, 0), (30, "blaze", 3000, 0)]
    units, row = at_last_call(eight_units(calls, rules={"no_unit_free": rule}))[0][0]
    assert units[0] == 3
    assert units[-1] < 0
    assert row[-2:] == pytest.approx([-7 - 30 - penalty, 1])


def test_a_units_time_away_is_its_mean_and_not_this_calls_random_draw():
    medical = {
        "on_scene_s": {"distribution": "exponential", "mean": 600},
        "transport_share": 0.5,
        "at_hospital_s": 900,
        "destinations": {"General": 3, "Far": 1},
        "wait_after_clearing_s": 120,
    }
    city = eight_units([(0, "medical", 600, 0)], call_types={"medical": medical})
    units, row = at_last_call(city)[0][0]
    by_hospital_s = 900 + 0.75 * (60 + 120) + 0.25 * (2940 + 3000)
    assert units == (4,)
    assert row[4] * 60 == pytest.approx(120 + 600 + 120 + 0.5 * 60 + 0.5 * by_hospital_s, abs=1)


def test_a_unit_on_its_way_home_needs_no_turnout():
    calls = [(0, "fire", 4200, 0), (840, "fire", 3000, 600)]
    actions = dict(at_last_call(eight_units(calls, rules={"free_again": "on-clearing"}))[0])
    # Engine B cleared at 840 s, and at 900 s is 600 m, or a minute, from its station.
    assert actions[2,][[2, -2]] == pytest.approx([2 + 10 + 1, 10 - 3 - 3])
    assert actions[5,][[2, 5]] == pytest.approx([1, 1 + 1 + 10 + 1])


def test_with_the_papers_fleet_every_way_to_fill_a_call_is_an_action():
    city = eight_units([(0, "blaze", 2000, 0)])
    needs = city.settings.call_types["blaze"].needs
    able = [[i for i, unit in enumerate(city.units) if need in unit.vehicles] for need in needs]
    ways = {way for way in itertools.product(*able) if len(set(way)) == len(way)}
    assert {units for units, _ in at_last_call(city)[0]} == ways


def test_a_large_call_in_a_large_fleet_has_few_actions_and_fills_every_need():
    stations = {f"S{index}": (100 * index, 0) for index in range(30)}
    units = [(name, name, "engine") for name in stations]
    city = make_city(
        [(0, "fire", 0, 0)], stations, units, call_types={"fire": {"needs": ["engine"] * 12}}
    )
    actions = at_last_call(city)[0]
    assert len(actions) == features.MOST_ACTIONS
    assert actions[0][0] == tuple(range(12))
    assert all(len(set(units)) == 12 and min(units) >= 0 for units, _ in actions)


def test_the_best_action_has_the_highest_weighted_sum_of_features():
    calls = [(0, "fire", 4200, 0), (840, "blaze", 3000, 600)]
    actions, best = at_last_call(eight_units(calls, rules={"free_again": "on-clearing"}))
    for weights in np.random.default_rng(0).normal(size=(20, 10)):
        values = [row @ weights for _, row in actions]
        action, gain = best(weights)
        assert [values[action], gain] == pytest.approx([max(values), max(values) - values[0]])
