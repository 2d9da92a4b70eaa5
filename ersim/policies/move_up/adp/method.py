"""Approximate dynamic programming as a `MoveUpMethod`."""

from dataclasses import replace

import numpy as np

from ersim._support.formatting import percent
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Table
from ersim.errors import InputError
from ersim.policies.move_up.adp import learning, paper, routes
from ersim.policies.move_up.adp.options import AdpLearnt, AdpOptions
from ersim.policies.move_up.adp.search import PAIRS
from ersim.policies.move_up.adp.trainee import Trainee
from ersim.policies.move_up.adp.zones import gather_zones
from ersim.policies.move_up.method import MoveUpMethod, PolicyDescription
from ersim.policies.move_up.policy import TrainingData

# Rough costs on one core.
_SURVEY_S = 4.0
_ASKING_S = 1.5e-4
_ROUTES_S_A_UNIT_OR_POST = 6e-7
_ROUTES_EXTRA_FACTOR = 5
_TRIAL_S_A_UNIT = 1.2e-7
_TO_DECISION_FACTOR = 3
_CONSIDERED_A_DAY = 720


def _check(brief: TrainingData, _options: AdpOptions) -> None:
    gather_zones(brief.history, brief.vehicle, most=1, urgent_only=brief.urgent_only)


def _estimate_s(brief: TrainingData, options: AdpOptions, days: float) -> tuple[float, float]:
    units, posts = int(brief.movable.sum()), len(brief.history.earlier.city.stations)
    calls_a_day = 24 * float(brief.history.demand.calls_an_hour.mean())
    searched, extra_s = 2 * PAIRS, 0.0
    if options.variant == "routes":
        call_s = _ROUTES_S_A_UNIT_OR_POST * (units + posts)
        call_s *= _ROUTES_EXTRA_FACTOR if options.extra_moves else 1
        logs = learning.ROUTES_ROUNDS * (searched + learning.CHOOSING_LOGS) * options.effort
    else:
        trials_s = _TRIAL_S_A_UNIT * units * options.samples
        trials_s *= _TO_DECISION_FACTOR if options.look_to == "decision" else 1
        call_s = trials_s * posts
        by_clock = options.extra_by == "clock"
        considered = options.extra_moves * units if by_clock else _CONSIDERED_A_DAY
        extra_s = bool(options.extra_moves) * considered / calls_a_day * 2 * trials_s * units
        a_step = (learning.FITTING_LOGS + learning.CHOOSING_LOGS) * options.effort
        logs = learning.paper_steps(options) * a_step
    checked = learning.CHECKING_LOGS * options.effort
    train_s = learning.LOG_CALLS * (logs * call_s + checked * (call_s + extra_s))
    return _SURVEY_S + train_s, days * calls_a_day * (call_s + extra_s + _ASKING_S)


def build(brief: TrainingData, options: AdpOptions, learnt: AdpLearnt) -> Trainee:
    policy = learning.untrained(brief, options, Monitor())
    if set(learnt.weights) != set(policy.names):
        raise InputError("The kept policy has another value function. Train it again.")
    if isinstance(policy, paper.PaperPolicy) and learnt.kappa is not None:
        policy = replace(policy, kappa=learnt.kappa)
    weights = np.array([learnt.weights[name] for name in policy.names])
    return replace(policy, weights=weights, threshold=learnt.threshold)


def _describe(brief: TrainingData, options: AdpOptions, learnt: AdpLearnt) -> PolicyDescription:
    notes = ["It chooses a post for each unit that clears a call."]
    if options.extra_moves:
        how = "at even intervals" if options.extra_by == "clock" else "when they gain most"
        notes.append(f"It also makes up to {options.extra_moves:g} moves a unit a day, {how}.")
    if check := learnt.check:
        notes.append(
            f"On {check.calls:,} sampled calls that it was not trained on, "
            f"{percent(check.late_share)} were late, against {percent(check.static_late_share)} "
            "with the best static plan."
        )
    else:
        notes.append("Its training was stopped early.")
    policy = build(brief, options, learnt)
    table = _steps(policy) if isinstance(policy, routes.RoutesPolicy) else _weights(options, learnt)
    return PolicyDescription(tuple(notes), (table,), learnt.curve.chart() if learnt.curve else None)


def _steps(policy: routes.RoutesPolicy) -> Table:
    weights = policy.step_weights
    odds = weights.busy_odds * policy.reach.citywide.mean()
    rows = [
        [Cell(f"{minutes:g}", minutes), Cell(percent(step), step), Cell(percent(away), away)]
        for minutes, step, away in zip(
            routes.AFTER_MINUTES.tolist(), weights.step, odds / (1 + odds), strict=True
        )
    ]
    header = ["Minutes ahead", "Weight", "Units taken to be called away"]
    return Table("How it weighs cover in the time ahead", header, rows)


def _weights(options: AdpOptions, learnt: AdpLearnt) -> Table:
    names = [paper.NAMES[number - 1] for number in options.basis]
    rows = [
        [Cell(name), Cell(f"{learnt.weights[name]:.3f}", learnt.weights[name])] for name in names
    ]
    if options.variant != "myopic" and {4, 6} & set(options.basis):
        rows.append([Cell("Kappa"), Cell(f"{learnt.kappa:g}", learnt.kappa)])
    return Table("The value function", ["Basis function", "Weight"], rows)


METHOD = MoveUpMethod(
    title="Approximate dynamic programming",
    learnt_type=AdpLearnt,
    check=_check,
    estimate_s=_estimate_s,
    learn=learning.learn,
    build=build,
    describe=_describe,
)
