import pytest

from ersim.evaluation.measures import MEASURES


@pytest.mark.parametrize(
    ("key", "change", "shown"),
    [
        ("first_response_mean_s", 4.14, "+4.1 s"),
        ("first_response_mean_s", 0.04, "+0.04 s"),
        ("first_response_mean_s", -1e-12, "+0.0 s"),
        ("late_share", -0.00004, "-0.004 pts"),
    ],
)
def test_a_change_shows_as_zero_only_if_it_is_mere_rounding(key, change, shown):
    assert MEASURES[key].show_change(change) == shown
