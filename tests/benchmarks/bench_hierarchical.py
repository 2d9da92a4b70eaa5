"""The hierarchical planner on the demo city, on one thread.

A whole decision is the high level and then a search of every region, which is searched again after
each move that it makes. A run mostly searches just the region that has changed.
"""

import time

import numpy as np

from ersim._support.progress import Monitor
from ersim.demo import generate_city
from ersim.evaluation.holdout import split_plan
from ersim.policies.history import History
from ersim.policies.move_up.hierarchical import METHOD, HierarchicalOptions
from ersim.policies.move_up.policy import ON_REQUEST, TrainingData
from ersim.policies.move_up.runner import MoveUpDispatcher, run_policy
from ersim.prepare.world import prepare

DECISIONS, DAYS = 12, 3


def whole_decisions(training, learnt, log, options):
    planner = METHOD.build(training, options, learnt).start(log)
    dispatcher, times_s = MoveUpDispatcher(log, training.movable, None), []
    for sent_s in log.world.calls["choose_s"][:: len(log.world.calls) // DECISIONS][:DECISIONS]:
        dispatcher.simulation.advance(until_s=sent_s)
        point, start_s = dispatcher.decision_point(ON_REQUEST), time.process_time()
        planner(point)
        times_s.append(time.process_time() - start_s)
    print(
        f"Whole decision, {len(learnt.centres)} regions, {options.borders} borders, 50 chains of "
        f"{options.horizon_s / 60:g} minutes, 1,000 iterations: {np.mean(times_s):.2f} s, at worst "
        f"{max(times_s):.2f} s (target 2 s; paper 180 s); "
        f"{planner.low_level.trees.rollouts[0] / DECISIONS:,.0f} rollouts"
    )


def main():
    earlier, _ = split_plan(prepare(generate_city("city")))
    training, usual = TrainingData(History(earlier), "ambulance"), HierarchicalOptions()
    log, start_s = training.history.sampled(DAYS, stream=(0,)), time.process_time()
    learnt = METHOD.learn(training, usual, None, Monitor())
    train_s, policy = time.process_time() - start_s, METHOD.build(training, usual, learnt)
    run_policy(training.history.sampled(0.2, stream=(1,)), policy, training.movable)  # compiles

    for borders in ("closed", "open"):
        for horizon_s in (usual.horizon_s, 2 * 3600):
            paper = usual.replace(samples=50, iterations=1000, borders=borders, horizon_s=horizon_s)
            whole_decisions(training, learnt, log, paper)

    start_s = time.process_time()
    decision_s = run_policy(log, policy, training.movable).decision_s
    run_s, estimated_s = (time.process_time() - start_s, METHOD.estimate_s(training, usual, DAYS))
    print(
        f"Defaults: {1000 * decision_s.mean():.1f} ms a decision; training {train_s:.1f} s "
        f"(estimated {estimated_s[0]:.1f}); {DAYS} days {run_s:.1f} s "
        f"(estimated {estimated_s[1]:.1f})"
    )


if __name__ == "__main__":
    main()
