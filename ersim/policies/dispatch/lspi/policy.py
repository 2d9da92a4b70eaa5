"""The policy that dispatches by LSPI's weights: call by call, or a whole log at once."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ersim._support.arrays import Floats
from ersim._support.formatting import listing
from ersim._support.progress import Monitor
from ersim.engine.layout import CALL, NO_UNIT, RUN, World
from ersim.engine.scoring import OUTCOME
from ersim.engine.simulation import Simulation, routing_scratch, starting_state
from ersim.errors import InputError
from ersim.evaluation.outcomes import Outcomes, outcomes_of
from ersim.model.base import Name, Record
from ersim.policies.dispatch.baselines import nearest_first
from ersim.policies.dispatch.lspi.features import (
    MOST_CANDIDATES,
    ActionSet,
    ExpectedTimes,
    best_action,
    decode_action,
    list_actions,
    run_log,
)
from ersim.policies.dispatch.policy import Decide, DispatchChoice
from ersim.policies.history import History
from ersim.policies.layout import DecisionState
from ersim.policies.rollout import decision_state
from ersim.prepare.world import Prepared

_CALLS_BETWEEN_CHECKS = 5000


class LspiWeights(Record):
    """What LSPI learns: the points of reward, now and to come, for one more of each feature."""

    minute_away: dict[Name, float]
    """By unit."""
    reward: float
    overwhelm: float
    kept_iteration: int = 0
    """0 is the start, which looks no further than the call at hand."""
    iteration_rewards: tuple[float, ...] = ()
    """The mean reward of each, on the earlier calls by which one was kept."""


@dataclass(frozen=True, eq=False)
class LspiPolicy:
    """Sends the units whose features have the highest weighted sum."""

    expected: ExpectedTimes
    weights: Floats
    """Each unit's, then the reward's and the overwhelm's."""

    def start(self, run: Prepared) -> Decide:
        action_set, via_s = new_action_set(run.world), routing_scratch(run.world)

        def decide(current: DecisionState, call: int) -> DispatchChoice:
            actions = list_actions(current, self.expected, action_set, via_s)
            if actions == 1:
                return DispatchChoice()
            action, gain = best_action(current, self.expected, action_set, actions, self.weights)
            if not action:
                return DispatchChoice()
            decode_action(current, self.expected, action_set, action)
            units = action_set.runs["unit"][: action_set.call["need_count"][0]]
            return DispatchChoice(np.maximum(units, NO_UNIT).tolist(), gain)

        return decide


def build(history: History, learnt: LspiWeights) -> LspiPolicy:
    """Return the policy for some weights. Raises `InputError` if they are another roster's."""
    names = [unit.name for unit in history.earlier.city.units]
    if differing := sorted(set(names) ^ set(learnt.minute_away)):
        raise InputError(
            f"LSPI was trained on a roster that differs from this one in {listing(differing)}. "
            "Train it again."
        )
    by_unit = (learnt.minute_away[name] for name in names)
    return LspiPolicy(
        expected_times(history), np.array([*by_unit, learnt.reward, learnt.overwhelm])
    )


def expected_times(history: History) -> ExpectedTimes:
    """Return the service times that a dispatcher expects under a history's plan."""
    service = history.service
    return ExpectedTimes(
        service=service,
        on_scene_s=service.on_scene_s.mean(axis=3),
        at_hospital_s=service.at_hospital_s.mean(axis=1),
        destinations=np.diff(service.destinations, prepend=0.0),
        weights=history.earlier.weights,
    )


def new_action_set(world: World) -> ActionSet:
    """Return empty buffers with room for any call of a world."""
    needs = world.rules.most_needs
    shape = (needs, MOST_CANDIDATES + needs)
    return ActionSet(
        drive_s=np.zeros(len(world.fleet.home)),
        units=np.zeros(shape, np.int64),
        arrival_s=np.zeros(shape),
        away_min=np.zeros(shape),
        listed=np.zeros(needs, np.int64),
        breadth=np.zeros(needs, np.int64),
        unmet=np.zeros(needs, np.int64),
        places=np.zeros(needs, np.int64),
        call=np.zeros(1, CALL),
        runs=np.zeros(needs, RUN),
        goal_s=np.zeros(1),
        outcome=np.zeros(1, OUTCOME),
    )


class Episode(NamedTuple):
    """One compiled run of a log, with the features that training needs."""

    outcomes: Outcomes
    taken: Floats
    """By index of `world.calls`, the features of the action taken. Empty unless it explored."""
    greedy: Floats
    """And those of the action that the weights prefer."""


def run_episode(
    history: History,
    run: Prepared,
    policy: LspiPolicy,
    monitor: Monitor,
    *,
    exploration: float | None = None,
) -> Episode:
    """Simulate `run`, the history's plan on any calls, under a policy.

    With `exploration`, that share of calls gets a random action, and features are recorded.
    Only a cancel is taken from `monitor`.
    """
    world, monitor = nearest_first(run.world), monitor.silent()
    simulation = Simulation(world)
    simulation.state = starting_state(world, queue_room=len(world.needs) * world.rules.queue)
    shape = (0 if exploration is None else len(world.calls), len(policy.weights))
    taken, greedy = np.zeros(shape), np.zeros(shape)
    current, rollout = decision_state(simulation, run), history.rollout(run, most_calls=0)
    action_set, share = new_action_set(world), exploration or 0.0
    for until_s in (*world.calls["choose_s"][::_CALLS_BETWEEN_CHECKS], math.inf):
        monitor.step("Simulating")
        run_log(
            current,
            rollout,
            policy.expected,
            action_set,
            policy.weights,
            share,
            taken,
            greedy,
            until_s,
        )
    return Episode(outcomes_of(simulation, run), taken, greedy)
