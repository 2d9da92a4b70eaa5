"""Small cities and ready policies for the tests of approximate dynamic programming."""

from dataclasses import replace
from functools import cache

import numpy as np

from ersim._support.progress import Monitor
from ersim.engine.simulation import Stop
from ersim.evaluation.holdout import split_plan
from ersim.policies.history import History
from ersim.policies.move_up.adp import AdpOptions
from ersim.policies.move_up.adp.learning import untrained
from ersim.policies.move_up.policy import ON_CLEARING, TrainingData
from ersim.policies.move_up.runner import MoveUpDispatcher
from ersim.prepare.world import prepare
from tests.policies.move_up.scripted import busy_town

PAPER = "policy-iteration"


def briefed(city, **options):
    earlier, later = split_plan(prepare(city))
    return TrainingData(History(earlier), "ambulance", **options), later


@cache
def town():
    return briefed(busy_town(days=12))


def ready(brief, **options):
    """A policy with sensible weights, without training."""
    policy = untrained(brief, AdpOptions(**options), Monitor())
    if policy.options.variant == "routes":
        return policy
    return replace(policy, weights=np.array([1, 1, 0.1, 0.1, 0.5, 1]), kappa=0.5)


def clearings(brief, log, policy):
    """Each moment at which a unit clears, in a run of the policy."""
    dispatcher, decide = MoveUpDispatcher(log, brief.movable, None), policy.start(log)
    while dispatcher.simulation.advance(stop_at=[Stop.AT_CLEARING]) != Stop.FINISHED:
        moment = dispatcher.decision_point(ON_CLEARING)
        yield moment
        dispatcher.apply(decide(moment), moment)


def share_table(reach):
    """By spot and zone."""
    table = np.zeros((len(reach.start) - 1, reach.calls_an_hour.shape[1]))
    table[np.repeat(np.arange(len(table)), np.diff(reach.start)), reach.zone] = reach.share
    return table
