import numpy as np
import pytest
from scipy import stats

from ersim.errors import InputError
from ersim.model.calls import call_type_of
from ersim.model.durations import Distribution, seconds_at
from ersim.model.settings import Settings

MEDICAL = {"needs": ["ambulance"], "on_scene_s": 600}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"timing": {"turnout": 60}}, "'timing.turnout' is not a known setting"),
        ({"timing": {"turnout_s": -1}}, "timing.turnout_s is -1"),
        ({"timing": {"turnout_s": True}}, "timing.turnout_s is True"),
        ({"timing": {"turnout_s": float("nan")}}, "timing.turnout_s is nan"),
        ({"rules": {"dispatch": "closest"}}, "'nearest' or 'running-order'"),
        ({"travel": {"speed_kph": 0}}, "travel.speed_kph is 0"),
        (
            {"call_types": {"fire": {"needs": ["engine"]}}},
            "'call_types.fire.on_scene_s' is missing",
        ),
        ({"timing": {"turnout_s": {"distribution": "weibull", "mean": 60}}}, "mean and sd"),
        (
            {"call_types": {"x": MEDICAL | {"needs": ["engine"], "transport_share": 1}}},
            "transports",
        ),
    ],
)
def test_a_bad_setting_is_named(values, message):
    with pytest.raises(InputError) as refusal:
        Settings.read(values, source="settings.toml")
    assert str(refusal.value).startswith("settings.toml: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma"])
def test_a_distribution_has_the_mean_and_sd_that_it_was_given(name):
    seconds = seconds_at(
        Distribution(distribution=name, mean=1800, sd=780), np.arange(0.5, 1e5) / 1e5
    )
    assert (seconds.mean(), seconds.std()) == pytest.approx((1800, 780), rel=1e-3)


def test_exponential_and_empirical_quantiles():
    shares = np.array([0.1, 0.75])
    exponential = Distribution(distribution="exponential", mean=720)
    assert seconds_at(exponential, shares) == pytest.approx(stats.expon(scale=720).ppf(shares))
    empirical = Distribution(distribution="empirical", quantiles=[0, 100, 300])
    assert seconds_at(empirical, shares) == pytest.approx([20, 200])


def test_a_change_keeps_the_rest_but_replaces_a_distribution_whole():
    weibull, exponential = (
        {"distribution": "weibull", "mean": 9, "sd": 3},
        {"distribution": "exponential", "mean": 5},
    )
    settings = Settings.read({"timing": {"call_processing_s": 7, "turnout_s": weibull}}, source="")
    changed = settings.changed({"timing": {"turnout_s": exponential}})
    assert changed.timing.call_processing_s == 7
    assert changed.as_dict()["timing"]["turnout_s"] == exponential


@pytest.mark.parametrize(
    ("log_type", "priority", "expected"),
    [("MEDICAL", "2", "medical"), ("Medical", "3", "urgent"), ("Flood", "3", "other")],
)
def test_the_closest_call_type_wins(log_type, priority, expected):
    call_types = {
        "other": MEDICAL | {"log_types": ["*"]},
        "medical": MEDICAL,
        "urgent": MEDICAL | {"log_types": ["medical"], "log_priorities": ["3"]},
    }
    assert call_type_of(log_type, priority, Settings(call_types=call_types)) == expected
