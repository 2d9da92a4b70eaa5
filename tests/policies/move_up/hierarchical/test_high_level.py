import itertools

import numpy as np
import pytest

from ersim._support.parallel import thread_pool
from ersim._support.progress import Monitor
from ersim.errors import CancelledError
from ersim.policies.move_up.hierarchical import METHOD, HierarchicalOptions
from ersim.policies.move_up.hierarchical.high_level import ForestModel, QueueModel, allocate_units
from tests.policies.move_up.hierarchical.cities import line_city, training_data_on


def shares(units, loads, most=9):
    most = np.broadcast_to(most, len(loads))
    return allocate_units(units, np.array(loads), most, 1.0, QueueModel(1.0)).tolist()


def test_the_queue_model_is_erlang_c():
    # Two units at a load of one: a third of calls wait, for one service time on average.
    assert QueueModel(1200)(0, 2, 1 / 1200) == pytest.approx(400)


def test_the_busiest_regions_are_made_able_to_keep_up_first():
    assert shares(3, [0.5, 2.5, 1.0]) == [0, 3, 0]
    assert shares(5, [0.5, 2.5, 1.0]) == [0, 3, 2]
    assert shares(6, [0.5, 2.5, 1.0]) == [1, 3, 2]


def test_a_spare_unit_goes_where_it_saves_most_waiting_over_all_calls():
    """It would cut the first region's mean wait from 1 to 0.067, saving 0.5 * 0.933 = 0.47.

    It cuts the second's only from 0.563 to 0.078, but for more calls: 1.2 * 0.484 = 0.58.
    """
    assert shares(4, [0.5, 1.2]) == [1, 3]


def test_no_region_gets_more_than_it_can_house():
    assert shares(5, [0.1, 2.5], most=[4, 2]) == [3, 2]
    assert shares(9, [0.1, 2.5], most=[4, 2]) == [4, 2]


@pytest.mark.parametrize("seed", range(5))
def test_the_shares_are_the_best_of_all(seed):
    loads, queue = np.random.default_rng(seed).uniform(0.1, 2.5, 3), QueueModel(1.0)

    def waiting(split):
        return sum(load * queue(0, units, load) for units, load in zip(split, loads, strict=True))

    splits = (each for each in itertools.product(range(1, 10), repeat=3) if sum(each) == 11)
    assert shares(11, loads) == list(min(splits, key=waiting))


OPTIONS = HierarchicalOptions(regions=2)


def two_towns():
    return training_data_on(line_city({0: 9, 1000: 3, 50_000: 24}, [0, 1000, 50_000]))


def test_the_forest_learns_the_wait_of_a_known_queue():
    """The eastern town is M/D/1: a call takes 600 s and the unit is 10 s away, or still there."""
    learnt = METHOD.learn(two_towns(), OPTIONS, None, Monitor())
    load = 0.4
    wait_s = 600 * load / (2 * (1 - load))
    assert ForestModel(learnt.forests)(1, 1, load / 600) == pytest.approx(wait_s + 10, rel=0.2)
    assert all(0 < table.forest_error_s < table.queue_error_s for table in learnt.forests)


def test_what_is_learnt_is_plain_data_and_does_not_depend_on_the_workers():
    training, seen = two_towns(), []
    with thread_pool(1) as one, thread_pool(2) as two:
        alone = METHOD.learn(training, OPTIONS, one, Monitor(seen.append))
        shared = METHOD.learn(training, OPTIONS, two, Monitor())
    assert METHOD.learnt_type.model_validate_json(shared.model_dump_json()) == alone
    description = METHOD.describe(training, OPTIONS, alone)
    assert seen[-1].partial == description.chart
    assert [row[1] for row in description.tables[0].rows] == ["S0 and S1000", "S50000"]


def test_a_cancel_leaves_no_half_trained_planner():
    monitor = Monitor(lambda step: step.total and monitor.cancel())
    with pytest.raises(CancelledError):
        METHOD.learn(two_towns(), OPTIONS, None, monitor)
