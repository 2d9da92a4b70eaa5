import numpy as np
import pytest

from ersim.errors import AmbiguousInputError, InputError
from ersim.importing.options import ImportOptions
from tests.importing.exports import (
    PLACES,
    TIMES,
    assert_is_the_log,
    look,
    projected,
    read,
    said,
    write,
)

STATE_PLANE_FEET = "EPSG:2269"
NEW_YORK = [(-73.98, 40.75), (-73.95, 40.78), (-73.99, 40.72)]
ROME = [(12.49, 41.89), (12.51, 41.91), (12.47, 41.9)]


def log(tmp_path, header, cells):
    rows = [[TIMES[at % 3], *row] for at, row in enumerate(cells)]
    return write(tmp_path / "log.csv", [["time", *header], *rows])


@pytest.mark.parametrize(
    "layout",
    [
        "({y}, {x})",
        "({x},{y})",
        "{y} {x}",
        "[{x}, {y}]",
        "POINT ({x} {y})",
        "POINT Z({x} {y} 70)",
        "12 MAIN ST\nCorvallis, OR 97330\n({y}, {x})",
        "{{'latitude': '{y}', 'longitude': '{x}'}}",
        "{y}° N, {west}° W",
    ],
)
def test_a_position_in_one_cell(tmp_path, layout):
    cells = [[layout.format(x=x, y=y, west=-x)] for x, y in PLACES]
    assert_is_the_log(look(log(tmp_path, ["place"], cells)))


@pytest.mark.parametrize(
    "header",
    [("LONG", "LAT"), ("GeoX", "GeoY"), ("x_coord", "y_coord"), ("Long", "Latitude"), ("a", "b")],
)
def test_a_position_in_two_columns(tmp_path, header):
    assert_is_the_log(look(log(tmp_path, header, PLACES)))


def test_the_calls_position_is_preferred_to_the_stations(tmp_path):
    header = ["station_lon", "station_lat", "incident_lon", "incident_lat"]
    assert_is_the_log(look(log(tmp_path, header, [(-123.1, 44.1, *place) for place in PLACES])))


@pytest.mark.parametrize("crs", [STATE_PLANE_FEET, "EPSG:3857", "EPSG:32610"])
def test_a_missing_crs_is_asked_for_and_the_one_that_fits_comes_first(tmp_path, crs):
    path = log(tmp_path, ["X", "Y"], projected(crs))
    with pytest.raises(AmbiguousInputError, match=f"give --crs {crs}") as asked:
        look(path, near=np.array(PLACES))
    assert (asked.value.option, asked.value.choices[0]) == ("crs", crs)
    assert_is_the_log(look(path, crs=crs))


def test_a_crs_that_puts_the_calls_elsewhere_is_questioned(tmp_path):
    path = log(tmp_path, ["X", "Y"], projected("EPSG:32610"))
    with pytest.raises(AmbiguousInputError, match="far from the other files") as asked:
        read(tmp_path, calls=path, options=ImportOptions(crs="EPSG:32612"))
    assert asked.value.choices[0] == "EPSG:32610"


def test_the_given_crs_leaves_degrees_alone(tmp_path):
    assert_is_the_log(look(log(tmp_path, ["x", "y"], PLACES), crs=STATE_PLANE_FEET))


def test_a_latitude_over_ninety_is_swapped_back_with_a_warning(tmp_path):
    found = look(log(tmp_path, ["latitude", "longitude"], PLACES))
    assert_is_the_log(found)
    assert "wrong way round" in said(found, "warning")


def test_named_columns_that_seem_swapped_are_asked_about(tmp_path):
    path = log(tmp_path, ["latitude", "longitude"], NEW_YORK)
    with pytest.raises(AmbiguousInputError, match="--axes calls=yx"):
        look(path)
    assert look(path, axes="yx").bounds[0] == pytest.approx(-73.99)


