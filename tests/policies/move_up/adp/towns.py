"""Small cities and ready policies for the tests of approximate dynamic programming."""

from dataclasses import replace
from functools import cache

import numpy as np

from ersim._support.progress import Monitor
from ersim.engine.simulation import Stop
from ersim.evaluation.holdout import split_plan
from ersim.policies.history import History
from ersim.policies.move_up.adp import AdpOptions
from ersim.policies.move_up.adp.method import load_variant
from ersim.policies.move_up.policy import ON_CLEARING, TrainingData
from ersim.policies.move_up.runner import MoveUpDispatcher
from ersim.prepare.world import prepare
from tests.policies.move_up.scripted import busy_town

PAPER = "policy-iteration"


def split_city(city, **options):
    earlier, later = split_plan(prepare(city))
    return TrainingData(History(earlier), "ambulance", **options), later


@cache
def town():
    return split_city(busy_town(days=12))


def ready(training, **options):
    """A policy with sensible weights, without training."""
    options = AdpOptions(**options)
    policy = load_variant(options).untrained(training, options, Monitor())
    if policy.options.variant == "routes":
        return policy
    return replace(policy, weights=np.array([1, 1, 0.1, 0.1, 0.5, 1]), kappa=0.5)


def clearings(training, log, policy):
    """Each decision point at which a unit clears, in a run of the policy."""
    dispatcher, decide = MoveUpDispatcher(log, training.movable, None), policy.start(log)
    while dispatcher.simulation.advance(stop_at=[Stop.AT_CLEARING]) != Stop.FINISHED:
        point = dispatcher.decision_point(ON_CLEARING)
        yield point
        dispatcher.apply(decide(point), point)


def share_table(reach):
    """By spot and zone."""
    table = np.zeros((len(reach.start) - 1, reach.calls_an_hour.shape[1]))
    table[np.repeat(np.arange(len(table)), np.diff(reach.start)), reach.zone] = reach.share
    return table
