import itertools
import math

import geopandas as gpd
import numpy as np
import pytest
import shapely

from ersim.travel.graph import RoadGraph

EAST_WEST = [(0, 0), (1000, 0)]
NORTH_SOUTH = [(500, -500), (500, 500)]
LONG_WAY = [(1000, 0), (1000, 500), (500, 500)]
TURNING_S, AROUND_S = 100, 300
ARMS = [[(0, 0), (500, 0)], [(500, 0), (1000, 0)], [(500, -500), (500, 0)], [(500, 0), (500, 500)]]


def across(sketch, roads):
    """From the west end to the south end: by turning at the crossing, or the long way round."""
    return sketch.seconds(sketch.read([*roads, LONG_WAY]), (0, 0), (500, -500))


def test_lines_that_cross_are_joined(sketch):
    assert across(sketch, [EAST_WEST, NORTH_SOUTH]) == TURNING_S


@pytest.mark.parametrize("end_y", [0, -0.004, -1.5, 1.5, 30])
def test_a_side_street_joins_whether_it_stops_short_or_overshoots(sketch, end_y):
    imported = sketch.read([EAST_WEST, [(500, -500), (500, end_y)]])
    assert sketch.seconds(imported, (0, 0), (500, -500)) == 100


def test_a_dead_end_near_another_street_stays_a_dead_end(sketch):
    imported = sketch.read([EAST_WEST, [(500, -500), (500, -8)]])
    assert sketch.seconds(imported, (0, 0), (500, -500)) == math.inf


def test_a_small_gap_between_two_ends_is_closed_and_noted(sketch):
    imported = sketch.read([[(0, 0), (500, 0)], [(501, 0), (1000, 0)]])
    assert sketch.seconds(imported, (0, 0), (1000, 0)) == 100
    assert "1 small gap" in sketch.said(imported)


def test_a_loop_that_ends_on_its_own_stem_is_joined(sketch):
    imported = sketch.read([[(0, 0), (300, 0), (300, 200), (100, 200), (100, 0)]])
    assert sketch.seconds(imported, (0, 0), (100, 100)) == 20


@pytest.mark.parametrize(
    "fields",
    [
        {"bridge": "yes"},
        {"BRIDGE": "T"},
        {"bridge": True},
        {"tunnel": "yes"},
        {"layer": 1},
        {"class": "Freeway"},
        {"name": "Mill Street Overpass"},
    ],
    ids=str,
)
@pytest.mark.parametrize("split", [False, True])
def test_a_bridge_is_not_joined_to_the_road_beneath(sketch, fields, split):
    over = [[(100, 0), (500, 0)], [(500, 0), (900, 0)]] if split else [[(100, 0), (900, 0)]]
    approaches = [[(0, 0), (100, 0)], [(900, 0), (1000, 0)]]
    beneath = ARMS[2:] if split else [NORTH_SOUTH]
    assert across(sketch, [*((line, fields) for line in over), *approaches, *beneath]) == AROUND_S


@pytest.mark.parametrize(("height", "expected_s"), [(7, AROUND_S), (0.5, TURNING_S)])
@pytest.mark.parametrize("form", ["geojson", "gpkg", "shp"])
def test_heights_tell_a_bridge(sketch, height, expected_s, form):
    flat = [[(*point, 0) for point in line] for line in (NORTH_SOUTH, LONG_WAY)]
    path = sketch.write([[(0, 0, 0), (400, 0, height), (600, 0, height), (1000, 0, 0)], *flat])
    gpd.read_file(path).to_file(copy := path.with_name(f"copy.{form}"))
    assert sketch.seconds(sketch.open(copy), (0, 0), (500, -500)) == expected_s


@pytest.mark.parametrize(("ground", "none"), [(812, 0), (6, 0), (812, -9999)])
def test_a_line_drawn_without_heights_joins_those_that_have_them(sketch, ground, none):
    streets = [[(0, y, ground), (1000, y, ground)] for y in (0, 600, 700, 800)]
    imported = sketch.read([*streets, [(500, 0, none), (500, -500, none)]])
    assert sketch.seconds(imported, (0, 0), (500, -500)) == 100