def test_swapped_eastings_and_northings_are_asked_about(tmp_path):
    path = log(tmp_path, ["Y", "X"], projected("EPSG:32610"))
    with pytest.raises(AmbiguousInputError, match="seem to be swapped"):
        look(path, crs="EPSG:32610")


def test_a_pair_on_land_either_way_needs_other_files_or_an_answer(tmp_path):
    path = log(tmp_path, ["place"], [[f"{y}, {x}"] for x, y in ROME])
    with pytest.raises(AmbiguousInputError, match="either order"):
        look(path)
    found = look(path, near=np.array(ROME))
    assert found.bounds[0] == pytest.approx(12.47)
    assert "latitude is taken to come first" in said(found, "assumed")


def test_bad_positions_are_set_aside_by_reason(tmp_path):
    bad = [("", ""), (0, 0), (-1, -1), ("?", 44.5), (-118.2, 34.1), (44.56, -123.26)]
    found = look(log(tmp_path, ["lon", "lat"], [*PLACES * 4, *bad]))
    assert dict(found.rejected_rows[["row", "reason"]].to_numpy()) == {
        14: "no position",
        15: "the position is 0,0",
        16: "the position is 0,0",
        17: "the position cannot be read",
        18: "far outside the area",
        19: "far outside the area",
    }


def test_a_far_default_position_is_set_aside_even_if_most_rows_have_it(tmp_path):
    path = log(tmp_path, ["lon", "lat"], [*PLACES, *[(-98.5, 39.8)] * 5])
    assert len(read(tmp_path, calls=path).calls) == 3


def test_rows_with_only_a_grid_position_are_placed_by_the_rows_that_have_both(tmp_path):
    places = np.random.default_rng(0).uniform([-123.4, 44.5], [-123.2, 44.7], (12, 2))
    degrees = [*places[:-1], ("", "")]
    cells = [(*a, *b) for a, b in zip(degrees, projected(STATE_PLANE_FEET, places), strict=True)]
    found = look(log(tmp_path, ["lon", "lat", "easting", "northing"], cells))
    assert found.accepted == 12
    assert np.abs(found.points - places[-1]).sum(axis=1).min() < 1e-4


@pytest.mark.parametrize(
    ("cell", "cause"), [(0, "is 0,0"), ("376***", "is masked"), ("", "is empty")]
)
def test_a_log_with_no_true_position_is_refused_with_its_cause(tmp_path, cell, cause):
    with pytest.raises(InputError, match=f"every position in 'X' and 'Y' {cause}"):
        look(log(tmp_path, ["X", "Y"], [(cell, cell)] * 3))


def scaled_log(east, north):
    rows = [[time, lon * east, lat * north] for time, (lon, lat) in zip(TIMES, PLACES, strict=True)]
    return [["time", "Longitude", "Latitude"], *rows]


@pytest.mark.parametrize(("east", "north"), [(1e6, 1e6), (-1e6, 1e6), (-1, 1)])
def test_millionths_of_a_degree_and_unsigned_longitudes_land_by_the_stations(tmp_path, east, north):
    inputs = read(tmp_path, calls=scaled_log(east, north))
    assert inputs.crs == "EPSG:32610"
    np.testing.assert_allclose(inputs.calls.xy, projected("EPSG:32610"), atol=0.2)
    assert ("no minus sign" in said(inputs, "warning")) == (east < 0)


def test_unsigned_stations_come_to_the_calls_and_not_the_other_way(tmp_path):
    inputs = read(tmp_path, stations=[["name", "lon", "lat"], ["1", -PLACES[0][0], PLACES[0][1]]])
    assert (inputs.stations[0].x, inputs.stations[0].y) == pytest.approx(projected("EPSG:32610")[0])


def test_unsigned_millionths_get_a_warning_when_there_is_no_other_file(tmp_path):
    found = look(write(tmp_path / "a.csv", scaled_log(-1e6, 1e6)))
    assert "taken as east" in said(found, "warning")
