from collections import Counter

import numpy as np
import pytest

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.evaluation.holdout import split_plan
from ersim.evaluation.outcomes import run
from ersim.model.clock import DAY_S, HOUR_S
from ersim.policies.dispatch.hindsight.futures import next_call, past_days
from ersim.policies.dispatch.hindsight.policy import build
from ersim.policies.dispatch.registry import METHODS
from ersim.policies.dispatch.runner import run_policy
from ersim.policies.history import History
from ersim.policies.random_numbers import new_stream
from ersim.prepare.world import prepare
from ersim.solvers.milp import Program, ProgramSolution
from ersim.studies.dispatch.options import DispatchOptions
from tests.cities import MONDAY_S, make_city
from tests.policies.dispatch.deciding import assert_blind_to_the_future, west_then_farther_west
from tests.policies.move_up.scripted import busy_town

VARIANTS = ["consensus", "hop", "straight-line"]
SOLVERS = ["search", "milp"]


def decide(city, variant="hop", *, may_hold_back=False, **options):
    earlier, later = split_plan(prepare(city))
    given = {"futures": 3, "look_ahead": 2, "hold_back": may_hold_back} | options
    history, parameters = History(earlier), DispatchOptions.given(given).parameters
    METHODS[variant].check(history, parameters)
    policy = METHODS[variant].learn(history, parameters, Monitor())
    return run_policy(later, policy, may_hold_back=may_hold_back)


def responses_s(decided):
    return decided.calls["first_response_s"].tolist()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_farther_unit_goes_when_the_nearer_is_about_to_be_needed(variant, solver):
    """Nearest-first takes 90 + 300 s. The other way round takes 110 + 100 s."""
    decided = decide(west_then_farther_west(), variant, solver=solver)
    assert responses_s(decided) == pytest.approx([110, 100] * 3)
    assert [each[:3] for each in decided.departures] == [(call, (1,), (0,)) for call in (0, 2, 4)]
    assert [each.expected_gain for each in decided.departures] == pytest.approx([180] * 3, abs=0.01)
    assert decided.consensus_shares.tolist() == [1.0] * 6 * (variant == "consensus")


def test_a_look_ahead_of_one_sends_the_nearest():
    assert responses_s(decide(west_then_farther_west(), look_ahead=1)) == pytest.approx(
        [90, 300] * 3
    )


def test_only_the_nearest_few_are_candidates():
    assert not decide(west_then_farther_west(), candidates=1).departures


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("allowed", [False, True])
def test_the_last_unit_is_kept_for_a_nearer_call_only_if_that_is_allowed(allowed, solver):
    calls = [
        (day * DAY_S + gap_s, "medical", x, 0)
        for day in range(6)
        for gap_s, x in ((0, 5000), (60, 100))
    ]
    city = make_city(calls, {"A": (0, 0)}, [("M", "A", "ambulance")])
    decided = decide(city, may_hold_back=allowed, solver=solver)
    assert responses_s(decided) == pytest.approx(([1800, 10] if allowed else [500, 1800]) * 3)
    gains_s = [each.expected_gain for each in decided.departures if each.held_back]
    assert gains_s == pytest.approx([490] * 3 * allowed, abs=0.01)


def test_quick_mutual_aid_is_no_reason_to_hold_back():
    calls = [(day * DAY_S, "medical", 5000, 0) for day in range(6)]
    city = make_city(calls, {"A": (0, 0)}, [("M", "A", "ambulance")], rules={"mutual_aid_s": 60})
    assert responses_s(decide(city, may_hold_back=True)) == pytest.approx([500] * 3)


