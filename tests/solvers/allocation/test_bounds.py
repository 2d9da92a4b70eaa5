from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from ersim._support.progress import Monitor
from ersim.evaluation.outcomes import simulate
from ersim.model.city import Unit
from ersim.prepare.world import prepare
from ersim.solvers.allocation.bounds import (
    Trips,
    bounds_on,
    omniscient_dispatch,
    optimal_bound,
    rules_to_change,
    sampled_gap,
    submodular_bound,
    trips_of,
)
from ersim.solvers.allocation.costs import LATE, Cost
from ersim.solvers.allocation.roster import roster_of
from ersim.solvers.allocation.search import greedy
from tests.allocating import busy_town, evaluator_of, every_placement
from tests.cities import make_city
from tests.optimizing import BY_CARDS, strips

STEPS = Cost(thresholds_s=(200, 400), penalties=(1, 3), unanswered=4)
TRANSPORTS = {"medical": {"transport_share": 0.5, "at_hospital_s": 500}}


def omniscient_gains(trips, units):
    return omniscient_dispatch(trips, np.array(units))[0].objective


def bounds_of(evaluator, placement, cost, monitor=None):
    (log,), roster = evaluator.simulator.logs, evaluator.simulator.roster
    outcomes = log.outcomes(roster, placement)
    return bounds_on(log, range(len(log)), outcomes, roster, placement, cost, monitor or Monitor())


def gain_of(city, cost, outcomes):
    return (cost.worst - cost.of_calls(outcomes))[city.calls.table["type"] == "medical"].sum()


def test_the_omniscient_gain_is_not_submodular_and_yet_theorem_1_holds():
    # A reaches all three calls, B the first and C the third.
    call = np.array([0, 0, 1, 2, 2])
    from_s, until_s = np.array([(6, 11.5), (8, 16.5), (12, 17.5)])[call].T.copy()
    trips = Trips(call, np.array([0, 1, 0, 0, 2]), from_s, until_s, np.ones(5), np.arange(3))
    fleets = [(1, 0, 0), (1, 1, 0), (1, 0, 1), (1, 1, 1)]
    assert [omniscient_gains(trips, units) for units in fleets] == [2, 2, 2, 3]
    for units in [(3, 0, 0), (1, 2, 0), (0, 2, 1), (0, 3, 0)]:
        _, gains = omniscient_dispatch(trips, np.array(units))
        assert submodular_bound(trips, 3, np.full(3, 3), gains) >= 3


@pytest.mark.parametrize("seed", range(3))
def test_the_omniscient_dispatcher_is_the_best_of_all_assignments(seed):
    city = busy_town(seed, calls=8, rules={"max_travel_s": 600})
    evaluator, homes = evaluator_of(city), (0, 0, 1)
    trips = trips_of(evaluator.simulator.logs[0], evaluator.simulator.roster, STEPS, range(8))
    choices = [
        [
            None,
            *(
                (unit, trip)
                for trip in own
                for unit in range(3)
                if homes[unit] == trips.station[trip]
            ),
        ]
        for own in (np.flatnonzero(trips.call == call) for call in range(len(trips.rows)))
    ]

    def gain(assignment):
        home_s, total = [0, 0, 0], 0
        for unit, trip in filter(None, assignment):
            if home_s[unit] > trips.from_s[trip]:
                return 0
            home_s[unit], total = trips.until_s[trip], total + trips.gain[trip]
        return total

    assert omniscient_gains(trips, (2, 1, 0, 0)) == max(map(gain, product(*choices))) > 0


def test_trips_have_the_times_and_gains_that_the_engine_gives_them():
    timing, travel = {"turnout_s": 40, "call_processing_s": 30}, {"start_up_s": 9, "scatter": 0.3}
    options = {"timing": timing, "travel": travel, "hospitals": {"H": (0, 0)}}
    city = busy_town(1, units=[("M", "B", "ambulance")], call_types=TRANSPORTS, **options)
    evaluator, outcomes = evaluator_of(city), simulate(city)
    trips = trips_of(evaluator.simulator.logs[0], evaluator.simulator.roster, STEPS, range(60))
    rows = trips.rows[trips.call]
    made = (trips.station == 1) & (outcomes.calls["first_unit"][rows] == 1)
    assert (trips.until_s - trips.from_s)[made].sum() == pytest.approx(outcomes.busy_s[1], abs=0.01)
    assert trips.gain[made].sum() == gain_of(city, STEPS, outcomes.calls)


