"""Dispatching by learned weights: call by call for a study, or a whole log at once."""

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
from ersim.policies.dispatch.baselines import nearest_first
from ersim.policies.dispatch.lspi.features import (
    MOST_CANDIDATES,
    Menu,
    Usual,
    best_action,
    list_actions,
    spell_out,
)
from ersim.policies.dispatch.lspi.options import LspiWeights
from ersim.policies.dispatch.lspi.playing import play
from ersim.policies.dispatch.policy import Choice, Decide, Moment
from ersim.policies.history import History
from ersim.policies.rollout import decision_state
from ersim.prepare.world import Prepared

_CALLS_BETWEEN_CHECKS = 5000


@dataclass(frozen=True, eq=False)
class Lspi:
    usual: Usual
    weights: Floats
    """Each unit's, then the reward's and the overwhelm's."""

    def start(self, run: Prepared) -> Decide:
        menu, via_s = new_menu(run.world), routing_scratch(run.world)

        def decide(moment: Moment) -> Choice:
            actions = list_actions(moment.present, self.usual, menu, via_s)
            if actions == 1:
                return Choice()
            action, gain = best_action(moment.present, self.usual, menu, actions, self.weights)
            if not action:
                return Choice()
            spell_out(moment.present, self.usual, menu, action)
            units = menu.runs["unit"][: menu.call["need_count"][0]]
            return Choice(np.maximum(units, NO_UNIT).tolist(), gain)

        return decide


def build(history: History, learned: LspiWeights) -> Lspi:
    names = [unit.name for unit in history.earlier.city.units]
    if differing := sorted(set(names) ^ set(learned.minute_away)):
        raise InputError(
            f"LSPI was trained on a roster that differs from this one in {listing(differing)}. "
            "Train it again."
        )
    by_unit = (learned.minute_away[name] for name in names)
    return Lspi(usual_of(history), np.array([*by_unit, learned.reward, learned.overwhelm]))


def usual_of(history: History) -> Usual:
    service = history.service
    return Usual(
        service=service,
        on_scene_s=service.on_scene_s.mean(axis=2),
        at_hospital_s=service.at_hospital_s.mean(axis=1),
        destinations=np.diff(service.destinations, prepend=0.0),
        weights=history.earlier.weights,
    )


def new_menu(world: World) -> Menu:
    needs = world.rules.most_needs
    shape = (needs, MOST_CANDIDATES + needs)
    return Menu(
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
    outcomes: Outcomes
    taken: Floats
    """By index of `world.calls`, the features of the action taken. Empty unless it explored."""
    greedy: Floats
    """And those of the action that the weights prefer."""


def run_episode(
    history: History,
    run: Prepared,
    policy: Lspi,
    monitor: Monitor,
    *,
    exploration: float | None = None,
) -> Episode:
    """`run` is the history's plan on any calls. Only a cancel is taken from `monitor`."""
    world, monitor = nearest_first(run.world), monitor.silent()
    simulation = Simulation(world)
    simulation.state = starting_state(world, queue_room=len(world.needs) * world.rules.queue)
    shape = (0 if exploration is None else len(world.calls), len(policy.weights))
    taken, greedy = np.zeros(shape), np.zeros(shape)
    present, rollout = decision_state(simulation, run), history.rollout(run, most_calls=0)
    menu, share = new_menu(world), exploration or 0.0
    for until_s in (*world.calls["choose_s"][::_CALLS_BETWEEN_CHECKS], math.inf):
        monitor.step("Simulating")
        play(present, rollout, policy.usual, menu, policy.weights, share, taken, greedy, until_s)
    return Episode(outcomes_of(simulation, run), taken, greedy)
