"""Approximate dynamic programming on the Edmonton data: its speed, its gains, and what is left.

Name parts to run only those: speed, targets, headroom.
"""

import io
import sys
import tempfile
import time
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ersim._support.parallel import thread_pool
from ersim._support.progress import Monitor
from ersim.cli import main as ersim
from ersim.engine.simulation import Stop
from ersim.engine.units import move_up
from ersim.evaluation.measures import LATE_SHARE, MEASURES
from ersim.evaluation.outcomes import run
from ersim.model.scenario import TODAY
from ersim.policies.move_up.adp import METHOD, AdpOptions, value_function
from ersim.policies.move_up.adp.method import load_variant
from ersim.policies.move_up.adp.training import PolicyEvaluator
from ersim.policies.move_up.policy import ON_CLEARING
from ersim.policies.move_up.runner import MoveUpDispatcher, run_policy
from ersim.policies.sample_state import add_future, rewind, sample_state
from ersim.prepare.cache import Cache
from ersim.project.opening import open_project
from ersim.reproductions.maxwell.policy import policy_iteration_step
from ersim.studies.move_up.base_scenario import prepare_base_scenario
from ersim.studies.move_up.options import MoveUpOptions
from ersim.studies.move_up.static_baseline import StaticBaseline
from tests.conftest import SHARED

OWN_LOGS = 7  # a stream that training never uses


def edmonton():
    """Under its best static plan."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        path = Path(folder) / "edmonton.gpkg"
        files = (SHARED / "data" / "edmonton").iterdir()
        flags = [f"--{file.name.split('.')[0]}={file}" for file in files]
        with suppress(SystemExit):
            ersim(["new", str(path), *flags])
        city = open_project(path).city
    given = prepare_base_scenario(city, MoveUpOptions(), TODAY, Cache(), Monitor())
    return given.best_static(None, Monitor())


def trained(training, **values):
    options = AdpOptions(**values)
    return METHOD.build(training, options, METHOD.learn(training, options, None, Monitor()))


def speed(plan):
    """An iteration at the paper's size, 30 runs of two weeks with 340 zones, on two threads."""
    training = plan.training
    logs = [training.history.sampled(14, stream=(OWN_LOGS, number)) for number in range(30)]
    policies = {}
    with thread_pool(2) as threads:
        evaluator = PolicyEvaluator(training, threads, Monitor())
        for samples in (10, 25):
            options = AdpOptions(variant="policy-iteration", kappa=0.1, samples=samples)
            policy = policy_iteration_step(
                load_variant(options).untrained(training, options, Monitor()), logs[:2], evaluator
            )
            wall_s, cpu_s = time.perf_counter(), time.process_time()
            policies[f"{samples} micro-simulations"] = policy_iteration_step(
                policy, logs, evaluator
            )
            wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
            print(f"Iteration, {samples} micro-simulations: {wall_s:.1f} s ({cpu_s:.1f} s of CPU)")
    for moves in (0, 6):
        options = AdpOptions(extra_moves=moves)
        policies[f"routes, {moves} extra moves"] = load_variant(options).untrained(
            training, options, Monitor()
        )
    for name, policy in policies.items():
        decision_ms = 1000 * run_policy(logs[0], policy, training.movable).decision_s[1:]
        print(
            f"Decision, {name}: median {np.median(decision_ms):.3f} ms, "
            f"mean {decision_ms.mean():.3f}"
        )


def targets(plan):
    training = plan.training
    logs = {"sampled": training.history.sampled(600, stream=(OWN_LOGS,)), "held out": plan.later}
    for moves in (0, 1, 6):
        cpu_s = time.process_time()
        policy = trained(training, extra_moves=moves)
        print(f"Up to {moves} extra moves, trained in {time.process_time() - cpu_s:.0f} s of CPU")
        for name, log in logs.items():
            static = run(log)
            baseline = StaticBaseline(static, training)
            found = baseline.figures(run_policy(log, policy, training.movable))
            gap, crews = found.gap_closed_share, found.crews
            print(
                f"  {len(baseline.rows):,} {name}: "
                f"static {baseline.summary(static).late_share:.2%}, "
                f"floor {baseline.floor_late_share:.2%}, late {found.summary.late_share:.2%}, "
                f"{found.against_static[LATE_SHARE].show(MEASURES[LATE_SHARE])}, "
                f"gap closed {gap.value:.1%} "
                f"({gap.low:.1%} to {gap.high:.1%}), {crews.extra_moves_per_unit_day:.2f} extra of "
                f"{crews.moves_per_unit_day:.2f} moves",
                flush=True,
            )


def headroom(plan, decisions=200):
    """What a better choice of post could save, found by rolling out the 8 likeliest.

    Each is followed by the policy through the next 14 calls of many futures. The saving on the
    futures that chose the post is too hopeful; that on fresh ones is what such a search would get.
    """
    training, history = plan.training, plan.training.history
    policy, log = trained(training), history.sampled(decisions / 3, stream=(OWN_LOGS,))
    # A rollout has no record of the stages of its calls, so it foresees no clearing.
    blind = replace(
        policy, weights=np.where(np.array(policy.names) == "clearing", -99, policy.weights)
    )
    context, follower = policy.context(log), blind.context(log)
    rollout, futures = history.rollout(log, most_calls=14), history.futures()

    def missed(point, posts, draws):
        sampled = point.current._replace(
            world=rollout.world, state=rollout.state, runs=rollout.runs
        )
        calls = np.zeros(len(posts))
        for draw in draws:
            sample_state(point.current, rollout, draw)
            add_future(rollout, futures, np.inf, 14)
            for place, post in enumerate(posts):
                rewind(rollout)
                move_up(rollout.world, rollout.state, point.unit, int(post))
                calls[place] += value_function.simulate_log(follower, sampled, rollout.via_s)
        return calls / len(draws)

    dispatcher, savings, seen = MoveUpDispatcher(log, training.movable, None), [], 0
    parts = (context.reach, context.routes, context.weights, context.forecast)
    while len(savings) < decisions and dispatcher.simulation.advance(stop_at=[Stop.AT_CLEARING]):
        point, seen = dispatcher.decision_point(ON_CLEARING), seen + 1
        context.forecast.fixed[:] = ~point.may_move
        value_function.decide_moves(context, point.current, point.unit)
        chosen = int(context.forecast.posts[point.unit])
        if seen % 25 == 0:
            value_function.remove_unit(context.reach, context.routes, context.forecast, point.unit)
            rate, others = (
                policy.reach.citywide.mean(),
                np.delete(range(policy.reach.nowhere), chosen),
            )
            values = np.array(
                [value_function.marginal_value(*parts, rate, point.unit, post) for post in others]
            )
            others = others[np.argsort(-values)[:7]]
            posts = [chosen, *others[np.argsort(missed(point, others, range(60)))[:3]]]
            calls = missed(point, posts, range(60, 180))
            best = posts[calls.argmin()]
            fresh = missed(point, [chosen, best], range(180, 330)) if best != chosen else (0, 0)
            savings.append((calls[0] - calls.min(), fresh[0] - fresh[1]))
        dispatcher.apply([(point.unit, chosen)], point)
    for name, saved in zip(("hopeful", "fresh"), 100 * np.array(savings).T, strict=True):
        error = 1.96 * saved.std() / len(saved) ** 0.5
        print(
            f"Saving over {len(saved)} decisions, {name}: {saved.mean():.2f} ± {error:.2f} points"
        )


def main(names=()):
    plan = edmonton()
    for part in (speed, targets, headroom):
        if not names or part.__name__ in names:
            part(plan)


if __name__ == "__main__":
    main(sys.argv[1:])
