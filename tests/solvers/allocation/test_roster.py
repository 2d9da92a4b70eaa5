import numpy as np
import pytest

from ersim.errors import InputError
from ersim.evaluation.outcomes import simulate
from ersim.model.city import Station, Unit
from ersim.model.edits import ChangeUnits, MoveUnit
from ersim.model.scenario import Scenario
from ersim.prepare.world import prepare
from ersim.solvers.allocation.logs import log_of
from ersim.solvers.allocation.roster import roster_of
from tests.allocating import busy_town, far_apart, mostly_fires
from tests.optimizing import BY_CARDS, strips

DAY = Unit(name="Day", station="A", vehicles=["ambulance"], hours="04:00-08:00")
MIXED = [DAY, ("Plain", "B", "ambulance"), ("Both", "C", "engine+ambulance")]


@pytest.mark.parametrize("placement", [(3,), (1, 0), (0, 2, 1), (1, 2, 3, 0)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rules": {"no_unit_free": "queue", "free_again": "on-clearing"}},
        {"rules": BY_CARDS, "districts": strips(["", "CA", ""])},
    ],
)
def test_the_search_simulates_a_placement_just_as_its_scenario_does(placement, options):
    city = busy_town(5, units=MIXED, **options)
    prepared = prepare(city)
    roster = roster_of(prepared)
    searched = log_of(prepared).outcomes(roster, placement)
    applied = simulate(city, Scenario(name="Applied", edits=roster.edits(placement))).calls
    assert np.array_equal(searched["first_response_s"], applied["first_response_s"])


def test_a_smaller_fleet_loses_the_shortest_shift_and_never_another_vehicle():
    roster = roster_of(prepare(busy_town(0, units=[*MIXED, ("Too", "A", "ambulance+engine")])))
    assert roster.changes((2, 0, 1)) == ("Stand down Day at A.",)
    assert roster.changes((3,)) == (
        "Stand down Day at A.",
        "Stand down Plain at B.",
        "Move Both (engine+ambulance) from C to D.",
        "Take the ambulance off Too at A.",
    )


def test_units_stay_where_they_can_and_new_ones_get_unused_names():
    units = [("M1", "A", "ambulance"), ("New ambulance 1", "B", "ambulance")]
    roster = roster_of(prepare(far_apart(units)))
    assert roster.edits((1, 2)) == [MoveUnit(unit="M1", station="C")]
    assert roster.changes((1,)) == ("Stand down M1 at A.",)
    assert roster.changes((2, 1, 0)) == ("Add New ambulance 2 at C.",)


def test_moves_are_ordered_so_that_no_station_overfills_on_the_way():
    stations = {name: Station(name=name, x=x, y=0, capacity=1) for x, name in enumerate("ABC")}
    city = far_apart([DAY, ("Plain", "B", "ambulance")], stations=stations)
    roster = roster_of(prepare(city))
    in_turn, at_once = roster.edits((2, 1)), roster.edits((0, 1))
    assert [edit.unit for edit in in_turn] == ["Plain", "Day"]
    assert [type(edit) for edit in at_once] == [ChangeUnits]
    for edits, homes in ((in_turn, ["B", "C"]), (at_once, ["B", "A"])):
        after = prepare(city, Scenario(name="Moved", edits=edits)).city
        assert [unit.station for unit in after.units] == homes


def test_room_counts_closures_limits_and_the_units_that_stay():
    prepared = prepare(busy_town(0, capacity=3), Scenario(name="Closed").closing(["B"]))
    roster = roster_of(prepared, limits={"A": 1, "C": 9})
    assert roster.room(3).tolist() == [1, 0, 3, 2]
    with pytest.raises(InputError, match="room for 6 ambulance units, not 7"):
        roster.check_room(7)


@pytest.mark.parametrize(("medical", "vehicle"), [(0, "engine"), (1, "engine"), (4, "ambulance")])
def test_a_stray_medical_call_does_not_make_it_a_study_of_ambulances(medical, vehicle):
    assert roster_of(prepare(mostly_fires(medical))).vehicle == vehicle
