from itertools import islice

import numpy as np
import pytest

from ersim._support.progress import Monitor
from ersim.engine.simulation import Simulation, Stop
from ersim.policies.layout import DecisionState
from ersim.policies.move_up.adp.training import PolicyEvaluator
from ersim.policies.move_up.runner import run_policy
from ersim.policies.sample_state import add_future, sample_state
from ersim.reproductions.maxwell import micro_simulation
from ersim.reproductions.maxwell.basis import fill_basis
from ersim.reproductions.maxwell.policy import costs_to_come, policy_iteration_step
from tests.policies.move_up.adp.towns import PAPER, clearings, ready, town


def test_costs_to_come_are_discounted_by_a_fifth_an_hour():
    costs = costs_to_come(np.array([0.0, 3600, 9000]), np.array([7200.0, 3600]))
    assert costs == pytest.approx([0.8 + 0.64, 0.8, 0])


def replayed_cost(policy, log, current: DecisionState, unit, post, draw):
    """One micro-simulation, on a whole `Simulation` and with fresh sums."""
    context = policy.context(log)
    rollout, to_decision = context.rollout, policy.options.look_to == "decision"
    sample_state(current, rollout, draw)
    add_future(rollout, policy.futures, np.inf, micro_simulation.MOST_CALLS if to_decision else 1)
    simulation = Simulation(rollout.world)
    simulation.restore(rollout.start)
    simulation.move_up(unit, post)
    now_s, units = simulation.clock_s, simulation.state.units
    needs = current.state.units["need"][current.state.units["need"] >= 0]
    arrival_s = current.runs["arrival_s"][needs]
    received_s = current.world.calls["received_s"][needs]
    if to_decision:
        simulation.advance(stop_at=[Stop.AT_CLEARING])
    else:
        events_s = np.r_[arrival_s, units["clear_s"], np.delete(units["home_s"], unit), np.inf]
        simulation.advance(stop_at=[Stop.AFTER_CALL], until_s=events_s[events_s > now_s].min())
    sent = np.flatnonzero(simulation.runs["unit"][: simulation.call] >= 0)
    arrival_s = np.r_[arrival_s, simulation.runs["arrival_s"][sent]]
    received_s = np.r_[received_s, rollout.world.calls["received_s"][sent]]
    late_s, end_s = (
        arrival_s[(arrival_s - received_s > 200) & (arrival_s > now_s)],
        simulation.clock_s,
    )
    values, unreachable = np.zeros(6), int((late_s > end_s).sum())
    fill_basis(context.basis, context.sums, rollout.world, simulation.state, unreachable, values)
    paid = (0.8 ** ((late_s[late_s <= end_s] - now_s) / 3600)).sum()
    return paid + 0.8 ** ((end_s - now_s) / 3600) * policy.weights @ values


@pytest.mark.parametrize("look_to", ["event", "decision"])
def test_each_move_costs_what_plain_replays_with_the_same_draws_give(look_to):
    training, later = town()
    policy = ready(training, variant=PAPER, samples=3, look_to=look_to)
    context = policy.context(later)
    for point in islice(clearings(training, later, policy), 15):
        best = micro_simulation.best_candidate(context, point.current, point.unit)
        posts = [point.current.state.units["post"][point.unit], *context.candidates.moves[1:5, 1]]
        replays = [
            [
                replayed_cost(policy, later, point.current, point.unit, post, draw)
                for draw in range(3)
            ]
            for post in posts
        ]
        costs = np.mean(replays, axis=1)
        assert sorted(posts) == list(range(5))
        assert context.candidates.cost[:5] == pytest.approx(costs)
        assert costs[best] == pytest.approx(costs.min())


def test_the_myopic_policy_sees_no_reason_to_move_before_the_next_event():
    training, later = town()
    myopic = ready(training, variant="myopic").with_weights(np.zeros(6))
    assert not len(run_policy(later, myopic, training.movable).outcomes.moves)


def test_the_states_noted_are_those_of_every_call_arrival_and_clearing():
    training, later = town()
    _, outcomes, times_s, _ = ready(training, variant=PAPER).simulate(later, most_events=10_000)
    calls_s, arrival_s = later.world.calls["choose_s"], outcomes.runs["arrival_s"]
    events_s = np.r_[calls_s, arrival_s, arrival_s + later.world.needs["stay_s"]]
    assert np.isin(events_s[events_s <= calls_s[-1]], times_s).all()


def test_an_iteration_is_least_squares_on_the_chosen_functions():
    training, later = town()
    policy = ready(training, variant=PAPER, basis=(6, 1))
    _, outcomes, times_s, values = policy.simulate(later, most_events=10_000)
    late_s = outcomes.runs["arrival_s"][outcomes.calls["late"]]
    kept = times_s <= times_s[-1] - 21 * 3600
    costs = [(0.8 ** ((late_s[late_s > at_s] - at_s) / 3600)).sum() for at_s in times_s[kept]]
    slope, level = np.polyfit(values[kept, 5], costs, 1)
    fitted = policy_iteration_step(policy, [later], PolicyEvaluator(training, None, Monitor()))
    assert fitted.weights == pytest.approx([level, 0, 0, 0, 0, slope])
