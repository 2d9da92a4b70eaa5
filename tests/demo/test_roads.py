import numpy as np
import pytest
import shapely

from ersim.demo.junctions import cut_at_junctions
from ersim.demo.land import Land
from ersim.demo.presets import TOWN
from ersim.demo.roads import build_roads
from ersim.demo.streets import ordinal


@pytest.mark.parametrize("seed", range(4))
def test_the_river_has_few_bridges_and_none_on_a_local_street(seed):
    rng = np.random.default_rng(seed)
    land = Land(TOWN.geography, rng)
    roads = build_roads(land, rng)
    bridges = shapely.intersects(land.river, roads.lines)
    assert 2 <= bridges.sum() <= 8
    assert "local" not in roads.road_class[bridges]


def test_streets_are_cut_where_they_cross_and_an_overshoot_is_dropped():
    lines = shapely.linestrings(
        [[(0, 0), (200, 0)], [(50, -100), (50, 100)], [(150, 90), (150, -6)]]
    )
    segments = cut_at_junctions(lines)
    assert [line.wkt for line in segments["line"]] == [
        "LINESTRING (0 0, 50 0)",
        "LINESTRING (50 0, 150 -2)",
        "LINESTRING (150 -2, 200 0)",
        "LINESTRING (50 -100, 50 0)",
        "LINESTRING (50 0, 50 100)",
        "LINESTRING (150 90, 150 -2)",
    ]


def test_numbered_streets_have_english_endings():
    numbers = (1, 2, 3, 4, 11, 12, 13, 21)
    assert " ".join(map(ordinal, numbers)) == "1st 2nd 3rd 4th 11th 12th 13th 21st"
