import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely

from ersim.demand import Spike
from ersim.engine.simulation import Stop
from ersim.errors import InputError
from ersim.evaluation.holdout import split_plan
from ersim.evaluation.outcomes import run
from ersim.model.city import Station, Unit
from ersim.policies.history import History
from ersim.policies.move_up.hierarchical import METHOD, HierarchicalOptions
from ersim.policies.move_up.policy import ON_CALL, ON_CLEARING, ON_CLOCK, ON_REQUEST, TrainingData
from ersim.policies.move_up.runner import run_policy
from ersim.prepare.world import prepare
from tests.cities import MONDAY_S
from tests.policies.move_up.hierarchical.cities import (
    RULES,
    advice,
    line_city,
    paused,
    trained,
    training_data_on,
)
from tests.policies.move_up.scripted import assert_blind_to_the_future, busy_town

FIRST_CALL = [(0, "medical", 0, 100)]
TWO_TOWNS = {0: 20, 2000: 20, 9000: 15, 11_000: 15}


def test_a_unit_goes_to_where_the_calls_are_and_stays_there():
    assert advice(training_data_on(line_city({0: 20, 3000: 1}, [3000]))) == ["S0"]
    assert advice(training_data_on(line_city({0: 20, 3000: 1}, [0]))) == ["S0"]


def test_only_urgent_calls_draw_a_unit_when_only_they_count():
    kinds = {"medical": {"priority": 2}, "fire": {"needs": ["ambulance"]}}
    urgent = [(hour * 3600, "fire", 3000, 100) for hour in range(1, 14 * 24, 5)]
    city = line_city({0: 15, 3000: 0}, [0], first=urgent, call_types=kinds)
    assert advice(training_data_on(city)) == ["S0"]
    assert advice(training_data_on(city, urgent_only=True)) == ["S3000"]


def test_a_unit_that_is_covered_for_takes_the_other_post_when_it_clears():
    training = training_data_on(line_city({0: 30, 1000: 8}, [0, 1000], first=FIRST_CALL))
    dispatcher, planner = (paused(training), trained(training, samples=800).start(training.earlier))
    point = dispatcher.decision_point(ON_CALL)
    assert planner(point) == [(1, 0)]
    dispatcher.apply([(1, 0)], point)
    dispatcher.simulation.advance(stop_at=[Stop.AT_CLEARING])
    assert planner(dispatcher.decision_point(ON_CLEARING)) == [(0, 1)]


def test_no_unit_is_sent_to_a_full_station():
    full = {"S0": Station(name="S0", x=0, y=0, capacity=1)}
    training = training_data_on(
        line_city({0: 40, 1000: 2}, [0, 1000], first=FIRST_CALL, stations=full)
    )
    assert trained(training).start(training.earlier)(paused(training).decision_point(ON_CALL)) == []


@pytest.mark.parametrize("borders", ["open", "closed"])
@pytest.mark.parametrize("high_level", ["queue", "forest"])
def test_the_high_level_refills_a_region_whose_units_have_failed(high_level, borders):
    training = training_data_on(line_city(TWO_TOWNS, list(TWO_TOWNS)))
    posts = advice(training, failed=[0, 1], regions=2, high_level=high_level, borders=borders)
    assert len({"S0", "S2000"} & set(posts[2:])) == len({"S9000", "S11000"} & set(posts[2:])) == 1


def test_the_low_level_alone_keeps_units_in_their_regions():
    training = training_data_on(line_city(TWO_TOWNS, list(TWO_TOWNS)))
    assert set(advice(training, failed=[0, 1], regions=2)[2:]) == {"S9000", "S11000"}


def test_the_high_level_sends_a_unit_toward_a_spike():
    training = training_data_on(line_city(TWO_TOWNS, [0, 2000, 9000]))
    spike = Spike(shapely.box(8000, 0, 12_000, 200), MONDAY_S, MONDAY_S + 7200, 4)

    def in_the_east(spikes):
        posts = advice(training, spikes=spikes, regions=2, high_level="queue", borders="closed")
        return sum(post in ("S9000", "S11000") for post in posts)

    assert (in_the_east([]), in_the_east([spike])) == (1, 2)


