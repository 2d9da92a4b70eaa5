from dataclasses import replace

import numpy as np
import pytest

from ersim.fitting.fit import fit_city
from ersim.fitting.plausibility import REFUSED_SPEEDS, plausible_times
from ersim.fitting.runs import first_response_s
from ersim.fitting.validation import validate
from ersim.importing.inputs import Sources
from ersim.model.clock import HOUR_S
from ersim.model.settings import Travel
from ersim.project.create import build_city
from tests.fitting.generated import changed, true_city, unfitted


def test_a_plausible_log_is_left_alone(short_log):
    assert plausible_times(short_log.calls) == (short_log.calls, [])


def test_instant_arrivals_are_neither_fitted_to_nor_validated_against(shared):
    folder = shared / "misreads" / "logs"
    files = Sources(calls=folder / "instant_arrivals.csv", stations=folder / "two_stations.csv")
    city = build_city(files).city
    assert any(n.kind == "warning" and "16 of 40" in n.text for n in city.origin.notes)
    assert city.settings.timing.turnout_s == 60
    assert city.calls.responses["arrived_s"].count() == 40
    later_s = first_response_s(city.calls)[20:]
    assert validate(city).group("all").observed_s.p50 == np.median(later_s[later_s > 5])


def test_a_second_unit_does_not_pass_for_the_first_when_that_was_instant(short_log):
    runs = short_log.calls.responses
    instant = ~runs["key"].duplicated() & (runs["key"] < 50)
    city = changed(short_log, arrived_s=runs["arrived_s"].mask(instant, runs["dispatched_s"]))
    first_s = first_response_s(plausible_times(city.calls)[0])
    assert np.isnan(first_s[:50]).all()
    assert np.array_equal(first_s[50:], first_response_s(short_log.calls)[50:], equal_nan=True)


@pytest.mark.parametrize(("every", "words"), [(1, "usually stays"), (10, "logged late")])
def test_hours_on_scene_are_not_used(short_log, every, words):
    runs = short_log.calls.responses
    late = runs["key"] % every == 0
    calls, [note] = plausible_times(
        changed(short_log, cleared_s=runs["cleared_s"] + 8 * HOUR_S * late).calls
    )
    assert calls.responses["cleared_s"].isna().equals(late)
    assert note.kind == "warning" and words in note.text


def test_a_unit_with_one_run_is_not_staffed(short_log):
    runs, table = short_log.calls.responses, short_log.calls.table.copy()
    key = runs["key"][runs["key"].map(runs["key"].value_counts()) == 1].iloc[0]
    table["type"] = table["type"].astype(str).mask(table["key"] == key, "spill").astype("category")
    odd = {n: runs[n].astype(str).mask(runs["key"] == key, "foam") for n in ("unit", "unit_type")}
    city = changed(short_log, hospital="", left_scene_s=np.nan, at_hospital_s=np.nan, **odd)
    city = fit_city(replace(city, calls=replace(city.calls, table=table)))
    assert "foam" not in {unit.name for unit in city.units}
    assert not any("foam" in kind.needs for kind in city.settings.call_types.values())


@pytest.mark.parametrize(
    ("travel", "cause"),
    [
        ({"speed_kph": 153, "start_up_s": 0, "scatter": 0.1}, "no station is missing"),
        ({"speed_kph": 5000, "start_up_s": 200, "scatter": 0.1}, "hardly grow with distance"),
    ],
)
def test_an_impossible_speed_is_refused_and_its_cause_named(travel, cause):
    city = fit_city(unfitted(true_city(days=30, calls=700, travel=travel)))
    [note] = [note for note in city.origin.notes if note.topic == REFUSED_SPEEDS]
    assert cause in note.text
    assert city.settings.travel.speed_kph == Travel().speed_kph
    assert "speed_kph" not in city.origin.fitted_keys.get("travel", {})
