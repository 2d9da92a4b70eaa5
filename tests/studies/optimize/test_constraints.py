from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from ersim.errors import InputError
from ersim.evaluation.outcomes import simulate
from ersim.model.city import Station
from ersim.model.scenario import TODAY
from ersim.prepare.world import prepare
from ersim.studies.optimize.constraints import resolve_constraints
from ersim.studies.optimize.moves import random_placement, with_fewest_changes
from ersim.studies.optimize.options import OptimizeOptions
from ersim.studies.optimize.plans import placement_of, plan_of
from ersim.studies.optimize.study import optimize
from tests.cities import make_city
from tests.optimizing import BY_CARDS, STATIONS, lone_calls, misplaced, small_city, strips


def homes_under(city, **constraints):
    study = optimize(city, OptimizeOptions(restarts=2, **constraints))
    return [unit.station for unit in simulate(city, study.scenario).city.units]


@pytest.mark.parametrize(
    ("constraints", "homes"),
    [
        ({"lock_unit": ["M1"]}, ["C", "A"]),
        ({"lock_station": ["C"]}, ["C", "C"]),
        ({"lock_station": ["A"]}, ["B", "C"]),
        ({"capacity": {"A": 0}}, ["B", "C"]),
        ({"keep_staffed": ["C"]}, ["A", "C"]),
        ({"max_changes": 1}, ["A", "C"]),
        ({"max_changes": 0}, ["C", "C"]),
        ({"max_changes": 1, "keep_staffed": ["B"]}, ["B", "C"]),
    ],
)
def test_the_best_plan_within_a_constraint_is_found(constraints, homes):
    found = homes_under(misplaced(), **constraints)
    assert found == homes if "lock_unit" in constraints else sorted(found) == homes


def test_units_swap_between_full_stations():
    stations = {
        name: Station(name=name, x=x, y=0, capacity=1) for name, x in (("A", 0), ("B", 3000))
    }
    city = make_city(lone_calls([0]), stations, [("E", "A", "engine"), ("M", "B", "ambulance")])
    assert homes_under(city) == ["B", "A"]
    assert homes_under(city, max_changes=1) == ["A", "B"]


def test_crews_that_share_no_vehicle_today_never_trade_them():
    city = make_city(lone_calls([0]), STATIONS, [("E", "A", "engine"), ("M", "B", "ambulance")])
    limits = resolve_constraints(OptimizeOptions(), city, today := placement_of(city))
    plans = [replace(today, homes=homes) for homes in product(range(3), repeat=2)]
    assert [with_fewest_changes(plan, limits, city) for plan in plans] == plans


def test_like_units_keep_their_own_posts():
    city = make_city(lone_calls([0]), STATIONS, [("E1", "A", "engine"), ("E2", "B", "engine")])
    limits = resolve_constraints(OptimizeOptions(), city, today := placement_of(city))
    assert with_fewest_changes(replace(today, homes=(1, 2)), limits, city).homes == (2, 1)


def test_a_locked_card_stays():
    units = [("M1", "A", "ambulance"), ("M2", "B", "ambulance")]
    city = make_city(
        lone_calls([0, 3000]), STATIONS, units, districts=strips(["BA", "AB"]), rules=BY_CARDS
    )
    constraints = {"lock_card": ["D1"], "lock_unit": ["M1", "M2"]}
    study = optimize(city, OptimizeOptions(**constraints))
    assert study.changes == ("In D2, call B, then the rest as before.",)


@pytest.mark.parametrize("evidence", [True, False])
@pytest.mark.parametrize("most", [1, 2])
def test_cards_and_vehicles_count_toward_the_limit_on_changes(most, evidence):
    options = OptimizeOptions(restarts=2, no_evidence=not evidence, max_changes=most)
    assert 0 < len(optimize(small_city(2, 1200), options).changes) <= most


def test_random_plans_keep_the_fleet_the_limits_and_the_chief_alone():
    crews = ["chief", "engine+ladder", "engine", "engine+ambulance", "ambulance"]
    city = make_city(
        lone_calls([0]), STATIONS, [(f"U{n}", "A", crew) for n, crew in enumerate(crews)]
    )
    constraints = OptimizeOptions(keep_staffed=["C"], capacity={"B": 1})
    limits = resolve_constraints(constraints, city, plan_of(prepare(city)))
    plans = [random_placement(limits, np.random.default_rng(seed)) for seed in range(50)]
    for plan in plans:
        assert 2 in plan.homes and plan.homes.count(1) <= 1
        assert plan.crews[0] == {"chief"} and {len(crew) for crew in plan.crews} <= {1, 2}
        vehicles = Counter(vehicle for crew in plan.crews for vehicle in crew)
        assert vehicles == {"chief": 1, "engine": 3, "ladder": 1, "ambulance": 2}
    assert len({plan.crews for plan in plans}) > 10


@pytest.mark.parametrize(
    ("constraints", "clash"),
    [
        (
            {"keep_staffed": ["A"], "capacity": {"A": 0}},
            "'A' must stay staffed, but has room for no",
        ),
        ({"keep_staffed": ["A"], "lock_station": ["A"]}, "'A' must stay staffed, but it is locked"),
        ({"lock_station": ["C"], "capacity": {"C": 1}}, "room for 1 unit, but M1 and M2 must"),
        ({"capacity": {"A": 0, "B": 0, "C": 1}}, "room for 1 unit, but there are 2"),
        ({"keep_staffed": ["A", "B", "C"]}, "A, B and C must stay staffed.*only 2"),
        ({"keep_staffed": ["A", "B"], "lock_unit": ["M1"]}, "A and B must stay staffed.*only 1"),
        (
            {"keep_staffed": ["A", "B"], "max_changes": 1},
            "2 changes to staff A and B, but the limit is 1",
        ),
        ({"capacity": {"C": 1}, "max_changes": 0}, "1 change to bring C within capacity"),
        ({"lock_unit": ["M3"]}, "no unit 'M3' to lock"),
    ],
)
def test_constraints_that_cannot_all_hold_are_named(constraints, clash):
    with pytest.raises(InputError, match=clash):
        optimize(misplaced(), OptimizeOptions(**constraints))


def test_a_closed_station_cannot_stay_staffed():
    options = OptimizeOptions(keep_staffed=["A"])
    with pytest.raises(InputError, match="'A' must stay staffed, but it is closed"):
        optimize(misplaced(), options, TODAY.closing(["A"]))
