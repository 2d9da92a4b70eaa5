import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ersim.errors import InputError
from ersim.model.settings import Travel
from ersim.travel.graph import RoadGraph
from ersim.travel.layout import place_at
from ersim.travel.network import Network, return_table_s
from ersim.travel.trips import between_s
from tests.cities import make_roads
from tests.reference.geography import ByRoad
from tests.reference.random_cities import SIDE_M, street_grid

MILE_M = 1609.344


def out_and_back_s(start, end, roads=None, **travel):
    graph = RoadGraph(make_roads(roads)) if roads else None
    network = Network(Travel(**{"model": "roads"} | travel), graph)
    base, site = (network.locate(np.array([point], float)) for point in (start, end))
    back_s = return_table_s(network.ways(base), site)
    return network.response_table_s(base, site).item(), back_s.item()


@pytest.mark.parametrize(
    ("travel", "end", "expected_s"),
    [
        ({"model": "taxicab", "speed_kph": 36}, (300, -400), 70),
        ({"model": "straight-line", "speed_kph": 36}, (300, -400), 50),
        ({"model": "straight-line", "speed_kph": 36, "speed_factor": 2}, (300, -400), 25),
        ({"model": "rand"}, (2 * MILE_M, 0), 60 * (0.65 + 3.4)),
        ({"model": "rand"}, (MILE_M / 4, 0), 60 * 2.10 / 2),
    ],
)
def test_travel_by_formula(travel, end, expected_s):
    assert out_and_back_s((0, 0), end, **travel) == pytest.approx((expected_s, expected_s))


@pytest.mark.parametrize(("metres", "expected_s"), [(999, 199.8), (1000, 100), (6000, 300)])
def test_the_whole_trip_goes_at_the_speed_of_its_band(metres, expected_s):
    bands = [{"under_m": 1000, "speed_kph": 18}, {"under_m": 5000, "speed_kph": 36}]
    got_s, _ = out_and_back_s((0, 0), (metres, 0), model="taxicab", speed_kph=72, speed_bands=bands)
    assert got_s == pytest.approx(expected_s)


def test_points_attach_along_a_street_and_the_leg_off_it_costs_time():
    got_s = out_and_back_s((200, 0), (700, 50), [[(0, 0), (1000, 0)]], off_road_kph=9)
    assert got_s == pytest.approx((50 + 20, 50 + 20))


def test_the_way_back_against_a_one_way_street_goes_round():
    roads = [
        {"points": [(0, 0), (1000, 0)], "one_way": True},
        [(1000, 0), (1000, 500), (0, 500), (0, 0)],
    ]
    assert out_and_back_s((200, 0), (700, 0), roads) == pytest.approx((50, 30 + 200 + 20))


def test_a_point_just_up_a_one_way_street_is_reached_from_the_junction():
    roads = [
        {"points": [(0, 0), (1000, 0)], "one_way": True},
        [(1000, 0), (1000, 500), (0, 500), (0, 0)],
    ]
    got_s = out_and_back_s((1000, 100), (990, 0), roads, off_road_kph=18)
    assert got_s == pytest.approx((10 + 2, 10 + 2))


def test_a_road_with_no_speed_takes_that_of_its_class_with_and_without_siren():
    roads = [{"points": [(0, 0), (1000, 0)], "speed_kph": np.nan, "road_class": "arterial"}]
    speeds = {"class_kph": {"arterial": 72}, "no_siren_class_kph": {"arterial": 18}}
    assert out_and_back_s((0, 0), (1000, 0), roads, **speeds) == pytest.approx((50, 200))


@pytest.mark.parametrize(
    "unusable",
    [{"tunnel": True}, {"road_class": "freeway"}, {"one_way": True}],
    ids=["tunnel", "freeway", "one-way stub"],
)
def test_points_do_not_attach_to_a_road_with_no_addresses(unusable):
    graph = RoadGraph(
        make_roads([[(0, 0), (1000, 0)], {"points": [(0, 0), (500, 300)]} | unusable])
    )
    (place,) = graph.attach(np.array([[500.0, 290.0]]))
    assert (place["edge"], place["fraction"], place["off_road_m"]) == (0, 0.5, 290)


def test_roads_with_no_way_back_are_refused():
    with pytest.raises(InputError, match="one-way field"):
        out_and_back_s((0, 0), (9, 0), [{"points": [(0, 0), (1000, 0)], "one_way": True}])


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_tables_and_hub_labels_equal_exact_routing_in_networkx(seed):
    random = np.random.default_rng(seed)
    roads, travel = (
        make_roads(street_grid(random, side=9)),
        Travel(model="roads", no_siren_factor=0.7),
    )
    xy = random.uniform(0, SIDE_M, (12, 2))
    points = [tuple(point) for point in xy.tolist()]
    exact = ByRoad(roads, travel, points)
    network = Network(travel, RoadGraph(roads))
    places = network.locate(xy)
    ways = network.ways(places, from_anywhere=True)
    scratch = np.full(len(ways.node_xy), np.inf, np.float32)

    assert nx.is_strongly_connected(exact.graph)
    out_s = np.array([[exact.response_s(start, end) for start in points] for end in points])
    back_s = np.array([[exact.return_s(start, end) for end in points] for start in points])
    spots = [place_at(places, index) for index in range(len(places))]
    by_hubs_s = [[between_s(ways, start, end, scratch) for start in spots] for end in spots]
    np.testing.assert_allclose(network.response_table_s(places, places), out_s, atol=0.01)
    np.testing.assert_allclose(return_table_s(ways, places), back_s, atol=0.01)
    np.testing.assert_allclose(by_hubs_s, out_s, atol=0.01)
