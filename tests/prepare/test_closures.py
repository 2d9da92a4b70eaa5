"""Stations A, B and C are 200 s apart in a row. P is a pooled ambulance that waits at B."""

import pytest
import shapely

from ersim.evaluation.outcomes import simulate
from ersim.model.city import District, Station, Unit
from ersim.model.edits import ReopenStation, SetRunningOrder
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.cards import running_order
from ersim.prepare.edits import apply_edits
from ersim.prepare.tables import Tables
from tests.cities import make_city

POOLED = Unit(name="P", station="B", vehicles=["ambulance"], pooled=True)
UNITS = [("MA", "A", "ambulance"), ("EB", "B", "engine"), POOLED, ("MC", "C", "ambulance")]
CLOSE_B = TODAY.closing(["B"])


def row_city(card=(), dispatch="running-order", capacity=None):
    """Three calls at once are 10 s from B, 190 s from A and 210 s from C."""
    stations = {"A": Station(name="A", x=0, y=0, capacity=capacity), "B": (2000, 0), "C": (4000, 0)}
    district = District(name="All", shape=shapely.box(-9, -9, 4009, 9), running_order=card)
    calls = [(time_s, "medical", 1900, 0) for time_s in range(3)]
    return make_city(calls, stations, UNITS, districts=[district], rules={"dispatch": dispatch})


def homes(city, scenario):
    return {unit.name: unit.station for unit in apply_edits(city, scenario, Cache()).units}


def responses_s(city, scenario=TODAY):
    return simulate(city, scenario).calls["first_response_s"].round().tolist()


def test_a_closure_neither_moves_a_pooled_unit_nor_stands_it_down():
    assert homes(row_city(), CLOSE_B) == {"MA": "A", "EB": "A", "P": "B", "MC": "C"}
    laid_off = CLOSE_B.edits[0].replace(units={"action": "stand-down"})
    assert homes(row_city(), Scenario(name="S", edits=[laid_off])) == {
        "MA": "A",
        "P": "B",
        "MC": "C",
    }


def test_a_pooled_unit_needs_no_room_elsewhere():
    to_a = Scenario(name="S", edits=[CLOSE_B.edits[0].replace(units={"action": "move", "to": "A"})])
    assert homes(row_city(capacity=2), to_a) == {"MA": "A", "EB": "A", "P": "B", "MC": "C"}


@pytest.mark.parametrize(
    ("card", "dispatch", "expected_s"),
    [
        ((), "nearest", [10, 190, 210]),
        ((), "running-order", [10, 190, 210]),
        (("B",), "running-order", [10, 190, 210]),
        (("B", "C", "A"), "running-order", [10, 210, 190]),
        (("C", "B", "A"), "running-order", [210, 10, 190]),
        (("C", "A"), "running-order", [210, 190, 10]),
    ],
)
def test_it_is_sent_as_before_though_its_station_is_on_no_card(card, dispatch, expected_s):
    city = row_city(card, dispatch)
    assert responses_s(city) == responses_s(city, CLOSE_B) == expected_s
    after = apply_edits(city, CLOSE_B, Cache())
    assert 1 not in running_order(after.districts[0], Tables(after, Cache()))


def test_it_keeps_its_place_when_the_card_is_then_reordered():
    reorder = SetRunningOrder(district="All", running_order=["A", "C"])
    scenario = Scenario(name="S", edits=[*CLOSE_B.edits, reorder])
    assert responses_s(row_city(("C", "B", "A")), scenario) == [190, 10, 210]


def test_reopening_gives_back_the_city_as_it_was():
    city = row_city(("C", "B", "A"))
    scenario = Scenario(name="S", edits=[*CLOSE_B.edits, ReopenStation(station="B")])
    after = apply_edits(city, scenario, Cache())
    assert (after.units, after.districts) == (city.units, city.districts)