@pytest.mark.parametrize("cost", [LATE, STEPS])
@pytest.mark.parametrize(
    ("seed", "options"),
    list(
        enumerate(
            [
                {},
                {"capacity": 1},
                {"rules": {"max_travel_s": 350}},
                {"rules": {"mutual_aid_s": 30}},
                {"rules": BY_CARDS, "districts": strips(["DC", "BA", ""])},
                {"call_types": TRANSPORTS, "hospitals": {"H": (0, 0)}, "travel": {"scatter": 0.4}},
            ]
        )
    ),
)
def test_greedy_is_at_most_the_optimum_which_is_at_most_each_bound(seed, options, cost):
    city = busy_town(seed, **options)
    evaluator = evaluator_of(city, cost)
    *_, placement = greedy(evaluator, 3)
    bounds = bounds_of(evaluator, placement, cost)
    gains = {key: gain_of(city, cost, each) for key, each in every_placement(city, 3).items()}
    optimum = max(gains.values())
    assert rules_to_change(prepare(city), evaluator.simulator.roster, 3) == []
    assert 0 < bounds.gain == gains[tuple(sorted(placement))] <= optimum
    assert max(optimum, bounds.omniscient_gain) <= bounds.optimal_bound + 1e-6
    assert bounds.gain <= bounds.omniscient_gain
    assert bounds.optimal_bound <= bounds.submodular_bound + 1e-6
    assert bounds.gain >= (1 - bounds.gap_share) * optimum - 1e-6


def test_the_bounds_are_the_best_omniscient_placement_and_no_looser_than_the_papers():
    city = busy_town(7, calls=30)
    evaluator, units = evaluator_of(city), np.array([1, 1, 0, 0])
    trips = trips_of(evaluator.simulator.logs[0], evaluator.simulator.roster, LATE, range(30))
    fleets = [np.bincount(homes, minlength=4) for homes in every_placement(city, 2)]
    assert optimal_bound(trips, 2, np.full(4, 2)) == max(
        omniscient_gains(trips, each) for each in fleets
    )
    gain = omniscient_gains(trips, units)
    most_added = max(omniscient_gains(trips, units + one) for one in np.eye(4, dtype=int)) - gain
    assert bounds_of(evaluator, (0, 1), LATE).submodular_bound <= gain + 2 * most_added


def test_the_bounds_hold_for_units_on_shifts():
    hours = {"Early": "00:00-06:00", "Late": "04:00-12:00"}
    units = [Unit(name=k, station="A", vehicles=["ambulance"], hours=v) for k, v in hours.items()]
    city = busy_town(3, units=units)
    rosters = (
        tuple(unit.replace(station=home) for unit, home in zip(units, homes, strict=True))
        for homes in product("ABCD", repeat=2)
    )
    best = max(gain_of(city, LATE, simulate(replace(city, units=each)).calls) for each in rosters)
    bounds = bounds_of(evaluator_of(city), (0, 0), LATE)
    assert bounds.gain < best <= min(bounds.optimal_bound, bounds.submodular_bound)


def test_a_cancelled_bound_is_looser_but_holds():
    evaluator, monitor = evaluator_of(busy_town(0)), Monitor()
    monitor.cancel()
    whole, stopped = (bounds_of(evaluator, (0, 1), LATE, each) for each in (None, monitor))
    assert stopped.omniscient_gain is None
    assert whole.optimal_bound <= min(stopped.optimal_bound, stopped.submodular_bound)
    assert whole.gap_share < stopped.gap_share < 1


@pytest.mark.parametrize(
    ("rules", "named"),
    [
        ({"no_unit_free": "queue"}, "no_unit_free"),
        ({"free_again": "on-clearing"}, "free_again"),
        ({"wait_after_clearing_s": 100}, "wait_after_clearing_s"),
    ],
)
def test_a_rule_under_which_the_simulation_beats_the_bound_is_named(rules, named):
    calls = [(0, "medical", 1000, 0), (750, "medical", 1000, 0)]
    city = make_city(calls, {"A": (0, 0)}, [("M", "A", "ambulance")], rules=rules)
    evaluator = evaluator_of(city)
    bounds = bounds_of(evaluator, (0,), LATE)
    assert (bounds.gain, bounds.optimal_bound) == (2, 1)
    (change,) = rules_to_change(prepare(city), evaluator.simulator.roster, 1)
    assert named in change


def test_several_needs_and_cross_staffing_are_named_only_for_the_vehicle_concerned():
    two = {"fire": {"needs": ["engine", "ladder"]}}
    units = [("M", "A", "ambulance+boat"), ("Quint", "B", "engine+ladder")]
    prepared = prepare(busy_town(0, units=units, call_types=two))
    assert rules_to_change(prepared, roster_of(prepared), 1) == []
    assert rules_to_change(prepared, roster_of(prepared, "ladder"), 1) == [
        "send only one unit to 'fire'",
        "take the other vehicles off Quint",
    ]


def test_the_sampled_gap_is_no_less_than_the_true_shortfall_of_a_poor_placement():
    city = busy_town(2, calls=1500)
    evaluator = evaluator_of(city)
    outcomes = every_placement(city, 2)
    gains = {key: gain_of(city, LATE, each) for key, each in outcomes.items()}
    worst, best = min(gains, key=gains.get), max(gains, key=gains.get)
    poor, good = (
        sampled_gap(
            evaluator.simulator.logs[0],
            outcomes[each],
            evaluator.simulator.roster,
            each,
            LATE,
            Monitor(),
        )
        for each in (worst, best)
    )
    assert good.share < good.high < poor.share < poor.high
    assert 1 - gains[worst] / gains[best] <= poor.share
