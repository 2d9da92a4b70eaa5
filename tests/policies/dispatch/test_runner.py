import time

import numpy as np
import pytest
import shapely

from ersim.engine.layout import MUTUAL_AID
from ersim.evaluation.holdout import split_plan
from ersim.evaluation.outcomes import simulate
from ersim.model.city import District
from ersim.policies.dispatch.baselines import Nearest, NearestOrRandom, RunningOrders
from ersim.policies.dispatch.policy import DispatchChoice
from ersim.policies.dispatch.runner import run_policy
from ersim.prepare.world import prepare
from tests.cities import make_city, three_in_a_row
from tests.policies.dispatch.deciding import Scripted
from tests.policies.move_up.scripted import busy_town

BACKWARDS = District(
    name="All", shape=shapely.box(-1, -1, 9000, 200), running_order=("S4", "S2", "S0")
)


def carded(dispatch):
    rules = {"dispatch": dispatch, "no_unit_free": "queue", "free_again": "on-clearing"}
    return busy_town(districts=[BACKWARDS], rules=rules)


@pytest.mark.parametrize(
    ("policy", "rule", "other_rule"),
    [(Nearest(), "nearest", "running-order"), (RunningOrders(), "running-order", "nearest")],
)
def test_a_baseline_gives_what_the_engine_gives_under_that_rule(policy, rule, other_rule):
    run = run_policy(prepare(carded(other_rule)), policy)
    np.testing.assert_array_equal(run.calls, simulate(carded(rule)).calls)
    assert bool(run.departures) == (rule == "running-order")


def test_the_weak_baseline_draws_lots_only_when_the_nearest_unit_is_out():
    calls = [(hour * 3600 + gap, "medical", 0, 100) for hour in range(40) for gap in (0, 60)]
    stations = {name: (2000 * index, 0) for index, name in enumerate("ABC")}
    city = make_city(calls, stations, [(name, name, "ambulance") for name in stations])
    units = run_policy(prepare(city), NearestOrRandom()).calls["first_unit"]
    assert set(units[::2]) == {0}
    assert set(units[1::2]) == {1, 2}


def test_only_choices_other_than_the_nearest_are_departures():
    run = run_policy(
        prepare(three_in_a_row()), Scripted(lambda current, call: DispatchChoice([0], 7.0))
    )
    assert len(run.departures) == 30
    first = run.departures[0]
    assert (first.call, first.sent, first.nearest, first.expected_gain) == (3, (0,), (1,), 7.0)
    assert run.calls["first_response_s"][3] == pytest.approx(210)


def test_a_departure_says_where_each_unit_was():
    """At 10 m/s, A clears 1,000 m out at 200 s, and 40 s later is 400 m nearer home."""
    city = make_city(
        [(0, "medical", 1000, 0), (240, "medical", 700, 0)],
        {"A": (0, 0), "B": (5000, 0)},
        [("A", "A", "ambulance"), ("B", "B", "ambulance")],
        rules={"free_again": "on-clearing"},
        call_types={"medical": {"on_scene_s": 100}},
    )
    run = run_policy(prepare(city), Scripted(lambda current, call: DispatchChoice([call])))
    (departure,) = run.departures
    assert departure.unit_xy == {0: pytest.approx((600, 0)), 1: pytest.approx((5000, 0))}


@pytest.mark.parametrize("allowed", [False, True])
def test_a_unit_is_held_back_only_if_that_is_allowed(allowed):
    policy = Scripted(lambda current, call: DispatchChoice([MUTUAL_AID]))
    run = run_policy(prepare(three_in_a_row()), policy, may_hold_back=allowed)
    assert sum(each.held_back for each in run.departures) == 60 * allowed
    assert run.calls["short"].sum() == 60 * allowed
    assert run.refused == 60 * (not allowed)


def test_a_choice_that_comes_too_late_is_counted_and_the_nearest_unit_goes():
    def slow(current, call):
        time.sleep(0.002)
        return DispatchChoice([2])

    city = three_in_a_row()
    run = run_policy(prepare(city), Scripted(slow), time_limit_s=0.001)
    assert run.time_outs == 60
    np.testing.assert_array_equal(run.calls, simulate(city).calls)


def test_running_orders_by_drive_time_are_the_projects_own_on_the_later_half():
    """Most calls are at West, though most of the later ones are at East."""
    calls = [(at * 5000, "medical", 2000 * (at >= 12), 0) for at in range(20)]
    city = make_city(
        calls,
        {"West": (0, 0), "East": (2000, 0)},
        [("W", "West", "ambulance"), ("E", "East", "ambulance")],
        districts=[District(name="All", shape=shapely.box(-500, -500, 2500, 500))],
        rules={"dispatch": "running-order"},
    )
    later = split_plan(prepare(city))[1]
    assert run_policy(later, RunningOrders()).runs["unit"].tolist() == [0] * 10
