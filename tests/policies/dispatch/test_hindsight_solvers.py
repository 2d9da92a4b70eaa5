"""Search, integer program and brute force on the engine must agree on random small states."""

import itertools
import math

import numpy as np
import pytest

from ersim.engine.layout import MUTUAL_AID, NO_UNIT
from ersim.engine.simulation import Simulation, Stop
from ersim.evaluation.holdout import split_plan
from ersim.model.city import Unit
from ersim.policies.dispatch.baselines import RuleDispatcher
from ersim.policies.dispatch.hindsight.policy import HindsightPlanner, build
from ersim.policies.dispatch.queries import drive_times
from ersim.policies.history import History
from ersim.policies.rollout import decision_state
from ersim.prepare.world import prepare
from ersim.studies.dispatch.options import DispatchOptions
from tests.all_rules import city_with
from tests.cities import make_city

VARIANTS = ["consensus", "hop", "straight-line"]
PAPER = {"wait_after_clearing_s": 900, "mutual_aid_s": 1200}
RULES = {
    "at station": {"mutual_aid_s": 1200},
    "waiting": PAPER,
    "limited reach": PAPER | {"max_travel_s": 400},
    "queue": {"no_unit_free": "queue", "wait_after_clearing_s": 300},
    "from the road": {"no_unit_free": "queue", "free_again": "on-clearing"},
}
FITTED = {
    "fitted": {},
    "fitted, waiting": PAPER,
    "fitted, from the road": RULES["from the road"],
}


def small_city(seed, rules):
    if rules in FITTED:
        return city_with("on call", seed=seed, days=2, rules=FITTED[rules])
    random = np.random.default_rng(seed)
    kinds = random.choice(["medical", "crash", "fire"], 260, p=[0.6, 0.2, 0.2])
    calls = [(random.uniform(0, 4 * 86_400), kind, *random.uniform(0, 4000, 2)) for kind in kinds]
    stay_s = {"distribution": "exponential", "mean": 700}
    transport = {"transport_share": 0.5, "at_hospital_s": 200}
    return make_city(
        calls,
        {name: tuple(random.uniform(0, 4000, 2)) for name in "ABCD"},
        [
            ("M", "A", "ambulance"),
            ("X", "B", "engine+ambulance"),
            ("E", "C", "engine"),
            Unit(name="Y", station="D", vehicles=("ambulance", "engine"), hours="06:00-22:00"),
        ],
        hospitals={"H": (2000, 2000)},
        timing={"call_processing_s": 20, "turnout_s": 60},
        rules=RULES[rules],
        call_types={
            "medical": {"on_scene_s": stay_s, **transport},
            "crash": {"needs": ["ambulance", "engine"], "on_scene_s": stay_s, **transport},
            "fire": {"needs": ["engine", "engine"], "on_scene_s": stay_s},
        },
    )


def states(seed, rules, variant, may_hold_back, solvers, count):
    """At some random calls: a planner for each solver, which has drawn its futures."""
    earlier, later = split_plan(prepare(small_city(seed, rules)))
    history, random = History(earlier), np.random.default_rng(seed)
    options = DispatchOptions(
        futures=2, look_ahead=3, theta=random.uniform(), time_limit=100
    ).parameters.hindsight
    planners = [
        HindsightPlanner(
            build(history, variant, options.replace(solver=each), may_hold_back=may_hold_back),
            later,
        )
        for each in solvers
    ]
    simulation = Simulation(later.world)
    chosen = set(random.choice(len(later.world.calls), count, replace=False))
    while simulation.advance(stop_at=[Stop.AT_CALL]) == Stop.AT_CALL:
        if simulation.call in chosen:
            nearest = [each.draw_futures(decision_state(simulation, later)) for each in planners]
            yield nearest[0], planners


def future_on_the_engine(sampler, future):
    rollout, samples = sampler.rollout, sampler.samples
    world = rollout.world._replace(calls=samples.calls[future], needs=samples.needs[future])
    simulation = Simulation(world)
    simulation.restore(rollout.start._replace(units=samples.units[future]))
    return simulation


def ways_to_answer(simulation, may_hold_back):
    """Each as a unit by role."""
    world, call = simulation.world, simulation.world.calls[simulation.call]
    drive_s = np.empty(len(world.fleet.home))
    drive_times(world, simulation.state, simulation.via_s, drive_s)
    vehicles = world.needs["vehicle"][call["first_need"] :][: call["need_count"]].tolist()
    ways = [[]]
    for vehicle in vehicles:
        free = np.flatnonzero(np.isfinite(drive_s) & (world.fleet.carries[:, vehicle] > 0))
        ways = [
            [*way, unit]
            for way in ways
            for left in [[each for each in free.tolist() if each not in way]]
            for unit in left + [MUTUAL_AID] * (may_hold_back and bool(left)) or [NO_UNIT]
        ]
    roles = [(vehicle, vehicles[:slot].count(vehicle)) for slot, vehicle in enumerate(vehicles)]
    return [dict(zip(roles, way, strict=True)) for way in ways]


