import pytest

from ersim._support.parallel import thread_pool
from ersim._support.progress import Monitor
from ersim.errors import CancelledError
from ersim.policies.move_up.hierarchical import METHOD, HierarchicalOptions
from ersim.policies.move_up.hierarchical.surrogate import Forests
from tests.policies.move_up.hierarchical.cities import brief_on, line_city

OPTIONS = HierarchicalOptions(regions=2)


def two_towns():
    return brief_on(line_city({0: 9, 1000: 3, 50_000: 24}, [0, 1000, 50_000]))


def test_the_forest_learns_the_wait_of_a_known_queue():
    """The eastern town is M/D/1: a call takes 600 s and the unit is 10 s away, or still there."""
    learnt = METHOD.learn(two_towns(), OPTIONS, None, Monitor())
    load = 0.4
    wait_s = 600 * load / (2 * (1 - load))
    assert Forests(learnt.forests)(1, 1, load / 600) == pytest.approx(wait_s + 10, rel=0.2)
    assert all(0 < table.forest_error_s < table.queue_error_s for table in learnt.forests)


def test_what_is_learnt_is_plain_data_and_does_not_depend_on_the_workers():
    brief, seen = two_towns(), []
    with thread_pool(1) as one, thread_pool(2) as two:
        alone = METHOD.learn(brief, OPTIONS, one, Monitor(seen.append))
        shared = METHOD.learn(brief, OPTIONS, two, Monitor())
    assert METHOD.learnt_type.model_validate_json(shared.model_dump_json()) == alone
    account = METHOD.describe(brief, OPTIONS, alone)
    assert seen[-1].partial == account.chart
    assert [row[1] for row in account.tables[0].rows] == ["S0 and S1000", "S50000"]


def test_a_cancel_leaves_no_half_trained_planner():
    monitor = Monitor(lambda step: step.total and monitor.cancel())
    with pytest.raises(CancelledError):
        METHOD.learn(two_towns(), OPTIONS, None, monitor)
