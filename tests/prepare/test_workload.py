import numpy as np
import pytest

from ersim.errors import InputError
from ersim.evaluation.holdout import HoldoutSplit
from ersim.prepare.world import prepare
from tests.cities import make_calls, make_city

RANDOM = {"distribution": "exponential", "mean": 600}
CALLS = make_calls([(60 * index, "medical", 0, 0) for index in range(4000)])


def needs_of(calls=CALLS, seed=0, hospitals=None, **medical):
    city = make_city(calls, {"A": (0, 0)}, [], hospitals=hospitals, call_types={"medical": medical})
    return prepare(city, seed=seed).world.needs


def test_a_call_keeps_its_luck_when_other_calls_or_other_settings_change():
    stay_s = needs_of(on_scene_s=RANDOM)["stay_s"]
    assert (needs_of(HoldoutSplit(CALLS).later, on_scene_s=RANDOM)["stay_s"] == stay_s[2000:]).all()
    assert (needs_of(on_scene_s=RANDOM, turnout_s=RANDOM)["stay_s"] == stay_s).all()


def test_sources_and_seeds_draw_independently():
    needs, other = (needs_of(seed=seed, on_scene_s=RANDOM, turnout_s=RANDOM) for seed in (0, 1))
    assert abs(np.corrcoef(needs["stay_s"], needs["turnout_s"])[0, 1]) < 0.05
    assert abs(np.corrcoef(needs["stay_s"], other["stay_s"])[0, 1]) < 0.05


def test_only_the_first_ambulance_transports_and_to_the_destinations_given():
    needs = needs_of(
        hospitals={"Near": (1000, 0), "Far": (2000, 0)},
        needs=["engine", "ambulance", "ambulance"],
        transport_share=0.8,
        destinations={"Near": 1, "Far": 3},
    )
    engine_s, first_s, second_s = needs["stay_s"].reshape(-1, 3).T
    assert set(engine_s) == set(second_s) == {600}
    shares = [np.mean(first_s == stay_s) for stay_s in (600, 700, 800)]
    assert shares == pytest.approx([0.2, 0.2, 0.6], abs=0.025)


def test_a_vehicle_may_have_times_of_its_own():
    own = {"engine": {"on_scene_s": 90, "turnout_s": 80, "travel_speed_factor": 0.5}}
    needs = needs_of(needs=["engine", "ambulance"], vehicles=own)[:2]
    assert needs[["stay_s", "turnout_s", "travel_scale"]].tolist() == [(90, 80, 2), (600, 0, 1)]


def test_a_vehicles_delay_adds_to_its_turnout_and_is_drawn_once_a_call():
    own = {"engine": {"delay_s": RANDOM}, "ladder": {"delay_s": RANDOM, "turnout_s": 80}}
    needs = needs_of(needs=["engine", "ladder", "ambulance"], vehicles=own)
    engine_s, ladder_s, ambulance_s = needs["turnout_s"].reshape(-1, 3).T
    assert engine_s.mean() == pytest.approx(600, rel=0.05)
    assert ladder_s == pytest.approx(engine_s + 80)
    assert not ambulance_s.any()


def test_a_vehicles_scatter_outranks_its_call_types():
    own = {"engine": {"travel_scatter": 0}}
    needs = needs_of(needs=["engine", "ambulance"], travel_scatter=0.5, vehicles=own)
    assert np.log(needs["travel_scale"]).reshape(-1, 2).std(axis=0) == pytest.approx(
        [0, 0.5], abs=0.02
    )


def test_a_type_that_the_settings_lack_is_refused():
    with pytest.raises(InputError, match="type 'flood'"):
        needs_of(make_calls([(0, "flood", 0, 0)]))