def after(simulation, way):
    other = simulation.fork()
    other.propose(list(way.values()))
    other.advance(stop_at=[Stop.AT_CALL])
    assert other.refused == 0
    return other


def is_over(simulation):
    return simulation.call == simulation.state.cursor["end_call"][0]


def cost_s(finished, problem):
    total_s = 0
    for call in finished.world.calls[: finished.call]:
        runs = finished.runs[call["first_need"] :][: call["need_count"]]
        times_s = np.where(
            runs["unit"] >= 0, runs["arrival_s"] - call["received_s"], problem.unmet_s
        )
        first_s = times_s[~runs["cancelled"]].min(initial=times_s.max())
        total_s += (1 - problem.theta) * first_s + problem.theta * times_s.max()
    return total_s


def best_alone_s(simulation, problem):
    if is_over(simulation):
        return cost_s(simulation, problem)
    ways = ways_to_answer(simulation, problem.may_hold_back)
    return min(best_alone_s(after(simulation, way), problem) for way in ways)


def best_together_s(simulations, problem):
    if is_over(simulations[0]):
        return sum(cost_s(each, problem) for each in simulations)
    branches = [
        [
            (way, after(each, way))
            for found in ways_to_answer(each, True)
            for way in [{role: unit if unit >= 0 else MUTUAL_AID for role, unit in found.items()}]
        ]
        for each in simulations
    ]
    best_s = math.inf
    for branch in itertools.product(*branches):
        plan = {pair for way, _ in branch for pair in way.items()}
        units = [unit for _, unit in plan if unit >= 0]
        if len(dict(plan)) == len(plan) and len(set(units)) == len(units):
            best_s = min(best_s, best_together_s([each for _, each in branch], problem))
    return best_s


def brute_force_s(sampler, variant):
    problem, futures = sampler.problem, [future_on_the_engine(sampler, each) for each in range(2)]
    fewest = sum(unit >= 0 for unit in RuleDispatcher(futures[0].world).units(futures[0].state))
    starts = [
        [after(each, way) for each in futures]
        for way in ways_to_answer(futures[0], problem.may_hold_back)
        if problem.may_hold_back or sum(unit >= 0 for unit in way.values()) >= fewest
    ]
    if variant == "straight-line":
        return min(best_together_s(start, problem) for start in starts) / len(futures)
    costs_s = np.array([[best_alone_s(each, problem) for each in start] for start in starts])
    return costs_s.min(axis=0).mean() if variant == "consensus" else costs_s.mean(axis=1).min()


@pytest.mark.parametrize("may_hold_back", [False, True])
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("rules", RULES)
def test_the_search_finds_what_brute_force_on_the_engine_finds(rules, variant, may_hold_back):
    seed = len(rules) + may_hold_back
    for _, [planner] in states(seed, rules, variant, may_hold_back, ["search"], count=5):
        found_s = planner.solver.solve(apart=variant == "consensus").cost_s
        assert found_s == pytest.approx(brute_force_s(planner.sampler, variant), abs=0.01)


@pytest.mark.parametrize("rules", FITTED)
def test_the_search_is_exact_with_stand_ins_cancellations_and_crews(rules):
    for _, [planner] in states(1, rules, "hop", False, ["search"], count=20):
        found_s = planner.solver.solve(apart=False).cost_s
        assert found_s == pytest.approx(brute_force_s(planner.sampler, "hop"), abs=0.01)


@pytest.mark.parametrize("rules", ["fitted", "fitted, waiting"])
def test_so_is_the_integer_program(rules):
    for _, planners in states(1, rules, "hop", False, ["search", "milp"], 8):
        search, milp = (each.solver.solve(apart=False).cost_s for each in planners)
        assert milp == pytest.approx(search, abs=0.05)


@pytest.mark.parametrize("may_hold_back", [False, True])
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("rules", ["at station", "waiting", "limited reach"])
def test_search_and_integer_program_reach_the_same_objective(rules, variant, may_hold_back):
    seed = len(rules) + may_hold_back
    for nearest, planners in states(seed, rules, variant, may_hold_back, ["search", "milp"], 4):
        search, milp = (each.solver for each in planners)
        apart = variant == "consensus"
        assert milp.solve(apart=apart).cost_s == pytest.approx(
            search.solve(apart=apart).cost_s, abs=0.05
        )
        assert milp.cost_after_s(nearest) == pytest.approx(search.cost_after_s(nearest), abs=0.05)
