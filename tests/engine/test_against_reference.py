import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ersim.analysis.outcomes import simulate
from ersim.engine.layout import MUTUAL_AID
from tests.reference import model
from tests.reference.random_cities import cities
from tests.reference.reading import department_of, origin_s


def runs_by_call(outcomes):
    calls = np.sort(outcomes.prepared.world.calls, order="log_row")
    return [outcomes.runs[call["first_need"] :][: call["need_count"]] for call in calls]


@settings(max_examples=400)
@given(cities(), st.integers(0, 3))
def test_every_need_gets_the_unit_and_arrival_of_the_simpy_model(city, seed):
    outcomes = simulate(city, seed=seed)
    reference = department_of(city, seed).run()

    names = {MUTUAL_AID: model.MUTUAL_AID} | {i: unit.name for i, unit in enumerate(city.units)}
    for runs, arrivals in zip(runs_by_call(outcomes), reference.arrivals, strict=True):
        assert [names[unit] for unit in runs["unit"]] == [name for _, name in arrivals]
        expected_s = [arrival_s for arrival_s, _ in arrivals]
        assert runs["arrival_s"] - origin_s(city) == pytest.approx(expected_s, abs=0.05)
    assert outcomes.reward == pytest.approx(reference.mean_reward(), abs=0.01)
    assert outcomes.busy_s == pytest.approx([unit.busy_s for unit in reference.units], abs=0.5)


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
