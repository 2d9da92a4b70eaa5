import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ersim._support.chart import Chart
from ersim._support.parallel import thread_pool
from ersim._support.progress import Monitor
from ersim.errors import CancelledError, InputError
from ersim.evaluation.outcomes import run
from ersim.model.city import Station
from ersim.policies.move_up.adp import METHOD, AdpOptions
from ersim.policies.move_up.adp.training import CHOOSING
from ersim.policies.move_up.policy import ON_REQUEST
from ersim.policies.move_up.runner import MoveUpDispatcher, run_policy
from ersim.reproductions.maxwell.policy import random_weights_near
from tests.policies.move_up.adp.towns import PAPER, ready, split_city, town
from tests.policies.move_up.scripted import assert_blind_to_the_future, busy_town

BOTH = pytest.mark.parametrize("variant", ["routes", PAPER])
BRIEFLY = {"effort": 0.2, "iterations": 2, "samples": 3}


def learn(training, monitor=None, executor=None, **options):
    options = AdpOptions(**BRIEFLY | options)
    return options, METHOD.learn(training, options, executor, monitor or Monitor())


@BOTH
@pytest.mark.parametrize("extra", [{}, {"extra_moves": 4}, {"extra_moves": 4, "extra_by": "clock"}])
def test_the_compiled_run_is_the_run_that_a_study_makes(variant, extra):
    training, later = town()
    policy = ready(training, variant=variant, **extra)
    outcomes, score = (run_policy(later, policy, training.movable).outcomes, policy.score_on(later))
    days = np.ptp(later.city.calls.received_s) / 86_400
    assert score.late_share == outcomes.calls["late"].mean()
    assert score.extra_moves == pytest.approx(outcomes.moves["extra"].sum() / 3 / days)
    assert (0 < score.extra_moves <= 4) if extra else (score.extra_moves == 0)


@BOTH
def test_the_threshold_is_tuned_to_use_the_moves_allowed_and_no_more(variant):
    training, _ = town()
    _, learnt = learn(training, variant=variant, extra_moves=2, effort=0.4)
    assert 1.7 < learnt.check.extra_moves <= 2


@BOTH
def test_it_never_sees_the_future(variant):
    assert_blind_to_the_future(
        lambda training: ready(training, variant=variant, extra_moves=4), busy_town()
    )


@pytest.mark.parametrize("variant", ["routes", PAPER, "random-search", "direct-search"])
def test_a_kept_policy_beats_the_roster_on_fresh_calls(variant):
    training, _ = town()
    options, learnt = learn(training, variant=variant)
    kept = METHOD.learnt_type.model_validate_json(learnt.model_dump_json())
    log = training.history.sampled(100, stream=(1,))
    late = METHOD.build(training, options, kept).score_on(log).late_share
    assert late < run(log).calls["late"].mean() - 0.02
    assert METHOD.describe(training, options, kept).tables[0].cells


def test_the_iteration_kept_is_the_best_on_the_calls_set_aside():
    training, _ = town()
    options, learnt = learn(training, variant=PAPER, iterations=3)
    days = 1350 / training.history.demand.calls_an_hour.sum() * 7
    log = training.history.sampled(days, stream=(CHOOSING, 0, 0))
    lines = [points for name, points in learnt.curve.lines.items() if "Kappa" in name]
    late = [late for points in lines for _, late in points]
    assert len(late) == 4 * 2 + 1
    assert 100 * METHOD.build(training, options, learnt).score_on(log).late_share == pytest.approx(
        min(late)
    )


def test_random_search_keeps_within_half_of_each_weight():
    ratios = np.array(random_weights_near(np.array([4.0, -1.0]), 500, 0)) / (4, -1)
    assert (ratios.min(), ratios.max()) == pytest.approx((0.5, 1.5), abs=0.01)


@BOTH
def test_what_is_learnt_does_not_depend_on_the_number_of_workers(variant):
    with thread_pool(1) as one, thread_pool(3) as three:
        alone, together = (learn(town()[0], None, pool, variant=variant) for pool in (one, three))
    assert alone == together


@BOTH
def test_a_cancel_keeps_the_best_so_far(variant):
    monitor = Monitor(lambda step: monitor.cancel() if isinstance(step.partial, Chart) else None)
    options, learnt = learn(town()[0], monitor, variant=variant)
    assert "stopped early" in METHOD.describe(town()[0], options, learnt).notes[-1]
    with pytest.raises(CancelledError):
        learn(town()[0], monitor, variant=variant)


@BOTH
def test_when_asked_it_sends_a_unit_from_the_quiet_east_to_the_empty_west(variant):
    training, later = town()
    dispatcher = MoveUpDispatcher(later, training.movable, None)
    state = dispatcher.simulation.state
    state.cursor["clock_s"], state.units["post"] = later.city.calls.received_s[0] - 1, 4
    state.origins[:], state.units["origin_site"] = later.world.ways.bases[4], -1
    moves = ready(training, variant=variant).start(later)(dispatcher.decision_point(ON_REQUEST))
    assert moves
    assert moves[0][1] <= 2


@BOTH
@pytest.mark.parametrize("free_again", ["on-clearing", "at-station"])
def test_it_proposes_no_move_to_a_closed_or_full_station(variant, free_again):
    city = busy_town(rules={"free_again": free_again, "goal_s": 200})
    stations = [
        Station(name=each.name, x=each.x, y=each.y, capacity=1, closed=each.name == "S1")
        for each in city.stations
    ]
    training, later = split_city(replace(city, stations=tuple(stations)))
    policy, proposed = ready(training, variant=variant, extra_moves=8), []

    class Watched:
        triggers = policy.triggers

        def start(self, log, spikes):
            decide = policy.start(log)
            return lambda point: (proposed.extend(moves := decide(point)), moves)[1]

    made = run_policy(later, Watched(), training.movable).outcomes.moves
    assert len(made) == len(proposed) > 0


def test_a_log_with_no_urgent_call_for_the_vehicle_is_refused():
    kinds = {"medical": {"priority": 2}, "fire": {"priority": 1}}
    training, _ = split_city(busy_town(call_types=kinds), urgent_only=True)
    with pytest.raises(InputError, match="No urgent call"):
        METHOD.check(training, AdpOptions())


@pytest.mark.parametrize("values", [{"basis": []}, {"basis": [7]}, {"extra_moves": -1}])
def test_options_out_of_range_are_refused(values):
    with pytest.raises(InputError, match=next(iter(values))):
        AdpOptions.read(values, source="test")


def test_the_papers_code_is_not_loaded_until_one_of_its_variants_is_chosen():
    script = """
import sys
from ersim.policies.move_up.adp.method import AdpOptions, load_variant
for variant in ("routes", "myopic"):
    load_variant(AdpOptions(variant=variant))
    print("ersim.reproductions" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["False", "True"]
