import pickle

import numpy as np
import pytest

from ersim.policies.move_up.greedy import (
    METHOD,
    GreedyOptions,
    PlacementEvaluator,
    confirmed_moves,
    place_greedily,
)
from ersim.policies.move_up.greedy_rollouts import AWAY
from ersim.policies.move_up.posts import drives_from
from ersim.policies.move_up.runner import run_policy
from ersim.solvers.allocation.costs import Cost
from tests.policies.move_up.asking import (
    asked,
    decision_point_with,
    trained,
    training_data_on,
    villages,
)
from tests.policies.move_up.scripted import assert_blind_to_the_future, busy_town


def evaluator_of(training, futures, **options):
    policy = trained(METHOD, training, GreedyOptions(**options))
    rollouts = policy.rollouts(training.earlier)
    rollouts.futures.calls_per_s[:] = rollouts.futures.calls_per_s.mean()
    return PlacementEvaluator(decision_point_with(training).current, rollouts, futures)


@pytest.mark.parametrize(
    ("free_again", "post", "late_for_s"),
    [
        ("on-clearing", 1, 1800),
        ("on-clearing", AWAY, 1800),
        ("on-clearing", 0, 200),  # until it is within 100 s of the calls
        ("at-station", 0, 200),
    ],
)
def test_calls_are_late_while_a_move_has_far_to_go(free_again, post, late_for_s):
    evaluator = evaluator_of(
        training_data_on(villages([1, 0], homes=[1], free_again=free_again)), 100_000
    )
    # Calls are so rare that few find the unit busy.
    expected = evaluator.rollouts.futures.calls_per_s[0] * late_for_s
    assert evaluator.costs(np.array([[post]]), 0).mean() == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(("free_again", "late_for_s"), [("on-clearing", 400), ("at-station", 600)])
def test_a_unit_caught_mid_move_finishes_it_only_under_at_station_rules(free_again, late_for_s):
    # It passes the calls after 300 s, and is in reach of them for 200 s only if it may turn off.
    training = training_data_on(villages([0, 2, 0], homes=[0], free_again=free_again))
    evaluator = evaluator_of(training, 100_000, interval_s=600)
    expected = evaluator.rollouts.futures.calls_per_s[0] * late_for_s
    assert evaluator.costs(np.array([[2]]), 0).mean() == pytest.approx(expected, rel=0.1)


def test_the_planners_cost_is_used():
    training = training_data_on(villages([2, 0], homes=[1]))
    steps = Cost(thresholds_s=(100, 250, 20_000), penalties=(1, 3, 7))
    late, stepped = (evaluator_of(training, 500, **each) for each in ({}, {"cost": steps}))
    assert late.costs(np.array([[1]]), 0).sum() > 10
    # A second call can find the unit nearby.
    assert stepped.costs(np.array([[1]]), 0).sum() == pytest.approx(
        3 * late.costs(np.array([[1]]), 0).sum(), rel=0.05
    )


@pytest.mark.parametrize("lazy", [True, False])
def test_the_placement_is_the_best_of_all_where_posts_do_not_overlap(lazy):
    evaluator = evaluator_of(training_data_on(villages([20, 1, 12, 0, 6], homes=[1, 3, 3])), 400)
    units, plans = np.arange(3), np.indices((5, 5, 5)).reshape(3, -1).T.copy()
    best = plans[evaluator.costs(plans, 0).sum(axis=0).argmin()]
    found = place_greedily(
        evaluator, units, drives_from(evaluator.current, units), np.full(5, 3), lazy=lazy
    )
    assert found[0] == best[0] == 0 and sorted(found) == sorted(best) == [0, 2, 4]


def test_only_the_moves_that_gain_on_fresh_futures_are_confirmed():
    evaluator = evaluator_of(training_data_on(villages([20, 0, 12, 1], homes=[1, 2])), 100)
    assert confirmed_moves(evaluator, [(1, 3), (0, 0)], 1.0) == [(0, 0)]


def test_the_check_spares_most_moves_that_are_only_noise():
    training = training_data_on(villages([10] * 6, homes=[0, 2, 4]))
    log = training.history.sampled(2, stream=(1,))
    policies = (trained(METHOD, training, GreedyOptions(caution=each)) for each in (2, None))
    checked, unchecked = (
        len(run_policy(log, each, training.movable).outcomes.moves) for each in policies
    )
    assert checked < unchecked / 3


@pytest.mark.parametrize(("capacity", "post"), [(None, 0), (1, 1)])
def test_a_busy_units_post_is_covered_if_there_is_room(capacity, post):
    training = training_data_on(villages([60, 20, 0], homes=[0, 2], capacity=capacity))
    policy = pickle.loads(pickle.dumps(trained(METHOD, training, GreedyOptions(interval_s=14_400))))
    assert asked(policy, training, busy=[0]) == [(1, post)]


def test_it_is_blind_to_the_future():
    options = GreedyOptions(futures=20)
    assert_blind_to_the_future(lambda training: trained(METHOD, training, options), busy_town())
