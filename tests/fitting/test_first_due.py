from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ersim.evaluation.outcomes import simulate
from ersim.fitting.arrivals import simulated_runs
from ersim.fitting.first_due import compare_first_due, first_due_calls
from tests.fitting.generated import recorded, true_city, unfitted, without


@pytest.fixture(scope="module")
def busy_city():
    return true_city(days=30, calls=3000)


def test_a_case_worked_by_hand():
    runs = pd.DataFrame(
        [
            (0, "E1", "engine", 0, 200, 1000),
            (1, "E2", "engine", 500, 830, 900),  # E1 is still at call 0
            (1, "L1", "ladder", 500, 600, 900),
            (2, "E1", "engine", 1000, 1240, 1500),  # sent as it clears
            (3, "E2", "engine", 2000, 2280, 2500),  # E1 is free, and is not sent
            (4, "E1", "engine", 3000, np.nan, 3100),  # cancelled, yet busy meanwhile
            (5, "E2", "engine", 3050, 3400, 3600),
            (6, "E1", "engine", 4000, 4240, 4500),
            (7, "E1", "engine", 5000, 5240, 5500),
            (8, "E2", "engine", 5100, 5900, 6000),  # not urgent
        ],
        columns=["row", "unit", "vehicle", "start_s", "arrived_s", "cleared_s"],
    )
    found = first_due_calls(runs, "engine", np.zeros(9, int), np.arange(8))
    assert list(found.row) == [0, 1, 2, 3, 5, 6, 7]
    assert list(found.row[found.busy]) == [1, 5]
    assert list(found.lost_s[found.busy]) == pytest.approx([330 - 240, 350 - 240], abs=2)


def test_a_log_of_the_same_run_gives_the_same_figures(busy_city):
    found = compare_first_due(recorded(busy_city), [simulate(busy_city, seed=99)])
    assert found.vehicle == "engine" and found.busy_calls > 100
    assert found.simulated_share == pytest.approx(found.observed_share)
    assert found.simulated_s == pytest.approx(found.observed_s)
    assert 0 < found.interval_s[0] < found.observed_s < found.interval_s[1]


def test_a_model_that_holds_engines_too_long_shows_them_out_too_often(busy_city):
    slow = {"medical": {"vehicles": {"engine": {"on_scene_s": 2000}}}}
    model = true_city(days=30, calls=3000, call_types=slow)
    found = compare_first_due(recorded(busy_city), [simulate(model)])
    assert found.simulated_share > found.share_interval[1]


@pytest.mark.parametrize("column", ["unit", "cleared_s"])
def test_a_log_that_hides_who_was_busy_cannot_show_it(busy_city, column):
    calls = without(unfitted(busy_city), column).calls
    assert compare_first_due(calls, [simulate(busy_city)]) is None


def test_a_sample_of_the_calls_cannot_show_it(busy_city):
    sample = recorded(busy_city).select(np.random.default_rng(0).random(3000) < 0.1)
    assert compare_first_due(sample, [simulate(replace(busy_city, calls=sample))]) is None


def test_cancelled_units_and_needs_that_only_some_calls_have_are_among_the_runs():
    own = {"share": 0.5, "cancel_share": 0.4, "cancel_after_s": 5}
    city = true_city(days=200, calls=2000, call_types={"medical": {"vehicles": {"engine": own}}})
    runs, table = simulated_runs(simulate(city)), city.calls.table
    medical = table.index[(table["type"] == "medical") & (table["priority"] == "9")]
    sent = runs[(runs["vehicle"] == "engine") & runs["row"].isin(medical)]
    assert len(sent) / len(medical) == pytest.approx(0.5, abs=0.05)
    cancelled = sent[sent["cleared_s"] < sent["arrived_s"]]
    assert len(cancelled) / len(sent) == pytest.approx(0.4, abs=0.06)
    assert np.allclose(cancelled["cleared_s"] - cancelled["start_s"], 5)


def test_a_runs_vehicle_is_that_of_the_unit_sent(busy_city):
    either = {"fire": {"needs": ["ladder|engine", "engine|ladder"]}}
    runs = simulated_runs(simulate(true_city(days=30, calls=300, call_types=either)))
    sent = set(zip(runs["unit"], runs["vehicle"], strict=True))
    assert {pair for pair in sent if pair[0]} == {(u.name, *u.vehicles) for u in busy_city.units}
