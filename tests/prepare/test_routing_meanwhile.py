import numpy as np
import pytest

from ersim._support.progress import Monitor
from ersim.errors import CancelledError
from ersim.evaluation.outcomes import simulate
from ersim.prepare import tables
from tests.cities import three_in_a_row

ROAD = [[(x, 0), (x + 500, 0)] for x in range(0, 4000, 500)]
CITY = three_in_a_row(roads=ROAD, rules={"free_again": "on-clearing"})


def test_routes_found_on_a_second_thread_give_the_same_run(monkeypatch):
    stages = [], []
    on_one = simulate(CITY, monitor=Monitor(lambda step: stages[0].append(step.stage)))
    monkeypatch.setattr(tables, "_MANY_NODES", 0)
    on_two = simulate(CITY, monitor=Monitor(lambda step: stages[1].append(step.stage)))
    np.testing.assert_array_equal(on_one.runs, on_two.runs)
    assert ["Finding routes back" in each for each in stages] == [True, False]


def test_a_cancel_ends_both_threads(monkeypatch):
    monkeypatch.setattr(tables, "_MANY_NODES", 0)
    monitor = Monitor(lambda step: monitor.cancel())
    with pytest.raises(CancelledError):
        simulate(CITY, monitor=monitor)
