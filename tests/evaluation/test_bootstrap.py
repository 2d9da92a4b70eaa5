import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ersim.evaluation.bootstrap import DayBootstrap


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 20), st.booleans()), min_size=1))
def test_resampled_figures_equal_those_of_the_resamples_written_out(calls):
    day, values, chosen = (np.array(column) for column in zip(*calls, strict=True))
    chosen[0] = True
    rows = np.flatnonzero(chosen)
    bootstrap = DayBootstrap(day, seed=0, resamples=20)
    got = [
        bootstrap.means(values[rows], rows),
        *bootstrap.quantiles(values[rows], [0.5, 0.9], rows),
    ]

    for index, drawn in enumerate(bootstrap.times_drawn.astype(int)):
        sample = np.repeat(values[rows], drawn[bootstrap.day[rows]])
        expected = (
            [sample.mean(), *np.quantile(sample, [0.5, 0.9])] if len(sample) else [np.nan] * 3
        )
        assert [figure[index] for figure in got] == pytest.approx(expected, nan_ok=True)


def test_intervals_on_two_weeks_cover_the_truth_95_times_in_100_though_days_differ():
    random = np.random.default_rng(0)
    day = np.repeat(np.arange(14), 40)
    bootstrap = DayBootstrap(day, seed=0)
    covered = []
    for _ in range(1000):
        values = random.normal(size=14)[day] + random.normal(size=len(day))
        low, high = bootstrap.interval(bootstrap.means(values))
        covered.append(low <= 0 <= high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_one_day_gives_no_interval():
    bootstrap = DayBootstrap(np.zeros(5, int), seed=0)
    assert bootstrap.interval(bootstrap.means(np.arange(5.0))) is None


@pytest.mark.parametrize("spread_of_days", [0, 5], ids=["days alike", "days far apart"])
def test_quantiles_of_a_long_log_equal_those_of_the_resamples_written_out(spread_of_days):
    random = np.random.default_rng(0)
    day = random.integers(30, size=20_000)
    values = (spread_of_days * random.normal(size=30)[day] + random.normal(size=len(day))).round(3)
    bootstrap = DayBootstrap(day, seed=0, resamples=20)
    expected = [
        np.quantile(np.repeat(values, drawn[day]), [0.5, 0.9]) for drawn in bootstrap.times_drawn
    ]
    np.testing.assert_allclose(np.transpose(bootstrap.quantiles(values, [0.5, 0.9])), expected)
