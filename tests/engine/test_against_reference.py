import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from ersim.engine.layout import MUTUAL_AID
from ersim.evaluation.outcomes import simulate
from ersim.model.city import District, Unit
from tests.cities import make_city
from tests.reference import model
from tests.reference.random_cities import SIDE_M, cities, street_grid
from tests.reference.reading import department_of, origin_s


def runs_by_call(outcomes):
    calls = np.sort(outcomes.prepared.world.calls, order="log_row")
    return [outcomes.runs[call["first_need"] :][: call["need_count"]] for call in calls]


def assert_agrees(city, seed):
    """Compare every need's run, the reward and the busy times. Return the SimPy model."""
    outcomes = simulate(city, seed=seed)
    reference = department_of(city, seed).run()

    names = {MUTUAL_AID: model.MUTUAL_AID} | {i: unit.name for i, unit in enumerate(city.units)}
    by_call = runs_by_call(outcomes)
    assert [len(runs) for runs in by_call] == [len(runs) for runs in reference.runs]
    runs, expected = np.concatenate(by_call), [run for runs in reference.runs for run in runs]
    assert [names[unit] for unit in runs["unit"]] == [run.unit for run in expected]
    for flag in ("from_station", "cancelled"):
        assert runs[flag].tolist() == [getattr(run, flag) for run in expected]
    for time in ("sent_s", "arrival_s", "clear_s"):
        expected_s = [getattr(run, time) for run in expected]
        np.testing.assert_allclose(runs[time] - origin_s(city), expected_s, rtol=0, atol=0.05)
    assert outcomes.reward == pytest.approx(reference.mean_reward(), abs=0.01)
    assert outcomes.busy_s == pytest.approx([unit.busy_s for unit in reference.units], abs=0.5)
    return reference


@settings(max_examples=200)
@given(cities(), st.integers(0, 3))
def test_every_need_gets_the_unit_and_times_of_the_simpy_model(city, seed):
    assert_agrees(city, seed)


@settings(max_examples=100)
@given(cities())
def test_no_unit_is_sent_before_it_has_cleared_its_last_call(city):
    outcomes = simulate(city)

    runs, needs = outcomes.runs, outcomes.prepared.world.needs
    for unit in range(len(city.units)):
        own = np.flatnonzero(runs["unit"] == unit)
        own = own[np.argsort(runs["sent_s"][own])]
        cleared_s = runs["arrival_s"][own] + needs["stay_s"][own]
        assert (runs["sent_s"][own][1:] >= cleared_s[:-1]).all()
        assert (runs["arrival_s"][own] >= runs["sent_s"][own]).all()


@settings(max_examples=100)
@given(cities())
def test_every_need_of_every_call_is_met_by_a_fitting_unit_or_by_mutual_aid(city):
    outcomes = simulate(city)

    rows = zip(city.calls.table["type"], runs_by_call(outcomes), outcomes.calls, strict=True)
    for log_type, runs, outcome in rows:
        for need, unit in zip(city.settings.call_types[log_type].needs, runs["unit"], strict=True):
            assert unit == MUTUAL_AID or (unit >= 0 and need in city.units[unit].vehicles)
        assert outcome["short"] == (MUTUAL_AID in runs["unit"])
        assert 0 <= outcome["first_response_s"] <= outcome["full_response_s"] < np.inf


@pytest.mark.parametrize("dispatch", ["nearest", "running-order"])
@pytest.mark.parametrize("no_siren_kph", [15, 200])
def test_a_large_fleet_sent_from_the_road_matches_the_simpy_model(dispatch, no_siren_kph):
    random = np.random.default_rng(no_siren_kph)
    spots = [tuple(xy) for xy in random.uniform(0, SIDE_M, (45, 2)).tolist()]
    stations = {f"S{number}": spot for number, spot in enumerate(spots[:12])}
    units = [
        Unit(name=f"U{number}", station=f"S{number % 12}", vehicles=[vehicle])
        for number, vehicle in enumerate(["engine"] * 5 + ["ambulance"] * 70)
    ]
    times_s = random.exponential(14, 400).cumsum().round(3)
    west = shapely.box(0, 0, SIDE_M / 2, SIDE_M)
    city = make_city(
        [(at_s, "medical", *spots[random.integers(12, 45)]) for at_s in times_s],
        stations,
        units,
        districts=[District(name="West", shape=west, running_order=["S3", "S1"])],
        roads=street_grid(random, side=6),
        travel={"model": "roads", "no_siren_class_kph": {"arterial": no_siren_kph}},
        rules={"dispatch": dispatch, "free_again": "on-clearing", "no_unit_free": "queue"},
        call_types={
            "fire": {"needs": ["engine"], "on_scene_s": 600},
            "medical": {"needs": ["ambulance"], "on_scene_s": 600},
        },
    )
    outcomes, reference = simulate(city), department_of(city, 0).run()

    sent = [units[runs["unit"].item()].name for runs in runs_by_call(outcomes)]
    assert sent == [run.unit for (run,) in reference.runs]
    assert "U74" in sent