@pytest.mark.parametrize(("theta", "first_s", "full_s"), [(0, 10, 400), (1, 10, 200)])
def test_theta_decides_whether_a_crew_is_saved_for_the_second_role(theta, first_s, full_s):
    """The cross-staffed crew comes first in either role, so only full response tells them apart."""
    stations = {"A": (100, 0), "B": (2000, 0), "C": (4000, 0)}
    units = [("X", "A", "engine+ambulance"), ("M", "B", "ambulance"), ("E", "C", "engine")]
    crash = {"crash": {"needs": ["ambulance", "engine"], "on_scene_s": 600}}
    calls = [(day * DAY_S, "crash", 0, 0) for day in range(6)]
    outcome = decide(make_city(calls, stations, units, call_types=crash), theta=theta).calls[0]
    assert (outcome["first_response_s"], outcome["full_response_s"]) == pytest.approx(
        (first_s, full_s)
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_unit_is_sent_on_a_transfer_so_as_to_wait_where_the_next_call_comes(solver):
    """Whoever goes ends at the clinic, 10 s from the next call. Only X could take that fire."""
    calls = [
        (day * DAY_S + gap_s, kind, x, 0)
        for day in range(6)
        for gap_s, kind, x in ((0, "transfer", 0), (1500, "fire", 8100))
    ]
    transfer = {"needs": ["ambulance"], "on_scene_s": 100, "transport_share": 1.0}
    city = make_city(
        calls,
        {"A": (100, 0), "B": (500, 0)},
        [("M", "A", "ambulance"), ("X", "B", "engine+ambulance")],
        hospitals={"General": (0, 100), "Clinic": (8000, 0)},
        rules={"wait_after_clearing_s": 900},
        call_types={"transfer": transfer | {"destinations": {"Clinic": 1.0}}},
    )
    decided = decide(city, solver=solver)
    assert responses_s(decided) == pytest.approx([50, 10] * 3)
    assert decided.departures[0].expected_gain == pytest.approx(10 + 760 - 50 - 10, abs=0.01)


@pytest.mark.parametrize("variant", VARIANTS)
def test_no_real_future_call_is_seen(variant):
    options = DispatchOptions(futures=3).parameters.hindsight
    assert_blind_to_the_future(lambda history: build(history, variant, options), busy_town())


@pytest.mark.parametrize("solver", SOLVERS)
def test_at_the_time_limit_the_nearest_unit_goes_and_it_is_counted(solver):
    decided = decide(west_then_farther_west(), solver=solver, time_limit=1e-6)
    assert (decided.time_outs, decided.solver_failures) == (6, 0)
    later = split_plan(prepare(west_then_farther_west()))[1]
    np.testing.assert_array_equal(decided.calls, run(later).calls)


def test_when_the_solver_fails_the_nearest_unit_goes_and_it_is_counted(monkeypatch):
    failed = ProgramSolution("failed", np.inf, -np.inf, np.empty(0))
    monkeypatch.setattr(Program, "solve", lambda *_, **__: failed)
    decided = decide(west_then_farther_west(), solver="milp")
    assert (decided.time_outs, decided.solver_failures) == (0, 6)
    assert responses_s(decided) == pytest.approx([90, 300] * 3)


@pytest.mark.parametrize(
    ("key", "value"), [("no_unit_free", "queue"), ("free_again", "on-clearing")]
)
def test_the_integer_program_names_a_rule_that_it_cannot_express(key, value):
    with pytest.raises(InputError, match=f'rules.{key} = "{value}"'):
        decide(west_then_farther_west(rules={key: value}), solver="milp")


def test_each_past_day_offers_its_first_call_after_this_time_of_day():
    """At 10:00 the four days offer 11:00, 13:00, next morning's 08:00, and nothing."""
    hours = [(0, 9), (0, 11), (0, 12), (1, 13), (2, 7), (3, 8)]
    calls = [(day * DAY_S + hour * HOUR_S, "medical", 0, 0) for day, hour in hours]
    days = past_days(History(prepare(make_city(calls, {"A": (0, 0)}, [("M", "A", "ambulance")]))))
    stream, now_s = new_stream(0), MONDAY_S + 40 * DAY_S + 10 * HOUR_S
    drawn = Counter(next_call(days, stream, now_s) for _ in range(3000))
    third = pytest.approx(1000, rel=0.1)
    assert drawn == {(1, HOUR_S): third, (3, 3 * HOUR_S): third, (5, 22 * HOUR_S): third}


def test_days_missing_from_the_log_are_not_taken_for_quiet_ones():
    times_s = [*np.arange(72) * HOUR_S, *(30 * DAY_S + np.arange(72) * HOUR_S)]
    city = make_city(
        [(each, "fire", 0, 0) for each in times_s], {"A": (0, 0)}, [("E", "A", "engine")]
    )
    days, stream = past_days(History(prepare(city))), new_stream(0)
    assert {next_call(days, stream, MONDAY_S + 23.5 * HOUR_S)[1] for _ in range(200)} == {1800}
