import numpy as np
import pytest

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.policies.move_up.compliance import METHOD, Compliance, ComplianceOptions, ComplianceTable
from ersim.policies.move_up.runner import run_policy
from tests.policies.move_up.asking import (
    asked,
    decision_point_with,
    trained,
    training_data_on,
    villages,
)
from tests.policies.move_up.scripted import Scripted, assert_blind_to_the_future, busy_town

OPTIONS = ComplianceOptions(busy_share=0.3)


@pytest.mark.parametrize(
    ("capacity", "posts"), [(None, ("S1", "S0", "S1")), (1, ("S1", "S0", "S2"))]
)
def test_posts_stand_in_order_of_what_they_add(capacity, posts):
    training = training_data_on(villages([10, 20, 1], homes=[0, 1, 2], capacity=capacity))
    table = METHOD.learn(training, OPTIONS, None, Monitor())
    assert ComplianceTable.model_validate_json(table.model_dump_json()).posts == posts


@pytest.mark.parametrize(
    ("relay_saving_s", "moves"), [(None, [(2, 0)]), (200, [(1, 0), (2, 1)]), (400, [(2, 0)])]
)
def test_a_long_move_is_shared_if_that_saves_enough(relay_saving_s, moves):
    training = training_data_on(villages([3, 2, 1], homes=[0, 1, 2]))
    assert (
        asked(Compliance(np.arange(3), training.movable, relay_saving_s), training, busy=[0])
        == moves
    )


def test_a_post_kept_full_by_a_busy_unit_gives_way_to_the_next():
    training = training_data_on(villages([3, 2, 1], homes=[0, 2], capacity=1))
    assert asked(Compliance(np.arange(2), training.movable, None), training, busy=[0]) == [(1, 1)]


def test_a_unit_that_may_not_move_still_holds_its_post():
    training = training_data_on(villages([3, 2, 1], homes=[0, 2]))
    point = decision_point_with(training)._replace(may_move=np.array([False, True]))
    assert Compliance(np.arange(2), training.movable, None).start(None)(point) == [(1, 1)]


def test_once_in_line_each_event_takes_at_most_two_moves_and_restores_the_table():
    training, counts = training_data_on(busy_town()), []
    policy, log = (trained(METHOD, training, OPTIONS.replace(relay_saving_s=0)), training.earlier)

    def checked(point):
        moves, posts = policy.start(log)(point), point.current.state.units["post"].copy()
        for unit, post in moves:
            posts[unit] = post
        assert sorted(posts[point.may_move]) == sorted(policy.order[: point.may_move.sum()])
        counts.append(len(moves))
        return moves

    run_policy(log, Scripted(policy.triggers, checked), training.movable)
    assert set(counts[1:]) == {0, 1, 2}


def test_a_table_for_other_stations_is_refused():
    table = ComplianceTable(busy_share=0.3, posts=("Gone",), idle_shares=(1.0,))
    with pytest.raises(InputError, match="'Gone'"):
        METHOD.build(training_data_on(busy_town()), OPTIONS, table)


def test_it_is_blind_to_the_future():
    assert_blind_to_the_future(lambda training: trained(METHOD, training, OPTIONS), busy_town())
