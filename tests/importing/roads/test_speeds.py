import numpy as np
import pytest

from ersim.importing.options import ImportOptions
from ersim.importing.roads import read_roads
from ersim.importing.roads.speeds import speed_kph

MPH = 1.609344


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("35 MPH", 35 * MPH),
        ("35mph", 35 * MPH),
        ("50 km/h", 50),
        ("4.75E+01", 47.5),
        ("30;50", 37.5),
        ("30,50", 37.5),
        ("70|100", 1400 / 17),
        ("20-30 mph", 24 * MPH),
        ("RO:urban", 50),
        ("DE:zone30", 30),
        ("0;40", 40),
        *((text, np.nan) for text in ("0", "", "none", "signals", "-1", "999", "-99", "1000050")),
    ],
)
def test_speed_spellings(text, expected):
    assert speed_kph(text, "kph") == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2227", "EPSG:32610", "EPSG:3310"])
def test_a_mile_at_30_mph_takes_two_minutes_in_any_crs(sketch, crs):
    path = sketch.write([([(0, 0), (1609.344, 0)], {"SPEED_LIMIT": 30})], crs)
    imported = read_roads(path, ImportOptions())
    assert sketch.seconds(imported, (0, 0), (1609.344, 0)) == 120


@pytest.mark.parametrize(
    ("name", "values", "unit"),
    [
        ("SPEEDLIMIT", [25, 35], "mph"),
        ("speed", [40.2, 56.3], "kph"),
        ("speed", [50, 100], "kph"),
        ("speed_kph", [25, 35], "kph"),
        ("MPH", [47, 62], "mph"),
    ],
)
def test_the_unit_follows_from_the_name_or_the_values(sketch, name, values, unit):
    imported = sketch.field(name, values)
    assert imported.options.speed_unit == unit
    assert imported.roads.speed_kph == pytest.approx(
        np.array(values) * (MPH if unit == "mph" else 1)
    )


def test_a_comma_marks_decimals_unless_the_field_only_lists_limits(sketch):
    assert list(sketch.field("kph", ["47,5", "40,25"]).roads.speed_kph) == [47.5, 40.25]
    assert sketch.field("kph", ["30,50", "60"]).roads.speed_kph == pytest.approx([37.5, 60])


def test_speed_limits_in_canada_are_in_km_an_hour(sketch):
    vancouver = [(-58_000, 1_275_000), (-57_000, 1_275_000)]
    assert sketch.read([(vancouver, {"SPEEDLIMIT": 50})]).roads.speed_kph == [50]


def test_a_guessed_unit_is_noted_and_can_be_corrected(sketch):
    assert "taken to be in mph" in sketch.said(sketch.field("SPEED", [30]))
    assert sketch.field("SPEED", [30], speed_unit="kph").roads.speed_kph == [30]


def test_a_road_with_no_speed_has_that_of_its_class(sketch):
    imported = sketch.field("kph", [72, 0, None])
    assert sketch.seconds(imported, (0, 0), (300, 0)) == 5 + 10 + 10
    assert "2 of 3 roads" in sketch.said(imported)


def test_a_speed_category_is_not_a_speed(sketch):
    assert np.isnan(sketch.field("SPEED_CAT", [6, 5]).roads.speed_kph).all()
