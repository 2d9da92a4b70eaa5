"""Layers as OSMnx, pgRouting and travel models write them."""

import math

import pytest
import shapely

from ersim.model.edits import CloseRoad
from ersim.prepare.road_edits import close_road

OSM = {"osmid": "1", "highway": "residential"}
COSTS = {"cost": 1, "reverse_cost": 1}
PGROUTING = {"osm_id": 1, "tag_id": 110, "maxspeed_forward": 36, "maxspeed_backward": 36} | COSTS
MODEL = {"link_type": "residential", "modes": "cw", "direction": 0, "speed_ab": None}


@pytest.mark.parametrize(
    ("street", "link", "expected_s"),
    [
        (OSM, {"highway": "['residential', 'footway']"}, (300, 300)),
        (OSM, {"highway": "['residential', 'tertiary']", "maxspeed": "['72', '72']"}, (50, 50)),
        (OSM, {"access": "['private', 'no']"}, (300, 300)),
        (OSM, {"other_tags": '"maxspeed:backward"=>"72","name:en"=>"A"'}, (100, 50)),
        (OSM, {"tags": '{"oneway": "yes"}'}, (100, 300)),
        (COSTS, {"cost": -1}, (300, 100)),
        (COSTS, {"reverse_cost": 1_000_000}, (100, 300)),
        (COSTS, {"cost": -1, "reverse_cost": -1}, (300, 300)),
        (COSTS | {"oneway": "B"}, {"oneway": "FT"}, (100, 300)),
        (PGROUTING, {"maxspeed_forward": 72}, (50, 100)),
        (PGROUTING, {"tag_id": 119}, (300, 300)),
        (PGROUTING | {"tag_id": 112}, {"tag_id": 117}, (100, 100)),
        (MODEL, {"modes": "wb"}, (300, 300)),
        (MODEL, {"direction": -1}, (300, 100)),
        (MODEL, {"speed_ab": "72 km/h", "speed_ba": "18 km/h"}, (50, 200)),
        ({"allowed_uses": "auto,bike"}, {"allowed_uses": "walk,bike"}, (300, 300)),
        ({"FACTYPE": "Local"}, {"FACTYPE": "Centroid Connector"}, (300, 300)),
        ({"St_PosTyp": "Avenue"}, {"St_PosTyp": "Ferry"}, (100, 100)),
        ({"AR_AUTO": "Y"}, {"FR_SPD_LIM": "72 kph", "TO_SPD_LIM": "18 kph"}, (50, 200)),
        ({"SENS": "Double sens"}, {"SENS": "Sens inverse"}, (300, 100)),
        ({"CLASS": "Local", "FERRY": "N"}, {"FERRY": "Y"}, (300, 300)),
    ],
    ids=str,
)
def test_a_tools_fields_decide_how_a_link_is_driven(sketch, street, link, expected_s):
    assert sketch.there_and_back_s(street | link, street) == expected_s


@pytest.mark.parametrize(("nodes", "expected_s"), [((3, 4), math.inf), ((1, 2), 100)])
def test_lines_that_name_their_nodes_rightly_meet_only_there(sketch, nodes, expected_s):
    under = ([(0, 0), (1000, 0)], {"source": 1, "target": 2})
    over = ([(500, -500), (500, 500)], dict(zip(("source", "target"), nodes, strict=True)))
    assert sketch.seconds(sketch.read([under, over]), (0, 0), (500, 500)) == expected_s


@pytest.mark.parametrize("edge", [{"directed": True}, {}])
def test_a_street_listed_once_for_each_direction_is_one_road(sketch, edge):
    line = [(0, 0), (1000, 0)]
    bent = [(1000, 0), (500, 50), (0, 0)]
    roads = sketch.read([(line, edge), (line[::-1], edge), (bent, edge)]).roads
    assert list(roads.one_way) == [False, True]


def test_closing_a_street_with_two_speeds_closes_both_directions(sketch):
    roads = sketch.read([([(0, 0), (913, 407)], {"speed_ab": 20, "speed_ba": 40})]).roads
    spots = shapely.line_interpolate_point(roads.lines[: len(roads) // 2], 0.47, normalized=True)
    left = [len(close_road(roads, CloseRoad(at=(spot.coords[0],)))) for spot in spots]
    assert set(left) == {len(roads) - 2}
