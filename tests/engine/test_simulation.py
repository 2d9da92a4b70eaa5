"""Stopping, copying and resuming: what policies rely on."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ersim.engine.layout import MUTUAL_AID
from ersim.engine.simulation import Simulation, Stop
from ersim.evaluation.outcomes import outcomes_of, run
from ersim.model.city import Station, Unit
from ersim.prepare.world import prepare
from tests.cities import MONDAY_S, make_city
from tests.reference.random_cities import cities_with_every_rule

DECISIONS = (Stop.AT_CALL, Stop.AT_CLEARING)
STATIONS = {"A": (0, 0), "B": (3000, 0), "Full": Station(name="Full", x=9, y=9, capacity=0)}
UNITS = [("M1", "A", "ambulance"), ("M2", "B", "ambulance"), ("E1", "A", "engine")]


def started(calls, **options):
    prepared = prepare(make_city(calls, STATIONS, UNITS, **options))
    return Simulation(prepared.world), prepared


def answers(simulation, prepared):
    simulation.finish()
    table = outcomes_of(simulation, prepared).call_table()
    return list(zip(table["first_unit"], table["first_response_s"], strict=True))


@settings(max_examples=45)
@given(cities_with_every_rule())
def test_stopping_at_every_decision_changes_nothing(city):
    prepared = prepare(city)
    simulation, calls_seen, clock_s = Simulation(prepared.world), [], -np.inf
    while (stop := simulation.advance(stop_at=DECISIONS)) != Stop.FINISHED:
        assert simulation.clock_s >= clock_s
        clock_s = simulation.clock_s
        if stop == Stop.AT_CALL:
            calls_seen.append(simulation.call)
        else:
            assert simulation.state.units["clear_s"][simulation.unit] == clock_s
    assert calls_seen == list(range(len(city.calls)))
    np.testing.assert_array_equal(simulation.runs, run(prepared).runs)


@settings(max_examples=45)
@given(cities_with_every_rule(), st.floats(0, 1))
def test_a_copy_and_a_restored_snapshot_end_as_an_unbroken_run_does(city, share):
    prepared = prepare(city)
    simulation = Simulation(prepared.world)
    simulation.advance(until_s=np.quantile(city.calls.received_s, share))
    copy, snapshot = simulation.fork(), simulation.snapshot()

    # Send the original down another path before going back.
    for unit in range(len(city.units)):
        simulation.move_up(unit, 0)
    simulation.finish()
    simulation.restore(snapshot)

    for resumed in (simulation, copy):
        resumed.finish()
        np.testing.assert_array_equal(resumed.runs, run(prepared).runs)
        np.testing.assert_array_equal(resumed.diversions, run(prepared).diversions)


def test_the_state_does_not_grow_with_the_log():
    sizes = []
    for call_count in (10, 10_000):
        simulation, _ = started([(index * 900, "medical", 5, 5) for index in range(call_count)])
        simulation.finish()
        sizes.append(sum(array.nbytes for array in simulation.state))
    assert sizes[0] == sizes[1]


def test_a_proposed_unit_is_sent_in_place_of_the_nearest():
    simulation, prepared = started([(0, "medical", 100, 0), (5000, "medical", 100, 0)])
    assert simulation.advance(stop_at=[Stop.AT_CALL]) == Stop.AT_CALL
    simulation.propose([1])
    assert answers(simulation, prepared) == [("M2", 290), ("M1", 10)]


@pytest.mark.parametrize("unfit", [0, 2], ids=["busy", "wrong vehicle"])
def test_an_unfit_proposal_is_refused_and_the_rules_choose(unfit):
    simulation, prepared = started([(0, "medical", 100, 0), (5, "medical", 100, 0)])
    simulation.advance(until_s=MONDAY_S + 1)
    simulation.advance(stop_at=[Stop.AT_CALL])
    simulation.propose([unfit])
    assert answers(simulation, prepared)[1] == ("M2", 290)
    assert simulation.refused == 1


def test_a_unit_moved_up_on_clearing_answers_from_its_new_post():
    simulation, prepared = started([(0, "medical", 2900, 0), (5000, "medical", 200, 500)])
    assert simulation.advance(stop_at=[Stop.AT_CLEARING]) == Stop.AT_CLEARING
    assert (simulation.unit, simulation.clock_s) == (1, MONDAY_S + 610)
    assert simulation.move_up(1, 0)
    assert simulation.move_up(0, 1)
    assert answers(simulation, prepared)[1] == ("M2", 70)


def test_a_unit_in_the_middle_of_a_move_up_is_sent_from_where_it_is():
    simulation, prepared = started([(100, "fire", 1000, 200)], rules={"free_again": "on-clearing"})
    simulation.advance(until_s=MONDAY_S)
    assert simulation.move_up(2, 1)
    assert answers(simulation, prepared) == [("E1", 20)]


def test_a_move_up_is_refused_for_a_busy_unit_or_a_full_station():
    simulation, _ = started([(0, "medical", 100, 0), (5000, "medical", 100, 0)])
    simulation.advance(until_s=MONDAY_S + 5)
    assert not simulation.move_up(0, 1)
    assert not simulation.move_up(1, 2)
    assert simulation.state.units["post"].tolist() == [0, 1, 0]


def test_under_at_station_rules_a_unit_caught_mid_move_finishes_the_move_and_then_answers():
    simulation, prepared = started([(100, "fire", 1000, 200)])
    simulation.advance(until_s=MONDAY_S)
    assert simulation.move_up(2, 1)
    assert answers(simulation, prepared) == [("E1", (300 - 100) + 220)]


def test_under_at_station_rules_a_unit_moved_up_on_clearing_is_not_free_until_it_is_there():
    simulation, prepared = started([(0, "fire", 100, 0), (700, "fire", 0, 0)])
    simulation.advance(stop_at=[Stop.AT_CLEARING])
    assert simulation.move_up(2, 1)
    assert answers(simulation, prepared)[1] == ("", 1800)


def test_a_need_held_back_goes_to_mutual_aid_and_leaves_the_unit_free():
    simulation, prepared = started([(0, "fire", 100, 0), (5, "fire", 200, 0)])
    simulation.advance(stop_at=[Stop.AT_CALL])
    simulation.propose([MUTUAL_AID])
    assert answers(simulation, prepared) == [("", 1800), ("E1", 20)]


def test_a_stop_after_a_call_finds_its_unit_busy():
    simulation, _ = started([(0, "medical", 100, 0), (5000, "medical", 100, 0)])
    assert simulation.advance(stop_at=[Stop.AFTER_CALL]) == Stop.AFTER_CALL
    assert (simulation.call, simulation.idle.tolist()) == (1, [False, True, True])


def test_a_unit_stood_down_returns_to_its_planned_hours():
    days = Unit(name="Day", station="A", vehicles=["engine"], hours="00:00-12:00")
    calls = [(hour * 3600, "fire", 100, 0) for hour in (0, 2, 4, 6, 13, 25)]
    prepared = prepare(make_city(calls, STATIONS, [days]))
    simulation = Simulation(prepared.world)
    simulation.advance(until_s=MONDAY_S + 3600)
    simulation.stand_down(0, MONDAY_S + 5 * 3600)
    simulation.advance(until_s=MONDAY_S + 2.5 * 3600)
    simulation.stand_down(0, MONDAY_S + 3 * 3600)
    assert [unit for unit, _ in answers(simulation, prepared)] == ["Day", "", "", "Day", "", "Day"]
