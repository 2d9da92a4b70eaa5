from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from ersim.evaluation.holdout import HoldoutSplit, split_plan
from ersim.evaluation.outcomes import run, simulate
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import prepare
from tests.cities import make_calls, three_in_a_row
from tests.reference.random_cities import cities


@settings(max_examples=40)
@given(
    cities().filter(lambda city: len(city.calls) > 1 and city.settings.rules.dispatch == "nearest")
)
def test_a_half_runs_as_a_city_with_only_those_calls_does(city):
    for half, calls in zip(
        split_plan(prepare(city)),
        (HoldoutSplit(city.calls).earlier, HoldoutSplit(city.calls).later),
        strict=True,
    ):
        np.testing.assert_array_equal(run(half).calls, simulate(replace(city, calls=calls)).calls)


def test_a_call_at_a_new_place_is_refused():
    with pytest.raises(ValueError, match="places"):
        with_calls(prepare(three_in_a_row()), make_calls([(0, "medical", 1, 1)]))
