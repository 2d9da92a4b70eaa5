import json
import math

import geopandas as gpd
import numpy as np
import pytest
import shapely

from ersim.errors import InputError

STREET = {"subtype": "road", "class": "residential", "names": {"primary": "O'Neil, Jr. Street"}}


def rule(access_type, between=None, **when):
    return {"access_type": access_type, "between": between, "when": when or None}


def limit(kph, between=None, **when):
    return {"max_speed": {"value": kph, "unit": "km/h"}, "between": between, "when": when or None}


@pytest.mark.parametrize(
    ("rules", "expected_s"),
    [
        ([rule("denied", heading="forward")], (300, 100)),
        ([rule("denied")], (300, 300)),
        ([rule("denied", [0.4, 0.5], mode=["motor_vehicle"])], (300, 300)),
        ([rule("denied"), rule("allowed", mode=["emergency"])], (100, 100)),
        ([rule("denied"), rule("allowed", recognized=["as_private"])], (100, 100)),
        ([rule("denied"), rule("allowed", mode=["foot"])], (300, 300)),
        ([rule("denied", mode=["hgv"]), rule("denied", during="Su")], (100, 100)),
        ([rule("denied", heading="backward"), rule("allowed", using=["to_deliver"])], (100, 300)),
    ],
)
def test_the_last_access_rule_for_an_engine_decides(sketch, rules, expected_s):
    assert sketch.there_and_back_s(STREET | {"access_restrictions": rules}, STREET) == expected_s


@pytest.mark.parametrize(
    ("link", "expected_s"),
    [
        ({"speed_limits": [limit(72, [0, 0.5]), limit(18, [0.5, 1])]}, (125, 125)),
        ({"speed_limits": [limit(72), limit(18, heading="backward")]}, (50, 200)),
        (
            {"speed_limits": [limit(72), limit(18, during="Mo-Fr"), limit(9, mode=["hgv"])]},
            (50, 50),
        ),
        ({"road_flags": [{"values": ["is_under_construction"]}]}, (300, 300)),
        ({"subtype": "rail", "class": "unknown"}, (300, 300)),
        ({"class": "unknown"}, (100, 100)),
    ],
)
def test_speeds_flags_and_classes(sketch, link, expected_s):
    assert sketch.there_and_back_s(STREET | link, STREET) == expected_s


@pytest.mark.parametrize(("middle", "expected_s"), [("c", 80), ("other", math.inf)])
def test_segments_meet_only_at_a_shared_connector(sketch, middle, expected_s):
    def segment(line, **stops):
        connectors = [{"connector_id": name, "at": at} for name, at in stops.items()]
        return line, STREET | {"connectors": connectors}

    bent = segment([(0, 0), (300, 0), (600, 0), (600, 400)], a=0, c=0.3, b=1)
    across = segment([(300, -500), (300, 0), (300, 500)], d=0, e=1, **{middle: 0.5})
    imported = sketch.read([bent, across], "EPSG:4326")
    assert sketch.seconds(imported, (0, 0), (300, -500)) == expected_s
    assert (imported.rows, imported.rejected) == (2, {})


ONE_WAY = [rule("denied", [0.0, 1.0], heading="backward", mode=["car", "hgv"])]
PRINTED = {
    "json": json.dumps(ONE_WAY),
    "numpy": str([ONE_WAY[0] | {"between": np.array([0.0, 1.0])}]).replace(
        "['car', 'hgv']", "array(['car', 'hgv'], dtype=object)"
    ),
    "duckdb": "[{'access_type': denied, 'when': {'during': NULL, 'heading': backward, "
    "'mode': [car, hgv]}, 'between': [0.0, 1.0]}]",
    "numpy list": "[{'access_type': 'allowed', 'when': None}\n {'access_type': 'denied', "
    "'when': {'heading': 'backward'}}]",
}


def write_flat(sketch, rules):
    fields = {name: [str(value)] for name, value in STREET.items()}
    shapes = [shapely.LineString(sketch.place([(0, 0), (100, 0)]))]
    frame = gpd.GeoDataFrame(fields | {"access_restrictions": [rules]}, geometry=shapes, crs=32610)
    frame.to_file(path := sketch.folder / "segments.gpkg")
    return path


@pytest.mark.parametrize("form", PRINTED)
def test_rules_that_a_flat_format_holds_as_text(sketch, form):
    roads = sketch.open(write_flat(sketch, PRINTED[form])).roads
    assert (list(roads.one_way), list(roads.name)) == ([True], ["O'Neil, Jr. Street"])


def test_segments_as_overture_publishes_them(sketch):
    fields = {name: [value] for name, value in STREET.items()} | {"access_restrictions": [ONE_WAY]}
    shapes = [shapely.LineString(sketch.place([(0, 0), (100, 0)], "EPSG:4326"))]
    frame = gpd.GeoDataFrame(fields | {"speed_limits": [[limit(50)]]}, geometry=shapes, crs=4326)
    frame.to_parquet(path := sketch.folder / "segments.parquet", write_covering_bbox=True)
    roads = sketch.open(path).roads
    assert (roads.one_way[0], roads.speed_kph[0], roads.name[0]) == (True, 50, "O'Neil, Jr. Street")


def test_segments_without_lines_are_refused(sketch):
    with pytest.raises(InputError, match="holds no lines"):
        sketch.read([([(0, 0), (0, 0)], STREET)])


def test_rules_that_were_cut_short_are_refused(sketch):
    with pytest.raises(InputError, match="feature 1: its 'access_restrictions' cannot be read"):
        sketch.open(write_flat(sketch, PRINTED["json"][:60]))
