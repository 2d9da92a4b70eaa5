import tomllib
from dataclasses import replace
from importlib.resources import files

import pytest

from ersim._support.formatting import METRES_PER_MILE
from ersim.evaluation.outcomes import simulate
from ersim.model.settings import Settings
from tests.cities import PLAIN_SETTINGS, make_city


def under_bjarnason(calls):
    preset = tomllib.loads((files("ersim_resources") / "presets/bjarnason.toml").read_text())
    settings = Settings.read(preset | {"call_types": PLAIN_SETTINGS["call_types"]}, source="preset")
    city = make_city(calls, {"1": (0, 0)}, [("E1", "1", "engine")])
    return simulate(replace(city, settings=settings)).calls


@pytest.mark.parametrize(
    ("miles", "response_s"),
    [(1, 236.13), (4.99, 699.48), (5.01, 539.44), (14, 1292.09), (20, 1560), (26, 1920)],
)
def test_response_is_two_minutes_plus_taxicab_miles_at_the_bands_speed(miles, response_s):
    metres = miles * METRES_PER_MILE
    (call,) = under_bjarnason([(0, "fire", 0.75 * metres, -0.25 * metres)])
    assert call["first_response_s"] == pytest.approx(response_s, abs=0.01)


def test_reward_has_the_papers_bonus_and_penalty():
    three_minutes_away = 31 / 60 * METRES_PER_MILE
    calls = under_bjarnason([(0, "fire", three_minutes_away, 0), (60, "fire", 0, 0)])
    assert calls["reward"] == pytest.approx([-3 - 3 + 10, -30 - 30 - 100], abs=1e-3)
