"""With no travel, the engine is a textbook queue."""

import math

import numpy as np
import pytest

from ersim.evaluation.outcomes import simulate
from tests.cities import make_city

SERVICE_S = 1200
CALLS = 300_000
EXPONENTIAL = {"distribution": "exponential", "mean": SERVICE_S}


def erlang_b(units, load):
    return (
        load**units
        / math.factorial(units)
        / sum(load**k / math.factorial(k) for k in range(units + 1))
    )


def erlang_c(units, load):
    blocked = erlang_b(units, load)
    return units * blocked / (units - load * (1 - blocked))


def calls_with_no_travel(units, load, on_scene_s, no_unit_free):
    times_s = np.random.default_rng(1).exponential(SERVICE_S / load, CALLS).cumsum()
    city = make_city(
        {"received_s": times_s, "type": "medical", "x": 0, "y": 0},
        {"A": (0, 0)},
        [(f"M{number}", "A", "ambulance") for number in range(units)],
        rules={"no_unit_free": no_unit_free},
        call_types={"medical": {"on_scene_s": on_scene_s}},
    )
    return simulate(city).calls


def assert_mean_near(values, expected):
    """Within four standard errors, taken from batches since neighbouring calls are alike."""
    batches = values.reshape(30, -1).mean(axis=1)
    error = batches.std(ddof=1) / math.sqrt(len(batches))
    assert error < 0.05 * expected
    assert batches.mean() == pytest.approx(expected, abs=4 * error)


def test_the_formulas_give_their_published_values():
    assert erlang_b(5, 3) == pytest.approx(0.1101, abs=1e-4)
    assert erlang_c(2, 1) == pytest.approx(1 / 3)


@pytest.mark.parametrize("on_scene_s", [SERVICE_S, EXPONENTIAL])
@pytest.mark.parametrize(("units", "load"), [(1, 0.5), (5, 3), (12, 10)])
def test_the_share_of_short_calls_is_erlang_b_for_any_service_time(units, load, on_scene_s):
    calls = calls_with_no_travel(units, load, on_scene_s, "mutual-aid")
    assert_mean_near(calls["short"], erlang_b(units, load))


@pytest.mark.parametrize(("units", "load"), [(1, 0.5), (5, 3), (12, 8.5)])
def test_the_chance_and_length_of_a_wait_are_erlang_c(units, load):
    waits_s = calls_with_no_travel(units, load, EXPONENTIAL, "queue")["first_response_s"]
    assert_mean_near(waits_s > 0, erlang_c(units, load))
    assert_mean_near(waits_s, erlang_c(units, load) * SERVICE_S / (units - load))
