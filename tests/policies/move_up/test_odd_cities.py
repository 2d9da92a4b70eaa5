import pytest

from ersim.errors import InputError
from ersim.policies.move_up import compliance, expected_cover, greedy
from ersim.policies.move_up.runner import run_policy
from tests.cities import make_city
from tests.policies.move_up.asking import trained, training_data_on, villages

METHODS = [
    (expected_cover.METHOD, expected_cover.ExpectedCoverOptions(busy_share=0.3)),
    (compliance.METHOD, compliance.ComplianceOptions(busy_share=0.3)),
    (greedy.METHOD, greedy.GreedyOptions(futures=5, interval_s=10_000)),
]
CALLS = [(hour * 7200, "medical", 0, 5000) for hour in range(30)]
STATIONS = {"A": (0, 0), "B": (3000, 0)}


@pytest.mark.parametrize(("method", "options"), METHODS)
@pytest.mark.parametrize(
    "city",
    [
        villages([5], homes=[0, 0]),
        villages([5, 1], homes=[0, 1], capacity=1),
        make_city(CALLS, STATIONS, [("M1", "B", "ambulance")], rules={"goal_s": 100}),
    ],
    ids=["one station", "every station full", "no call in reach"],
)
def test_nothing_moves_where_no_move_could_help(method, options, city):
    training = training_data_on(city)
    run = run_policy(training.earlier, trained(method, training, options), training.movable)
    assert len(run.decision_s) and not len(run.outcomes.moves)


@pytest.mark.parametrize(("method", "options"), METHODS)
def test_a_fleet_without_the_vehicle_is_refused(method, options):
    with pytest.raises(InputError, match="No unit can take out 'ambulance'"):
        method.check(training_data_on(make_city(CALLS, STATIONS, [("E1", "A", "engine")])), options)
