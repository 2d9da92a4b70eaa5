import numpy as np
import pytest

from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import difference
from ersim.evaluation.ties import could_be_best

DAYS = 14


def groups(true_losses, trials):
    """The group named in each trial, from daily losses that scatter about the true ones."""
    random, days = np.random.default_rng(0), DayBootstrap(np.arange(DAYS), 0, resamples=500)
    for _ in range(trials):
        daily = np.array(true_losses)[:, None] + random.normal(0, 1, (len(true_losses), DAYS))
        yield could_be_best(
            daily.mean(axis=1), np.array([days.means(each) for each in daily]), DAYS
        )


def test_the_group_holds_the_best_of_many_close_plans():
    assert np.mean([group[0] for group in groups([0] + [0.05] * 11, 200)]) >= 0.93


def test_two_equal_plans_are_seldom_told_apart():
    assert 0.01 <= np.mean([not group.all() for group in groups([0, 0], 1000)]) <= 0.06


def test_a_clear_winner_stands_alone():
    assert {group.sum() for group in groups([0, 3, 3, 4], 20)} == {1}


def test_one_day_tells_nothing_and_a_sure_hair_is_still_a_tie():
    losses, resampled = np.array([0, 0.05, 9]), np.tile([[0], [0.05], [9]], 50)
    assert could_be_best(losses, resampled, 1).all()
    assert list(could_be_best(losses, resampled, DAYS, least=0.1)) == [True, True, False]


@pytest.mark.parametrize(
    ("change", "interval", "verdict"),
    [
        (0.4, (0.3, 0.5), "too small to matter"),
        (-0.8, (-1.2, -0.4), "too small to matter"),
        (0.1, (-0.5, 0.7), "too small to matter"),
        (0.1, (-3, 3), "within noise"),
        (1.5, (0.2, 2.8), "worse"),
        (-1.5, (-2.8, -0.2), "better"),
        (0, (0, 0), "no change"),
    ],
)
def test_a_change_too_small_to_matter_is_called_that_however_sure(change, interval, verdict):
    assert difference(change, interval, least=1).verdict == verdict


def test_an_interval_widens_with_the_number_of_tests():
    days = DayBootstrap(np.arange(400), 0)
    means = days.means(np.random.default_rng(0).normal(0, 1, 400))
    alone, of_ten = (np.ptp(days.interval(means, tests=tests)) for tests in (1, 10))
    assert of_ten / alone == pytest.approx(2.807 / 1.960, rel=0.1)
