from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from ersim.engine.simulation import Simulation, Stop
from ersim.errors import InputError
from ersim.evaluation.outcomes import run
from ersim.model.city import Unit
from ersim.policies.move_up.compliance import idle_shares, nested_posts
from ersim.policies.move_up.coverage import Coverage, coverage_of, unmoved_run
from ersim.policies.move_up.posts import fewest_moves
from ersim.prepare.world import prepare
from tests.cities import make_city
from tests.policies.move_up.asking import training_data_on
from tests.policies.move_up.scripted import busy_town

NOWHERE = np.zeros(0, int)


def expected(coverage, posts, busy_share):
    """By Daskin's formula, group by group."""
    within = coverage.reaches.toarray()[:, list(posts)].sum(axis=1)
    return (coverage.shares * (1 - busy_share**within)).sum()


def test_gains_by_hand():
    # Of ten calls, five are in reach of A, three of A and B, one of B, and one of neither.
    coverage = Coverage.of(np.repeat([[1, 0], [1, 1], [0, 1], [0, 0]], [5, 3, 1, 1], 0) > 0, 10)
    assert coverage.gains(np.zeros(0, int), 0.25) == pytest.approx([0.6, 0.3])
    assert coverage.gains(np.array([0]), 0.25) == pytest.approx([0.15, 0.75 * (0.075 + 0.1)])


@pytest.fixture(scope="module")
def mixed_town():
    """Each day: a plain call at A, an urgent one at B, and one at C that an engine gets to."""
    calls = [
        (day * 86_400 + hour * 3600, kind, 3000 * hour, 0)
        for day in range(30)
        for hour, kind in enumerate(["plain", "medical", "crash"])
    ]
    stations = {"A": (0, 0), "B": (3000, 0), "C": (6000, 0)}
    kinds = {
        "plain": {"needs": ["ambulance"], "priority": 2, "on_scene_s": 1},
        "medical": {"priority": 1},
        "crash": {"needs": ["ambulance", "engine"], "priority": 1, "on_scene_s": 1},
    }
    units = [("M1", "A", "ambulance"), ("E1", "C", "engine")]
    return make_city(calls, stations, units, call_types=kinds, rules={"goal_s": 100})


@pytest.mark.parametrize(
    ("urgent_only", "gains"), [(False, [1 / 3, 1 / 3, 0]), (True, [0, 0.5, 0])]
)
def test_only_calls_that_count_and_that_no_other_unit_reaches_are_at_stake(
    mixed_town, urgent_only, gains
):
    training = training_data_on(mixed_town, urgent_only=urgent_only)
    coverage = coverage_of(training, run(training.earlier))
    assert coverage.gains(np.zeros(0, int), 0.0) == pytest.approx(gains)


def test_a_vehicle_that_no_logged_call_needs_is_refused():
    calls = [(hour * 3600, "fire", 0, 0) for hour in range(100)]
    training = training_data_on(make_city(calls, {"A": (0, 0)}, [("M1", "A", "ambulance")]))
    with pytest.raises(InputError, match="needs 'ambulance'"):
        coverage_of(training, unmoved_run(training))


def test_idle_shares_are_what_the_engine_has_at_each_call():
    city = busy_town()
    part_time = Unit(name="M9", station="S1", vehicles=["ambulance"], hours="06:00-15:00")
    prepared = prepare(replace(city, units=(*city.units, part_time)))
    simulation, idle = Simulation(prepared.world), []
    while simulation.advance(stop_at=[Stop.AT_CALL]) != Stop.FINISHED:
        idle.append(simulation.idle.sum())
    shares = idle_shares(run(prepared), np.ones(4, bool))
    assert shares == pytest.approx(np.bincount(idle)[1:] / len(idle))


def test_the_order_suits_the_usual_number_idle_where_greedy_would_not():
    # The middle is best for one unit, and the two ends for two.
    on_time = np.repeat([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]], [2, 3, 3, 2], 0) > 0
    coverage, room = Coverage.of(on_time, 10), np.full(3, 2)
    assert nested_posts(coverage, np.array([0.9, 0.1]), room, 0.0, NOWHERE)[0] == 1
    assert set(nested_posts(coverage, np.array([0.1, 0.9]), room, 0.0, NOWHERE)) == {0, 2}


@pytest.mark.parametrize("seed", range(5))
def test_no_change_or_swap_of_one_post_improves_the_order(seed):
    random = np.random.default_rng(seed)
    coverage, shares = Coverage.of(random.random((60, 6)) < 0.3, 60), random.dirichlet(np.ones(5))
    room = np.array([1, 2, 0, 1, 2, 1])

    def value(order):
        return sum(share * expected(coverage, order[:k], 0.3) for k, share in enumerate(shares, 1))

    order = nested_posts(coverage, shares, room, 0.3, NOWHERE).tolist()
    others = [[*order[:at], post, *order[at + 1 :]] for at in range(5) for post in range(6)]
    others += [each for each in permutations(order) if np.not_equal(each, order).sum() == 2]
    fitting = [each for each in others if (np.bincount(each, minlength=6) <= room).all()]
    assert order in fitting
    assert max(map(value, fitting)) == pytest.approx(value(order))


@pytest.mark.parametrize("seed", range(10))
def test_matching_takes_the_fewest_moves_and_then_the_least_driving(seed):
    random = np.random.default_rng(seed)
    (posts, wanted), drives_s = random.integers(6, size=(2, 5)), random.uniform(1, 900, (5, 6))
    after = posts.copy()
    for unit, post in fewest_moves(posts, wanted, drives_s):
        after[unit] = post

    def effort(after):
        return (posts != after).sum(), drives_s[range(5), after].sum().round(3)

    assert sorted(after) == sorted(wanted)
    assert effort(after) == min(map(effort, permutations(wanted)))
