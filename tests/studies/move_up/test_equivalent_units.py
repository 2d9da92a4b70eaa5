import pytest

from ersim.evaluation.comparison import difference
from ersim.studies.move_up.comparison import worth_in_units

GAINS = {1: 0.02, 2: 0.03, 4: 0.04}


def test_a_gain_is_read_off_the_curve_of_larger_fleets():
    worth = worth_in_units(difference(-0.025, (-0.035, -0.01)), GAINS)
    assert (worth.value, worth.low, worth.high) == pytest.approx((1.5, 0.5, 3))


@pytest.mark.parametrize("change", [0.01, -0.05], ids=["a loss", "beyond the curve"])
def test_nothing_is_extrapolated(change):
    assert worth_in_units(difference(change, None), GAINS) is None


def test_a_larger_fleet_that_is_no_better_by_chance_is_passed_over():
    assert worth_in_units(
        difference(-0.03, None), {1: 0.02, 2: 0.01, 4: 0.04}
    ).value == pytest.approx(2.5)
