from dataclasses import replace

import numpy as np
import pytest
import shapely

from ersim.model import edits
from ersim.model.city import Origin, Station, Unit
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.cards import running_order
from ersim.prepare.districts import first_due_areas, two_scale_grid
from ersim.prepare.edits import apply_edits
from ersim.prepare.tables import Tables
from tests.cities import make_city
from tests.reference.random_cities import SIDE_M, street_grid

STATIONS = {"Station 7": (500, 600), "Station 2": (2000, 2100), "Station 4": (3500, 3300)}


def drawn_city(*, by_road):
    random = np.random.default_rng(0)
    city = make_city(
        [(900 * index, "fire", *random.uniform(0, SIDE_M, 2)) for index in range(500)],
        STATIONS,
        [(f"E{name[-1]}", name, "engine") for name in STATIONS],
        roads=street_grid(random, side=15) if by_road else None,
    )
    districts = first_due_areas(Tables(city, Cache()))
    return replace(city, districts=districts, origin=Origin(districts="first-due"))


def share_of_calls_led_by_their_fastest_station(city):
    tables = Tables(city, Cache())
    leader = np.array([running_order(district, tables)[0] for district in city.districts])
    drive_s = np.where([each.closed for each in city.stations], np.inf, tables.response_s)
    assert (tables.district_of_site >= 0).all()
    return np.mean(leader[tables.district_of_site] == drive_s.argmin(axis=1))


def assert_tiles(districts, area_m2):
    shapes = [district.shape for district in districts]
    assert shapely.is_valid(shapes).all()
    assert shapely.area(shapes).sum() == pytest.approx(area_m2, rel=1e-4)
    assert shapely.union_all(shapes).area == pytest.approx(area_m2, rel=1e-4)


@pytest.mark.parametrize("by_road", [False, True])
def test_first_due_areas_follow_travel_time_and_take_their_stations_names(by_road):
    city = drawn_city(by_road=by_road)
    assert [each.name for each in city.districts] == [f"Station {n} area" for n in (2, 4, 7)]
    assert share_of_calls_led_by_their_fastest_station(city) > 0.95
    assert_tiles(city.districts, sum(each.shape.area for each in city.districts))


@pytest.mark.parametrize("by_road", [False, True])
def test_a_closed_stations_area_is_shared_out_and_the_others_stay(by_road):
    city = drawn_city(by_road=by_road)
    after = apply_edits(city, TODAY.closing(["Station 2"]), Cache())
    assert [each.name for each in after.districts[:2]] == ["Station 2 area A", "Station 2 area B"]
    assert after.districts[2:] == city.districts[1:]
    assert share_of_calls_led_by_their_fastest_station(after) > 0.95
    assert_tiles(after.districts[:2], city.districts[0].shape.area)


def test_a_new_station_gets_an_area_once_it_has_a_unit():
    city = drawn_city(by_road=True)
    changes = [
        edits.AddStation(station=Station(name="Hilltop", x=500, y=3500)),
        edits.ChangeUnits(units=[city.units[0].replace(name="New", station="Hilltop")]),
    ]
    after = apply_edits(city, Scenario(name="S", edits=changes), Cache())
    assert after.districts[0].shape.contains(shapely.Point(500, 3500))
    assert_tiles(after.districts, sum(each.shape.area for each in city.districts))


def test_the_two_scale_grid_has_bjarnasons_cells_and_holds_every_call():
    city = make_city([(0, "fire", 1000, 1000), (1, "fire", 50_000, 0)], STATIONS, [])
    city = replace(city, districts=two_scale_grid(city))
    areas_ft2 = [district.shape.area / 0.3048**2 for district in city.districts]
    assert areas_ft2 == pytest.approx([5000**2] * 4 + [100_000**2])
    assert (Tables(city, Cache()).district_of_site >= 0).all()


def names_drawn(stations, units):
    city = make_city([(0, "fire", 0, 900)], stations, units)
    return [each.name for each in first_due_areas(Tables(city, Cache()))]


def test_names_are_short_and_unique():
    expected = {
        "1": "Station 1 area",
        "Fire Station #2 - Headquarters": "Station 2 area",
        "Fire Station #3": "Station 3 area",
        "EMS 3": "EMS 3 area",
        "Soho": "Soho area",
        "Kentish Town Fire Station": "Kentish Town area",
        "Saint Bartholomew the Great, north": "Saint Bartholomew area",
        "Saint Bartholomew the Great, south": "Saint Bartholomew area 2",
    }
    stations = {name: (1000 * at, 0) for at, name in enumerate(expected)}
    drawn = names_drawn(stations, [(name, name, "engine") for name in stations])
    assert drawn == list(expected.values())


def test_pooled_units_staff_a_station_only_if_there_are_no_others_and_never_a_closed_one():
    stations = {"A": (0, 0), "B": (2000, 0), "C": Station(name="C", x=4000, y=0, closed=True)}
    pooled = [Unit(name=at, station=at, vehicles=["ambulance"], pooled=True) for at in "BC"]
    assert names_drawn(stations, [("E", "A", "engine"), *pooled]) == ["A area"]
    assert names_drawn(stations, pooled) == ["B area"]
    assert names_drawn(stations, pooled[1:]) == ["A area", "B area"]


def test_numbered_areas_keep_their_names_when_they_are_drawn_again():
    city = drawn_city(by_road=False)
    city = replace(
        city,
        districts=tuple(each.replace(name=f"District {each.name[8]}") for each in city.districts),
        units=(city.units[0].replace(pooled=True), *city.units[1:]),
    )
    changes = [
        edits.MoveStation(station="Station 4", x=3400, y=3300),
        edits.AddStation(station=Station(name="Hilltop", x=500, y=3500)),
        edits.ChangeUnits(units=[city.units[1].replace(name="New", station="Hilltop")]),
        edits.SetRunningOrder(district="District 7", running_order=["Hilltop"]),
    ]
    after = apply_edits(city, Scenario(name="S", edits=changes), Cache())
    assert [each.name for each in after.districts] == [f"District {n}" for n in (1, 2, 4, 7)]
    closed = apply_edits(after, TODAY.closing(["Station 2"]), Cache())
    assert [each.name for each in closed.districts[1:3]] == ["District 2a", "District 2b"]
