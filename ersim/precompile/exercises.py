"""Every study at a tiny size, for the sake of the kernels that it compiles. The main job is first.

A test fails if a file of kernels is reached by none of these.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import get_args

from ersim._support.progress import Monitor
from ersim.demo.cities import build_city
from ersim.demo.plans import CITY, TOWN
from ersim.evaluation.scenario_comparison import compare_scenario
from ersim.model.city import City
from ersim.policies.move_up.adp.options import Variant
from ersim.solvers.allocation.question import AllocationQuestion
from ersim.studies.allocation.study import allocate
from ersim.studies.closures import study_closures
from ersim.studies.dispatch.options import DispatchQuestion, PolicyName
from ersim.studies.dispatch.study import compare_dispatch
from ersim.studies.move_up.options import METHODS, MoveUpQuestion
from ersim.studies.move_up.study import plan_move_up
from ersim.studies.optimize.options import OptimizeQuestion
from ersim.studies.optimize.study import optimize
from ersim.studies.siting.options import SitingQuestion
from ersim.studies.siting.study import site_stations
from ersim.travel.nearest import line_tree, nearest_lines

_TINY = replace(
    TOWN,
    ground=replace(TOWN.ground, radius_m=2000, reach_m=(3000, 3000), villages=()),
    days=12,
    calls=400,
    addresses=200,
    stations=4,
    village_stations=0,
    crews=(),
    fleet=(("ambulance", 3), ("engine", 3), ("ladder", 1), ("chief", 1)),
)
_SOURCE = "An exercise"
_LITTLE_EFFORT: dict[str, dict[str, object]] = {
    "expected_cover": {"busy_share": 0.3},
    "compliance": {"busy_share": 0.3},
    "greedy": {"futures": 2},
    "adp": {"effort": 0.01, "iterations": 1, "samples": 1},
    "hierarchical": {"samples": 2, "regions": 2},
}


@cache
def _town() -> City:
    """With running orders and mutual aid."""
    return build_city(_TINY, 0, Monitor())


@cache
def _city() -> City:
    """With a queue, and units that are sent from the road."""
    settings = {**CITY.settings, "rules": {**CITY.settings["rules"], "goal_s": 240}}
    return build_city(replace(_TINY, settings=settings), 0, Monitor())


@cache
def _county() -> City:
    """With travel by formula, and rules under which an allocation has bounds."""
    medical = {"medical": {"needs": ["ambulance"], "on_scene_s": 1200}}
    settings = {"travel": {"model": "taxicab"}, "call_types": medical}
    plan = replace(_TINY, settings=settings, call_mix={"medical": 1.0}, fleet=(("ambulance", 3),))
    return build_city(plan, 0, Monitor())


def _attach_many_calls() -> None:
    """Only a long log takes this way onto the roads."""
    city = _town()
    assert city.roads is not None
    nearest_lines(line_tree(city.roads.lines), city.calls.xy.copy())


def _allocate() -> None:
    weeks = {"samples": 1, "train_weeks": 1, "validation_weeks": 1, "test_weeks": 1}
    for city in (_town(), _county()):
        allocate(city, AllocationQuestion.read({"sampling": weeks}, source=_SOURCE))


def _dispatch(policy: PolicyName) -> None:
    values = {"policies": [policy], "calls": 20, "lspi": {"iterations": 1, "calls": 100}}
    compare_dispatch(_town(), DispatchQuestion.read(values, source=_SOURCE))


def _move_up(policy: str, variant: Variant = "routes") -> None:
    chosen = _LITTLE_EFFORT | {"adp": _LITTLE_EFFORT["adp"] | {"variant": variant}}
    values = {"policies": [policy], "options": chosen, "days": 1, "worth": False}
    plan_move_up(_city(), MoveUpQuestion.read(values, source=_SOURCE)).run()


EXERCISES: tuple[Callable[[], object], ...] = (
    lambda: compare_scenario(_town()),
    lambda: study_closures(_town()),
    lambda: study_closures(_city()),
    _attach_many_calls,
    lambda: study_closures(_county()),
    lambda: optimize(_town(), OptimizeQuestion(restarts=0)),
    lambda: site_stations(_town(), SitingQuestion(free_all=True, count=0, options=1)),
    _allocate,
    *(partial(_dispatch, policy) for policy in get_args(PolicyName)),
    *(partial(_move_up, policy) for policy in METHODS),
    partial(_move_up, "adp", "policy-iteration"),
)
