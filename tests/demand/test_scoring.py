import numpy as np
import pytest
from scipy.stats import poisson

from ersim.demand import fit_demand
from ersim.evaluation.demand_score import score_held_out
from ersim.evaluation.holdout import HoldoutSplit
from ersim.model.calls import Calls
from ersim.model.clock import HOUR_S, hour_of_week
from tests.demand.logs import BY_DAY, block, known_log


def test_the_gain_over_a_flat_rate_is_that_of_poisson_counts_hour_by_hour():
    calls = known_log(12, block(2, BY_DAY))
    split = HoldoutSplit(calls)
    earlier, later = split.earlier, split.later
    model = fit_demand(earlier, "UTC")
    first_s, last_s = later.received_s[[0, -1]]
    edges_s = np.r_[first_s, np.arange(first_s // HOUR_S + 1, last_s / HOUR_S) * HOUR_S, last_s]
    bins = [np.arange(len(model.cells) + 1), edges_s]
    counts, *_ = np.histogram2d(model.cells.find(later.xy), later.received_s, bins)
    hours = np.diff(edges_s) / HOUR_S
    flat = len(earlier) / len(model.cells) / (np.ptp(earlier.received_s) / HOUR_S)
    ours = model.rates[:, hour_of_week(edges_s[:-1], "UTC")]
    gain = (poisson.logpmf(counts, ours * hours) - poisson.logpmf(counts, flat * hours)).sum()
    assert score_held_out(calls, "UTC").gains["flat"].per_call == pytest.approx(gain / len(later))


def test_smoothing_beats_raw_counts_on_thin_cells():
    score = score_held_out(known_log(28, block(15, BY_DAY / 200)), "UTC")
    assert all(gain.interval[0] > 0 for gain in score.gains.values())


def test_the_later_half_is_not_learned_from():
    table = known_log(28, {(0, 0): 2.0}).table
    table.loc[len(table) // 2 :, "x"] += 500
    assert score_held_out(Calls(table), "UTC").gains["flat"].interval[1] < 0


def test_later_calls_far_from_all_earlier_ones_are_counted_apart():
    table = known_log(28, {(0, 0): 2.0}).table
    table.loc[len(table) - 3 :, "x"] += 50_000
    assert score_held_out(Calls(table), "UTC").outside_cells == 3


def test_a_log_too_short_to_halve_has_no_score():
    assert score_held_out(known_log(1.5, {(0, 0): 5.0}), "UTC") is None
