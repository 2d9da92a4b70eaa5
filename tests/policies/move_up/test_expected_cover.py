import pickle

import pytest

from ersim._support.progress import Monitor
from ersim.evaluation.outcomes import run
from ersim.policies.move_up.expected_cover import METHOD, ExpectedCoverOptions
from ersim.policies.move_up.policy import ON_CLEARING
from ersim.policies.move_up.runner import run_policy
from tests.policies.move_up.asking import asked, trained, training_data_on, villages
from tests.policies.move_up.scripted import assert_blind_to_the_future, busy_town


def answer(city, busy_share=0.1, **situation):
    training = training_data_on(city)
    policy = trained(METHOD, training, ExpectedCoverOptions(busy_share=busy_share))
    return asked(pickle.loads(pickle.dumps(policy)), training, **situation)


@pytest.mark.parametrize(
    ("busy_share", "busy", "post"),
    [
        (0.1, [], 1),  # a second unit for 12 calls is worth 1.2, against 4
        (0.6, [], 0),  # and now 7.2
        (0.1, [0], 0),  # a unit on a call covers nothing
    ],
)
def test_a_unit_that_clears_goes_where_it_adds_most(busy_share, busy, post):
    city = villages([12, 4, 1], homes=[0, 2])
    assert answer(city, busy_share, busy=busy, trigger=ON_CLEARING, unit=1) == [(1, post)]


def test_a_full_or_closed_station_is_passed_over():
    city = villages([12, 8, 4, 1], homes=[0, 3], capacity=1, closed=[1])
    assert answer(city, busy=[0], trigger=ON_CLEARING, unit=1) == [(1, 2)]


def test_when_asked_it_gives_the_best_moves_first_each_by_the_nearest_spare_unit():
    assert answer(villages([12, 0, 0, 6], homes=[2, 1])) == [(1, 0), (0, 3)]


def test_when_asked_it_moves_nothing_that_is_well_placed():
    assert answer(villages([12, 6, 1], homes=[0, 1])) == []


def test_tuning_keeps_the_best_and_beats_a_poor_plan():
    training, options = training_data_on(busy_town()), ExpectedCoverOptions(tuning_calls=200)
    learnt = METHOD.learn(training, options, None, Monitor())
    assert dict(learnt.tried)[learnt.busy_share] == min(dict(learnt.tried).values())
    assert METHOD.describe(training, options, learnt).tables[0].rows[0][0] == "0.05"
    log = training.history.sampled(20, stream=(1,))
    moved = run_policy(log, METHOD.build(training, options, learnt), training.movable).outcomes
    assert moved.calls["late"].mean() < run(log).calls["late"].mean() - 0.02


def test_it_is_blind_to_the_future():
    options = ExpectedCoverOptions(busy_share=0.3)
    assert_blind_to_the_future(lambda training: trained(METHOD, training, options), busy_town())
