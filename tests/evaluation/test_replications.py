from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from pandas.testing import assert_frame_equal

from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.outcomes import simulate
from ersim.evaluation.replications import Replications, draw_error, repeats_for
from ersim.model.city import Unit
from ersim.model.edits import ChangeUnits
from ersim.model.scenario import Scenario
from ersim.prepare.cache import Cache
from tests.cities import make_city, three_in_a_row
from tests.reference.random_cities import cities_with_every_rule

RANDOM = {"on_scene_s": {"distribution": "exponential", "mean": 5000}}


def fire_and_medical():
    random = np.random.default_rng(0)
    calls = [
        (index * 900, kind, random.uniform(0, 4000), 0)
        for index, kind in enumerate(random.choice(["fire", "medical"], 400))
    ]
    units = [(f"{v[0]}{n}", f"S{n}", v) for n in range(3) for v in ("engine", "ambulance")]
    kinds = {"fire": RANDOM, "medical": RANDOM}
    return make_city(calls, {f"S{n}": (2000 * n, 0) for n in range(3)}, units, call_types=kinds)


def borrowed_and_whole(city):
    cache, fewer = (
        Cache(),
        Scenario(name="Fewer", edits=[ChangeUnits(removed=[city.units[0].name])]),
    )
    before = Replications(simulate(city, seed=5, cache=cache))
    first = simulate(city, fewer, seed=5, cache=cache)
    return Replications(first, before), Replications(first)


def test_each_run_is_the_simulation_of_the_next_seed():
    city = three_in_a_row(call_types={"medical": RANDOM})
    pooled = Replications(simulate(city, seed=7)).calls(3)
    for run, seed in zip(pooled, (7, 8, 9), strict=True):
        assert (run == simulate(city, seed=seed).calls).all()
    assert (pooled[0] != pooled[1]).any()


def test_a_city_with_nothing_random_needs_one_run():
    assert Replications(simulate(three_in_a_row())).most_repeats == 1
    assert Replications(simulate(fire_and_medical())).usual_repeats == 32


def test_a_long_log_needs_one_run():
    calls = [(index * 600, "medical", 0, 0) for index in range(80_000)]
    city = make_city(
        calls, {"A": (0, 0)}, [("M", "A", "ambulance")], call_types={"medical": RANDOM}
    )
    assert Replications(simulate(city)).most_repeats == 1


def test_untouched_vehicles_are_borrowed_and_give_the_same_runs():
    borrowed, whole = borrowed_and_whole(fire_and_medical())
    assert borrowed._shared.is_shared.sum() >= 1
    assert (borrowed.calls(4) == whole.calls(4)).all()
    assert borrowed.unit_loads(4) == whole.unit_loads(4)


def assert_borrowing_changes_nothing(city):
    borrowed, whole = borrowed_and_whole(city)
    assert (borrowed.calls(3) == whole.calls(3)).all()
    assert borrowed.unit_loads(3) == whole.unit_loads(3)
    again = Replications.of(whole.first.prepared, borrowed._like, None).first
    tables = [each.run_table() for each in (again, whole.first)]
    assert_frame_equal(*(each.sort_values(list(each), ignore_index=True) for each in tables))
    return borrowed


@settings(max_examples=40)
@given(cities_with_every_rule())
def test_borrowing_changes_no_call_under_any_rules(city):
    rules = city.settings.changed({"rules": {"dispatch": "nearest"}})
    assert_borrowing_changes_nothing(replace(city, settings=rules))


@pytest.mark.parametrize("no_unit_free", ["mutual-aid", "queue"])
def test_borrowed_and_simulated_vehicles_each_keep_their_shares_holds_and_diversions(no_unit_free):
    city = fire_and_medical()
    own = {"share": [1, 0.5], "cancel_share": 0.5}
    kind = {
        "needs": ["engine|ladder", "ambulance", "engine|ladder", "ambulance"],
        "on_scene_s": {"distribution": "exponential", "mean": 400},
    }
    changes = {
        "call_types": {
            "fire": kind | {"vehicles": {"engine": own, "ambulance": own}},
            "medical": kind | {"priority": 2, "vehicles": {"ambulance": own | {"keep_free": 1}}},
        },
        "crews": {"on call": {"no_muster_share": 0.3}},
        "rules": {"divert_to_save_s": 0, "no_unit_free": no_unit_free},
        "travel": {"speed_kph": 7},
    }
    on_call = [unit.replace(crew="on call") for unit in city.units[-2:]]
    units = (*city.units[:-2], *on_call, Unit(name="L", station="S1", vehicles=["ladder"]))
    borrowed = assert_borrowing_changes_nothing(
        replace(city, settings=city.settings.changed(changes), units=units)
    )
    diverted = borrowed.first.prepared.world.needs["vehicle"][borrowed.first.diversions["need"]]
    assert set(borrowed._shared.is_shared[diverted]) == {True, False}


def test_the_error_of_the_draws_is_that_of_a_mean():
    changes, days = np.random.default_rng(1).normal(0, 30, (4, 3600)), np.arange(3600) // 36
    error = draw_error(changes + days, DayBootstrap(days, 0), np.arange(3600))
    assert error == pytest.approx(30 / 60, rel=0.1)


@pytest.mark.parametrize(("error", "repeats"), [(0, 4), (2, 4), (3, 16), (8, 64), (100, 64)])
def test_runs_grow_with_the_square_of_the_error(error, repeats):
    assert repeats_for(error, 1, 4, 64) == repeats
