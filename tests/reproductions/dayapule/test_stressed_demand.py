import numpy as np
import pytest

from ersim.errors import InputError
from ersim.reproductions.dayapule.setting import fit_stressed, sample_stressed
from tests.cities import MONDAY_S, make_calls


@pytest.fixture(scope="module")
def model():
    """Fires lie mostly in the east, and the log has a month missing."""
    random = np.random.default_rng(0)
    times_s = np.cumsum(3000 * random.weibull(0.9, 3000))
    times_s[1500:] += 30 * 86_400
    x, y = random.normal((5000, 2000), (800, 300), (3000, 2)).T
    kinds = np.where(random.random(3000) < np.where(x > 5000, 0.6, 0.05), "fire", "medical")
    return fit_stressed(make_calls(list(zip(times_s, kinds, x, y, strict=True))))


def test_the_fit_recovers_the_distributions_that_made_the_log(model):
    assert (model.gap_shape, model.gap_scale_s) == pytest.approx((0.9, 3000), rel=0.05)
    assert [*model.centre_xy, *model.spread_xy_m] == pytest.approx([5000, 2000, 800, 300], rel=0.05)


def test_a_factor_of_two_halves_the_gaps(model):
    calls = sample_stressed(model, 20_000, MONDAY_S, factor=2)
    weibull_median_s = 3000 * np.log(2) ** (1 / 0.9)
    assert np.median(np.diff(calls.received_s)) == pytest.approx(weibull_median_s / 2, rel=0.07)


def test_call_types_follow_the_place(model):
    table = sample_stressed(model, 20_000, MONDAY_S).table
    fire = table["type"] == "fire"
    assert fire[table["x"] > 5500].mean() == pytest.approx(0.6, abs=0.08)
    assert fire[table["x"] < 4500].mean() == pytest.approx(0.05, abs=0.04)


def test_a_log_of_one_type_gives_that_type():
    calls = make_calls([(index**2, "fire", index, 0) for index in range(40)])
    assert set(sample_stressed(fit_stressed(calls), 9, MONDAY_S).table["type"]) == {"fire"}


def test_a_few_calls_are_too_few():
    with pytest.raises(InputError, match="Import a longer log"):
        fit_stressed(make_calls([(index**2, "fire", 0, 0) for index in range(5)]))
