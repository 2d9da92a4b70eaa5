import numpy as np
import pytest

from ersim.errors import InputError
from ersim.evaluation.outcomes import simulate
from ersim.solvers.allocation.costs import LATE, YUE_1, YUE_2, YUE_3, Cost, read_cost, total_cost
from tests.allocating import busy_town
from tests.cities import make_city

BOTH = {"both": {"needs": ["ambulance", "engine"], "on_scene_s": 60}}


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (YUE_1, [0, 0, 1, 1, 2, 5, 5]),
        (YUE_2, [0, 0, 1, 1, 2, 5, 20]),
        (YUE_3, [0, 0, 1, 1, 1, 1, 1]),
        (LATE, [0, 1, 1, 1, 1, 1, 1]),
    ],
)
def test_each_class_costs_what_the_paper_says_however_quick_mutual_aid_is(cost, expected):
    times_s = [300, 900, 901, 1800, 3600, 3601]
    calls = [(day * 86_400, "medical", 10 * each, 0) for day, each in enumerate(times_s)]
    calls.append((9 * 86_400, "fire", 0, 0))
    city = make_city(calls, {"A": (0, 0)}, [("M", "A", "ambulance")], rules={"mutual_aid_s": 5})
    outcomes = simulate(city)
    assert cost.of_calls(outcomes.calls).tolist() == expected
    assert total_cost(cost.table, outcomes.prepared.world.calls[2:], outcomes.calls) == sum(
        expected[2:]
    )


@pytest.mark.parametrize("mutual_aid_s", [50, 100, 200])
def test_a_call_that_one_of_our_units_answers_is_not_unanswered(mutual_aid_s):
    units, rules = [("M", "A", "ambulance")], {"mutual_aid_s": mutual_aid_s}
    city = make_city([(0, "both", 1000, 0)], {"A": (0, 0)}, units, call_types=BOTH, rules=rules)
    assert YUE_2.of_calls(simulate(city).calls).tolist() == [0]


def test_the_default_cost_is_being_late():
    calls = simulate(busy_town(0, rules={"mutual_aid_s": 100})).calls
    assert 0 < calls["short"].mean() < calls["late"].mean() < 1
    assert np.array_equal(LATE.of_calls(calls), calls["late"])


def test_penalties_are_read_in_minutes_and_seconds():
    expected = Cost(thresholds_s=(480, 750), penalties=(1, 2.5), unanswered=10)
    assert read_cost("8:00=1, 12:30 = 2.5,Unanswered=10") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("8=1", "minutes and seconds"),
        ("unanswered=3", "minutes and seconds"),
        ("8:00=1,unanswered=3,unanswered=4", "Cannot read"),
        ("9:00=1,8:00=2", "shortest to the longest"),
        ("8:00=2,9:00=1", "must not cost less"),
        ("8:00=2,unanswered=1", "must not cost less"),
        ("8:00=0", "above 0"),
    ],
)
def test_a_cost_that_is_unclear_or_rewards_delay_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_cost(text)