def test_a_region_is_searched_again_only_after_a_change_or_an_hour_or_when_asked():
    homes = [0, 9000]
    training = training_data_on(line_city({0: 2, 2000: 0.2, 9000: 2, 11_000: 0.2}, homes))
    planner = trained(training, regions=2, samples=10).start(training.earlier)

    def searched(trigger, after_s):
        before = planner.low_level.trees.rollouts[0]
        planner(paused(training, after_s).decision_point(trigger))
        return (planner.low_level.trees.rollouts[0] - before) / (10 * 2)

    asked = [(ON_CLOCK, -3000), (ON_CLOCK, -2000), (ON_CLOCK, 700), (ON_REQUEST, 800)]
    assert [searched(*each) for each in asked] == [2, 0, 2, 2]


def test_it_beats_a_poor_static_plan_on_later_calls_and_survives_pickling():
    earlier, later = split_plan(prepare(busy_town(days=20)))
    training = TrainingData(History(earlier), "ambulance")
    policy = pickle.loads(pickle.dumps(trained(training)))
    moved = run_policy(later, policy, training.movable).outcomes.calls["first_response_s"]
    assert moved.mean() < run(later).calls["first_response_s"].mean() - 10


@pytest.mark.parametrize("values", [{}, {"regions": 2, "high_level": "queue", "iterations": 30}])
def test_it_never_sees_a_future_call(values):
    assert_blind_to_the_future(
        lambda training: trained(training, samples=30, **values), busy_town()
    )


@pytest.mark.parametrize("borders", ["open", "closed"])
@pytest.mark.parametrize(
    "rules",
    [
        RULES,
        RULES | {"free_again": "at-station", "max_travel_s": 300},
        {"no_unit_free": "mutual-aid", "free_again": "at-station", "dispatch": "running-order"},
    ],
)
def test_it_runs_overloaded_with_shifts_cross_staffing_and_a_cap(rules, borders):
    kinds = {"medical": {"needs": ["ambulance", "engine", "ambulance"], "on_scene_s": 1500}}
    city = busy_town(days=4, rules=rules, call_types=kinds)
    units = (
        city.units[0].replace(hours="08:00-20:00"),
        city.units[1].replace(vehicles=("ambulance", "engine")),
        city.units[2],
        Unit(name="E1", station="S1", vehicles=("engine",)),
    )
    training = training_data_on(replace(city, units=units))
    policy = trained(
        training, regions=2, high_level="forest", borders=borders, samples=20, iterations=20
    )
    outcomes = run_policy(training.earlier, policy, training.movable, most_moves=3).outcomes
    assert np.isfinite(outcomes.calls["full_response_s"]).all()
    assert set(outcomes.moves["unit"]) <= {0, 1, 2}
    assert len(outcomes.moves)


def test_too_many_regions_and_a_vehicle_that_no_call_needs_are_refused():
    city = line_city(TWO_TOWNS, [0, 9000])
    with pytest.raises(InputError, match="at most 2"):
        trained(training_data_on(city), regions=3)
    engine = Unit(name="E1", station="S0", vehicles=("engine",))
    history = History(prepare(replace(city, units=(engine,))))
    with pytest.raises(InputError, match="needs 'engine'"):
        trained(TrainingData(history, "engine"))
    with pytest.raises(InputError, match="No unit has the vehicle 'ambulance'"):
        trained(TrainingData(history, "ambulance"))


@pytest.mark.parametrize("calls_a_day", [{0: 3}, {0: 3, 2000: 0}])
def test_a_large_fleet_with_calls_at_one_place_is_timed_and_left_there(calls_a_day):
    training = training_data_on(line_city(calls_a_day, [0] * 12))
    assert min(METHOD.estimate_s(training, HierarchicalOptions(), 1)) > 0
    assert advice(training, high_level="forest") == ["S0"] * 12
