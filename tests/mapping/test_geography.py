import numpy as np
import pytest

from ersim.mapping.geography import call_density, street_drive_s
from ersim.prepare.cache import Cache
from ersim.prepare.tables import Tables
from tests.cities import make_calls, make_city

STREET = [[(x, 0), (x + 1000, 0)] for x in (0, 1000, 2000)]
STATIONS = {"A": (0, 0), "B": (3000, 0)}
BOTH = [("E1", "A", "engine"), ("E2", "B", "engine")]


def drive_s(units, roads=STREET, **settings):
    city = make_city([(0, "fire", 0, 0)], STATIONS, units, roads=roads, **settings)
    return street_drive_s(Tables(city, Cache())).tolist()


def test_a_street_is_timed_to_its_middle_from_the_nearest_station():
    assert drive_s(BOTH) == pytest.approx([50, 150, 50])


def test_a_station_without_units_reaches_no_street():
    assert drive_s(BOTH[:1]) == pytest.approx([50, 150, 250])


def test_a_road_that_joins_nothing_is_out_of_reach():
    assert drive_s(BOTH, [*STREET, [(0, 500), (100, 500)]])[-1] == np.inf


def test_streets_are_timed_by_formula_when_travel_is_not_by_road():
    roads = [*STREET, [(0, 500), (100, 500)]]
    assert drive_s(BOTH, roads, travel={"model": "taxicab"})[-1] == pytest.approx(55)


def test_density_adds_up_to_the_calls_of_a_year_and_peaks_where_most_are():
    places = [(0, 0), (6000, 3000), (6000, 3000)]
    calls = make_calls([(day * 86_400, "fire", *places[day % 3]) for day in range(101)])
    density = call_density(calls)
    values = density.calls_per_km2_year
    assert values.sum() * (density.cell_m / 1000) ** 2 == pytest.approx(101 / 100 * 365.25)
    row, column = np.unravel_index(values.argmax(), values.shape)
    peak = density.west + column * density.cell_m, density.south + row * density.cell_m
    assert peak == pytest.approx((6000, 3000), abs=density.cell_m)
