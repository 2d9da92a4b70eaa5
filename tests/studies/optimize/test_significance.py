import numpy as np
import pytest
from scipy import stats

from ersim.studies.optimize.replay import CardGains
from ersim.studies.optimize.significance import paired_gain, proven_gains


def card_gains_of(gains):
    """From each order's gain in each spell."""
    spells = np.count_nonzero(gains, axis=1)
    return CardGains(gains.sum(axis=1), np.square(gains).sum(axis=1), spells, spells)


def test_the_luckiest_of_720_worthless_orders_seldom_passes():
    random = np.random.default_rng(0)
    samples = [card_gains_of(random.standard_t(3, (720, 100))) for _ in range(100)]
    assert all(scored.gain.max() > 0 for scored in samples)
    assert np.mean([proven_gains(scored).max() > 0 for scored in samples]) <= 0.05


def test_a_steady_gain_is_preferred_to_a_larger_one_from_a_single_spell():
    steady, lucky = np.full(100, 0.5), np.r_[100.0, np.full(99, 0.01)]
    proven = proven_gains(card_gains_of(np.array([steady, lucky])))
    assert proven[0] > 0 > proven[1]


def test_a_gain_s_error_is_that_of_the_means_of_its_batches():
    gains = np.random.default_rng(0).normal(1, 2, (30, 4))
    received_s = np.arange(30)[:, None] * 21_600 + np.arange(4)
    gain = paired_gain(gains.ravel(), np.zeros(120), received_s.ravel())
    assert gain.error == pytest.approx(stats.sem(gains.mean(axis=1)))
    chance = stats.ttest_1samp(gains.mean(axis=1), 0, alternative="greater").pvalue
    assert gain.holds(1.01 * chance) and not gain.holds(0.99 * chance)
