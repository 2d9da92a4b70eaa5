import pytest
import shapely

from ersim.errors import InputError
from ersim.model.city import District, Station
from ersim.model.names import match_station
from tests.cities import make_city

CALLS = [(0, "medical", 0, 0)]
CARD = District(name="D", shape=shapely.box(0, 0, 1, 1), running_order=["B"])


@pytest.mark.parametrize(
    ("units", "options", "message"),
    [
        ([("M1", "B", "ambulance")], {}, "'B', which is not an open station"),
        ([("M1", "A", "engine"), ("M1", "A", "engine")], {}, "2 units are named 'M1'"),
        ([("M1", "A", "engine"), ("M2", "A", "engine")], {}, "room for 1 unit but would house 2"),
        ([], {"districts": [CARD]}, "running order of 'D' names 'B'"),
        ([], {"travel": {"model": "roads"}}, "has no roads"),
    ],
)
def test_a_city_that_does_not_hold_together_is_refused(units, options, message):
    with pytest.raises(InputError, match=message):
        make_city(CALLS, {"A": Station(name="A", x=0, y=0, capacity=1)}, units, **options)


@pytest.mark.parametrize("name", ["2", "02", "S02", "station 2", "Stn. 2", "2.0"])
def test_a_station_is_matched_by_its_number(name):
    stations = ["Fire Station #2 - Division 3 Headquarters", "Fire Station #3", "Fire Station #22"]
    assert match_station(name, stations) == stations[0]


def test_a_number_that_two_stations_share_matches_neither():
    assert match_station("2", ["Fire Station 2", "EMS Station 2"]) is None


def test_posts_and_neighbours_are_not_our_stations_and_take_only_what_roams():
    kinds = {"A": "station", "P": "post", "N": "neighbour"}
    stations = {name: Station(name=name, x=0, y=0, kind=kind) for name, kind in kinds.items()}
    units = [("E1", "A", "engine"), ("M1", "P", "ambulance"), ("M2", "N", "ambulance")]
    city = make_city(CALLS, stations, units)
    engine, ambulance = city.our_units
    assert [each.name for each in (*city.our_stations, engine, ambulance)] == ["A", "E1", "M1"]
    assert [each.takes(engine) for each in city.stations] == [True, False, False]
    assert [each.takes(ambulance) for each in city.stations] == [True, True, False]
    assert stations["P"].takes(engine.replace(pooled=True))
    assert not stations["P"].takes(ambulance.replace(crew="volunteers"))
