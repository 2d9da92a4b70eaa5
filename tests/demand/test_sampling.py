from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from ersim.demand import Spike, fit_demand, sample_calls
from ersim.demand.logs import log_table
from ersim.errors import InputError
from ersim.model.clock import DAY_S, HOUR_S, hour_of_week
from tests.cities import MONDAY_S, make_calls
from tests.demand.logs import BY_DAY, BY_NIGHT, known_log

YEAR = MONDAY_S, MONDAY_S + 364 * DAY_S


@pytest.fixture(scope="module")
def model():
    return fit_demand(known_log(140, {(0, 0): BY_DAY, (5, 0): BY_NIGHT / 2}), "UTC")


def test_a_sample_has_the_known_rates_by_place_and_hour(model):
    calls = sample_calls(model, *YEAR)
    hour, west = hour_of_week(calls.received_s, "UTC") % 24, calls.xy[:, 0] < 500
    assert np.bincount(hour[west]) / 364 == pytest.approx(BY_DAY, rel=0.25)
    assert np.bincount(hour[~west]) / 364 == pytest.approx(BY_NIGHT / 2, rel=0.25)


def test_counts_in_a_part_of_an_hour_are_poisson(model):
    busy, from_s = model.scaled(10), MONDAY_S + 10 * HOUR_S + 100
    counts = [len(sample_calls(busy, from_s, from_s + 1000, seed=seed)) for seed in range(200)]
    expected = busy.calls_an_hour[10] * 1000 / HOUR_S
    assert np.mean(counts) == pytest.approx(expected, rel=0.07)
    assert np.var(counts) == pytest.approx(expected, rel=0.3)


def test_a_sample_follows_the_clocks_through_summer_time(model):
    rates = np.zeros_like(model.rates)
    rates[0, 9] = 50
    calls = sample_calls(replace(model, rates=rates, timezone="Australia/Adelaide"), *YEAR)
    shown = pd.to_datetime(calls.received_s, unit="s", utc=True).tz_convert("Australia/Adelaide")
    assert set(zip(shown.day_of_week, shown.hour, strict=True)) == {(0, 9)}


def test_places_and_types_come_from_the_log(model):
    calls = sample_calls(model, *YEAR)
    assert set(map(tuple, calls.xy)) <= set(map(tuple, model.calls.xy))
    assert (calls.table["type"] == "fire").mean() == pytest.approx(0.2, abs=0.02)


def test_keys_run_on_from_the_given_number(model):
    calls = sample_calls(model, *YEAR, first_key=700)
    assert calls.key.tolist() == list(range(700, 700 + len(calls)))


def test_a_seed_fixes_the_sample(model):
    first, again, other = (sample_calls(model, *YEAR, seed=seed).table for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_scaling_multiplies_the_volume(model):
    assert len(sample_calls(model.scaled(1.5), *YEAR)) == pytest.approx(1.5 * 72 * 364, rel=0.03)


def test_a_spike_adds_calls_in_its_area_and_window_and_changes_no_other(model):
    half_a_cell, window_s = shapely.box(0, 0, 250, 500), MONDAY_S + np.array([10, 40]) * DAY_S
    usual = sample_calls(model, *YEAR)
    spiked = sample_calls(model, *YEAR, spikes=[Spike(half_a_cell, *window_s, factor=6)])
    extra = spiked.select(spiked.key >= len(usual))
    assert spiked.select(spiked.key < len(usual)).table.equals(usual.table)
    assert len(extra) == pytest.approx(5 * 24 * 30, rel=0.07)
    assert shapely.intersects_xy(half_a_cell, extra.xy).all()
    assert window_s[0] <= extra.received_s[0] < extra.received_s[-1] < window_s[1]


def test_a_spike_where_no_call_ever_was_adds_none(model):
    spike = Spike(shapely.box(9000, 9000, 9500, 9500), *YEAR, factor=6)
    assert len(sample_calls(model, *YEAR, spikes=[spike])) == len(sample_calls(model, *YEAR))


def test_a_sample_may_be_empty(model):
    assert log_table(sample_calls(model.scaled(0), *YEAR), "EPSG:32610", "UTC").empty


def test_too_many_calls_are_refused_before_any_is_drawn(model):
    with pytest.raises(InputError, match="fewer days"):
        sample_calls(model.scaled(1e9), *YEAR)


def test_a_written_log_tells_apart_the_two_passes_of_a_repeated_hour():
    first_s = pd.Timestamp("2024-11-03 08:30Z").timestamp() - MONDAY_S
    calls = make_calls([(first_s, "fire", 500_000, 0), (first_s + HOUR_S, "fire", 500_000, 0)])
    table = log_table(calls, "EPSG:32610", "America/Los_Angeles")
    assert table["time"].tolist() == ["2024-11-03T01:30:00-07:00", "2024-11-03T01:30:00-08:00"]
    assert table[["longitude", "latitude"]].iloc[0].tolist() == [-123, 0]