def test_levels_at_the_ends_part_lines_that_are_split_at_an_overpass(sketch):
    levels = [(0, 1), (1, 0), (0, 0), (0, 0)]
    roads = [(arm, {"F_ZLEV": f, "T_ZLEV": t}) for arm, (f, t) in zip(ARMS, levels, strict=True)]
    assert across(sketch, roads) == AROUND_S
    assert across(sketch, ARMS) == TURNING_S


def test_a_bridge_lands_on_the_middle_of_a_street(sketch):
    imported = sketch.read([EAST_WEST, ([(500, -500), (500, 0)], {"bridge": "yes"})])
    assert sketch.seconds(imported, (0, 0), (500, -500)) == 100


def test_a_street_that_ends_beneath_a_bridge_does_not_climb_it(sketch):
    imported = sketch.read([(EAST_WEST, {"bridge": "yes"}), [(500, -500), (500, 0)]])
    assert sketch.seconds(imported, (0, 0), (500, -500)) == math.inf


@pytest.mark.parametrize(("kind", "expected_s"), [("Ramp", 120), ("Local", math.inf)])
def test_only_a_ramp_joins_the_side_of_a_freeway(sketch, kind, expected_s):
    roads = [
        ([(-100, 0), (0, 0)], {"class": "Local"}),
        (EAST_WEST, {"class": "Freeway"}),
        ([(500, 0), (500, -500)], {"class": kind}),
        ([(500, -500), (500, -600)], {"class": "Local"}),
    ]
    assert sketch.seconds(sketch.read(roads), (-100, 0), (500, -600)) == expected_s


def blocks(size):
    across = [
        [(x * 100, y * 100), (x * 100 + 100, y * 100)] for x in range(size) for y in range(size + 1)
    ]
    return across + [[(y, x) for x, y in line] for line in across]


@pytest.mark.parametrize(
    "over", [[[(0, 0), (200, 100)]], [[(0, 0), (100, 50)], [(100, 50), (200, 100)]]]
)
def test_in_a_layer_split_at_its_junctions_a_crossing_is_an_overpass(sketch, over):
    imported = sketch.read([*blocks(3), *over])
    assert sketch.seconds(imported, (0, 0), (100, 60)) == 16
    assert sketch.seconds(imported, (0, 0), (200, 100)) == 22


def test_in_a_layer_that_shares_a_vertex_at_junctions_a_crossing_is_an_overpass(sketch):
    rows = [[(x * 100, y * 100) for x in range(4)] for y in range(4)]
    columns = [[(y, x) for x, y in line] for line in rows]
    imported = sketch.read([*rows, *columns, [(0, 0), (200, 100)]])
    assert sketch.seconds(imported, (0, 100), (100, 200)) == 20
    assert sketch.seconds(imported, (0, 0), (100, 60)) == 16


def test_three_lines_through_one_point_all_meet(sketch):
    imported = sketch.read([EAST_WEST, NORTH_SOUTH, [(200, -400), (800, 400)]], crs="EPSG:4326")
    for start, end in itertools.combinations([(0, 0), (500, 500), (800, 400)], 2):
        assert sketch.seconds(imported, start, end) == 100


def test_the_pieces_of_a_line_keep_its_direction_and_speed(sketch):
    imported = sketch.read([(EAST_WEST, {"oneway": "-1", "kph": 72}), NORTH_SOUTH, LONG_WAY])
    assert sketch.seconds(imported, (1000, 0), (500, -500)) == 25 + 50
    assert sketch.seconds(imported, (500, -500), (1000, 0)) == 200


@pytest.mark.parametrize("seed", range(5))
def test_random_lines_are_cut_as_geos_cuts_them(sketch, seed):
    lines = np.random.default_rng(seed).uniform(0, 50_000, (12, 3, 2))
    expected = shapely.get_parts(shapely.node(shapely.multilinestrings(lines)))
    graph = RoadGraph(sketch.read(lines.tolist()).roads)
    found_m, expected_m = np.sort(graph.length_m), np.sort(shapely.length(expected))
    # An end that overshoots by under 2 m is pulled onto the line, which GEOS does not do.
    assert found_m[found_m > 2] == pytest.approx(expected_m[expected_m > 2], abs=0.1)
