import numpy as np
import pytest

from ersim.evaluation.outcomes import run
from ersim.model.city import Station
from ersim.model.clock import local_day
from ersim.policies.move_up.policy import ON_CALL, ON_CLEARING, ON_CLOCK, Triggers
from ersim.policies.move_up.runner import Breakdown, run_policy
from ersim.prepare.world import prepare
from tests.cities import MONDAY_S, make_city
from tests.policies.move_up.scripted import Scripted, assert_blind_to_the_future, busy_town

UNITS = [("M1", "A", "ambulance"), ("M2", "B", "ambulance"), ("E1", "C", "engine")]
MOVABLE = np.array([True, True, False])


def prepared_on(calls, capacity=None):
    places = {"A": 0, "B": 3000, "C": 6000, "D": 9000}
    stations = {name: Station(name=name, x=x, y=0, capacity=capacity) for name, x in places.items()}
    return prepare(make_city(calls, stations, UNITS))


def asked_at(triggers, calls, **options):
    seen = []

    def note(point):
        seen.append((point.trigger, point.current.state.cursor["clock_s"][0] - MONDAY_S))
        return []

    run_policy(prepared_on(calls), Scripted(triggers, note), MOVABLE, **options)
    return seen


CALLS = [(0, "medical", 100, 0), (50, "fire", 6000, 0), (2500, "fire", 6000, 0)]


def test_a_policy_is_asked_at_its_triggers_and_only_about_its_own_units():
    assert asked_at(Triggers(True, True, 1000), CALLS) == [
        (ON_CALL, 0),
        (ON_CLEARING, 610),
        (ON_CLOCK, 1000),
        (ON_CLOCK, 2000),
    ]


def test_a_clock_that_restarts_counts_from_the_last_decision():
    seen = asked_at(Triggers(True, False, 1000, clock_restarts=True), CALLS)
    assert seen == [(ON_CLEARING, 610), (ON_CLOCK, 1610)]


def test_a_policy_that_moves_nothing_changes_nothing():
    prepared = prepare(busy_town())
    policy = Scripted(Triggers(True, True, 600), lambda point: [])
    outcomes = run_policy(prepared, policy, np.ones(3, bool)).outcomes
    np.testing.assert_array_equal(outcomes.calls, run(prepared).calls)


def test_a_move_into_a_full_station_follows_the_move_out_of_it():
    policy = Scripted(Triggers(every_s=2000), lambda point: [(0, 1), (1, 3), (2, 0)])
    moves = run_policy(prepared_on(CALLS, capacity=1), policy, MOVABLE).outcomes.moves
    assert moves[["unit", "from_post", "to_post", "extra"]].tolist() == [
        (1, 1, 3, True),
        (0, 0, 1, True),
    ]
    assert (moves["home_s"] - MONDAY_S).tolist() == [2600, 2300]


def test_no_unit_moves_more_often_in_a_day_than_the_cap():
    def restless(point):
        return [
            (unit, (post + 1) % 5) for unit, post in enumerate(point.current.state.units["post"])
        ]

    policy = Scripted(Triggers(True, True, 3600), restless)
    moves = run_policy(prepare(busy_town()), policy, np.ones(3, bool), most_moves=4).outcomes.moves
    _, counts = np.unique(
        local_day(moves["ordered_s"], "UTC") * 3 + moves["unit"], return_counts=True
    )
    assert counts.tolist() == [4] * 6 * 3


def test_a_failed_unit_answers_nothing_until_it_is_mended():
    calls = [(time_s, "medical", 100, 0) for time_s in (0, 2000, 4000)]
    failure = Breakdown(MONDAY_S + 1000, MONDAY_S + 3000, 0)
    result = run_policy(prepared_on(calls), Scripted(Triggers(), None), MOVABLE, failures=[failure])
    assert result.outcomes.calls["first_unit"].tolist() == [0, 1, 0]
    assert (ON_CALL, 1000) in asked_at(Triggers(after_call=True), calls, failures=[failure])


@pytest.mark.parametrize("secret", ["calls", "clearing"])
def test_the_check_for_blindness_catches_a_policy_that_peeks(secret):
    def peek(point):
        world, state = point.current.world, point.current.state
        if secret == "calls":
            seen = world.calls["received_s"][-1]
        else:
            seen = state.units["clear_s"].max() / 200
        return [(unit, int(seen + unit) % 5) for unit in range(3)]

    with pytest.raises(AssertionError, match="not equal"):
        assert_blind_to_the_future(lambda _: Scripted(Triggers(True, True, 60), peek), busy_town())
