import pickle
from dataclasses import replace

import numpy as np
import pytest

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.evaluation.holdout import HoldoutSplit
from ersim.evaluation.outcomes import simulate
from ersim.model.calls import Calls
from ersim.model.city import Unit
from ersim.model.scenario import Scenario
from ersim.policies.dispatch.lspi.learning import learn, lstdq, running_orders
from ersim.policies.dispatch.lspi.policy import LspiWeights, build, run_episode
from ersim.policies.dispatch.method import LspiParameters
from ersim.policies.dispatch.runner import run_policy
from tests.policies.dispatch.deciding import assert_blind_to_the_future
from tests.policies.dispatch.lspi.towns import history_of, spare_the_west
from tests.policies.move_up.scripted import busy_town

QUICK = LspiParameters(iterations=3, calls=5000)
FAST = {"speed_kph": 3600}


@pytest.fixture(scope="module")
def trained():
    history = history_of(spare_the_west())
    return history, learn(history, QUICK)


def test_lstdq_finds_the_values_of_a_chain_from_other_actions_than_the_policys():
    # Three states in a row; being in the last pays 1. The policy always steps right.
    steps = [(state, move) for state in range(3) for move in (-1, 1)]
    after = [min(max(state + move, 0), 2) for state, move in steps]
    one_hot, rewards = np.eye(6), np.array([state == 2 for state, _ in steps], float)
    following = one_hot[[steps.index((state, 1)) for state in after]]
    weights, constant = lstdq(one_hot, rewards, following, discount=0.5)
    # Under the policy the states are worth 0.5, 1 and 2.
    assert weights + constant == pytest.approx([0.25, 0.5, 0.25, 1, 1.5, 2])


def test_lstdq_gives_no_weight_to_a_feature_that_never_varies():
    taken = np.array([[0.0, 7], [1, 7], [2, 7]])
    weights, constant = lstdq(taken, np.array([1.0, 4, 7]), taken, discount=0)
    assert [*weights, constant] == pytest.approx([3, 0, 1])


def test_it_learns_to_send_the_farther_unit_and_gains_on_later_calls(trained):
    history, learnt = trained
    assert learnt.minute_away["West"] < learnt.minute_away["East"] < 0
    assert learnt.iteration_rewards[learnt.kept_iteration] == max(learnt.iteration_rewards)
    later = replace(spare_the_west(), calls=HoldoutSplit(spare_the_west().calls).later)
    nearest = simulate(later)
    run = run_policy(nearest.prepared, build(history_of(later), learnt))
    assert {(each.sent, each.nearest) for each in run.departures} == {((1,), (0,))}
    assert all(each.expected_gain > 0 for each in run.departures)
    assert run.calls["reward"].mean() > nearest.reward + 0.5
    assert run.refused == 0
    assert history.earlier.city.calls.received_s[-1] <= later.calls.received_s[0]


def test_the_kept_iteration_is_the_one_whose_reward_is_reported(trained):
    history, learnt = trained
    calls = run_policy(history.earlier, build(history, learnt)).calls
    assert calls["reward"].mean() == pytest.approx(max(learnt.iteration_rewards))


def test_what_it_learns_does_not_depend_on_the_later_calls(trained):
    table = spare_the_west().calls.table.copy()
    table.loc[1200:, "x"] += 700
    table.loc[1200:, "received_s"] += 5000
    assert learn(history_of(replace(spare_the_west(), calls=Calls(table))), QUICK) == trained[1]


def test_it_is_blind_to_the_future():
    medical = {"on_scene_s": {"distribution": "exponential", "mean": 900}}
    rules = {"no_unit_free": "queue", "free_again": "on-clearing"}
    city = spare_the_west(call_types={"medical": medical}, rules=rules)
    assert_blind_to_the_future(lambda history: build(history, learn(history, QUICK)), city)


def shifts_and_queues():
    units = [
        Unit(name="Day", station="S1", vehicles=["ambulance", "engine"], hours="07:00-19:00"),
        *busy_town().units,
    ]
    return replace(busy_town(calls_a_day=90), units=tuple(units))


def test_the_training_loop_and_the_studys_runner_give_the_same_run():
    history = history_of(shifts_and_queues())
    minute_away = {"Day": 0.1, "M0": -0.3, "M2": 0.0, "M4": 0.2}
    policy = build(history, LspiWeights(minute_away=minute_away, reward=1, overwhelm=0))
    run = run_policy(history.earlier, pickle.loads(pickle.dumps(policy)))
    episode = run_episode(history, history.earlier, policy, Monitor())
    assert run.departures
    assert run.refused == 0
    np.testing.assert_array_equal(episode.outcomes.runs, run.runs)


def test_training_features_do_not_show_how_long_a_busy_unit_will_really_stay():
    def features(longer_s):
        history = history_of(busy_town())
        history.earlier.world.needs["stay_s"][0] = 86_400 + longer_s
        minute_away = dict.fromkeys(["M0", "M2", "M4"], 0)
        policy = build(history, LspiWeights(minute_away=minute_away, reward=1, overwhelm=0))
        return run_episode(history, history.earlier, policy, Monitor(), exploration=0).taken

    np.testing.assert_array_equal(features(0)[:20], features(50_000)[:20])
    assert (features(0)[20:] != features(50_000)[20:]).any()


def test_exploration_takes_a_random_action_on_that_share_of_calls():
    history = history_of(spare_the_west(call_types={"medical": {"on_scene_s": 0}}, travel=FAST))
    minute_away = dict.fromkeys(["West", "East", "Far"], 0)
    policy = build(history, LspiWeights(minute_away=minute_away, reward=1, overwhelm=0))
    outcomes, taken, greedy = run_episode(
        history, history.earlier, policy, Monitor(), exploration=0.3
    )
    other = (taken != greedy).any(axis=1)
    assert other.mean() == pytest.approx(0.3 * 2 / 3, abs=0.04)
    assert taken[:, -2] == pytest.approx(outcomes.calls["reward"], abs=1e-4)


def test_a_cancel_keeps_the_best_so_far(trained):
    monitor = Monitor(lambda progress: progress.done == 2 and monitor.cancel())
    learnt = learn(trained[0], QUICK, monitor)
    assert learnt.iteration_rewards == trained[1].iteration_rewards[:3]


def test_what_it_learns_is_plain_data_for_its_own_roster_only(trained):
    learnt = LspiWeights.model_validate_json(trained[1].model_dump_json())
    assert learnt == trained[1]
    with pytest.raises(InputError, match="Train it again"):
        build(history_of(busy_town()), learnt)


def test_a_running_order_lists_stations_by_how_often_they_were_sent(trained):
    edits = running_orders(trained[0], build(*trained))
    city = simulate(spare_the_west(), Scenario(name="LSPI", edits=edits)).city
    assert {each.name: each.running_order for each in city.districts} == {
        "East": ("East", "West", "Far"),
        "West": ("West", "East", "Far"),
        "Empty": (),
    }
    assert city.settings.rules.dispatch == "running-order"


def test_a_city_without_districts_gets_no_running_orders(trained):
    history = history_of(spare_the_west(districts=[]))
    assert running_orders(history, build(history, trained[1])) == ()


def test_a_city_whose_calls_no_unit_can_answer_still_gets_weights():
    city = replace(busy_town(), units=(Unit(name="E", station="S0", vehicles=["engine"]),))
    learnt = learn(history_of(city), QUICK)
    assert (learnt.kept_iteration, learnt.minute_away) == (0, {"E": 0})
