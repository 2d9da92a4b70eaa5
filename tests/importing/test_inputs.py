import geopandas as gpd
import pytest
import shapely

from ersim._support.progress import Monitor
from ersim.errors import AmbiguousInputError, CancelledError, InputError
from ersim.importing.inputs import Sources, read_inputs
from tests.importing.exports import CALLS, HEADER, PLACES, STATIONS, read, said, write

UNITS = ["unit", "station", "vehicles"]
WEST, EAST = shapely.box(-123.3, 44.5, -123.27, 44.6), shapely.box(-123.27, 44.5, -123.2, 44.6)


def roads(path, crs="EPSG:4326"):
    line = shapely.LineString([PLACES[1], PLACES[0], PLACES[2]])
    gpd.GeoDataFrame(geometry=[line], crs=4326).to_crs(crs).to_file(path)
    return path


def test_units_find_their_station_in_any_spelling(tmp_path):
    stations = [
        ["Name", "Station No", "lon", "lat"],
        ["Hill", 7, *PLACES[0]],
        ["SFD 2", "", *PLACES[1]],
    ]
    rows = [
        ["E7", "S07", "Engine + Ladder"],
        ["M7", "hill", "ambulance"],
        ["E2", "Station 2", "engine"],
    ]
    units = read(tmp_path, stations=stations, units=[UNITS, *rows]).units
    assert [unit.station for unit in units] == ["Hill", "Hill", "SFD 2"]
    assert units[0].vehicles == ("engine", "ladder")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["E2", "9", "engine", ""], "there is no station '9'"),
        (["E2", "1", "", ""], "has no vehicle"),
        (["E1", "2", "engine", ""], "also named 'E1'"),
        (["E2", "1", "engine", "days"], "Cannot read the hours"),
        (["E2", "1", "engine", "", "ladder"], "more cells than the header"),
    ],
)
def test_a_bad_unit_is_an_error_that_names_its_row(tmp_path, row, cause):
    with pytest.raises(InputError, match=rf"units\.csv, row 3: .*{cause}"):
        read(tmp_path, units=[[*UNITS, "hours"], ["E1", "1", "engine", "07:00-19:00"], row])


def test_a_station_without_a_position_is_left_out_by_name(tmp_path):
    inputs = read(tmp_path, stations=[*STATIONS, ["Marine 1", "", ""]])
    assert len(inputs.stations) == 2
    assert "left out Marine 1: no position" in said(inputs, "warning")
    assert inputs.rejected.to_numpy().tolist() == [["stations.csv", 4, "no position"]]


def test_a_garbled_station_is_an_error(tmp_path):
    with pytest.raises(InputError, match="row 4: the position"):
        read(tmp_path, stations=[*STATIONS, ["Station 3", "west", 44.5]])


def test_names_and_capacities_stay_as_written(tmp_path):
    rows = [["03", 2, *PLACES[0]], ["=SUM(A1)", "", *PLACES[1]], ["NA", "4.0", *PLACES[2]]]
    stations = read(tmp_path, stations=[["station", "capacity", "x", "y"], *rows]).stations
    assert [(each.name, each.capacity) for each in stations] == [
        ("03", 2),
        ("=SUM(A1)", None),
        ("NA", 4),
    ]


def test_the_logs_hospitals_take_the_names_of_the_hospitals_file(tmp_path):
    names = ["GOOD SAMARITAN", "Elsewhere", ""]
    calls = [[*HEADER, "hospital"], *([*row, name] for row, name in zip(CALLS, names, strict=True))]
    hospitals = [["name", "x", "y"], ["Good Samaritan", *PLACES[0]]]
    responses = read(tmp_path, calls=calls, hospitals=hospitals).calls.responses
    assert list(responses["hospital"]) == ["Good Samaritan", "Elsewhere"]


def test_a_hospital_in_the_next_city_is_kept(tmp_path):
    hospitals = [["name", "x", "y"], ["Here", *PLACES[0]], ["Trauma centre", -122.68, 45.5]]
    assert len(read(tmp_path, hospitals=hospitals).hospitals) == 2


def test_districts_with_running_orders_and_goals(tmp_path):
    rows = [["West", "2, S01", "4:30", WEST.wkt], ["East", "", "360", EAST.wkt]]
    west, east = read(
        tmp_path, districts=[["district", "running_order", "goal", "wkt"], *rows]
    ).districts
    assert (west.running_order, west.goal_s) == (("Station 2", "Station 1"), 270)
    assert (east.running_order, east.goal_s) == ((), 360)
    assert west.shape.area == pytest.approx(2383 * 11_110, rel=0.01)


def test_district_rows_of_one_name_are_joined_and_a_bow_tie_is_mended(tmp_path):
    bow_tie = shapely.Polygon([(-123.27, 44.5), (-123.2, 44.6), (-123.2, 44.5), (-123.27, 44.6)])
    frame = gpd.GeoDataFrame({"name": ["A", "A"]}, geometry=[WEST, bow_tie], crs=4326)
    frame.to_file(tmp_path / "districts.gpkg")
    (district,) = read(tmp_path, districts=tmp_path / "districts.gpkg").districts
    assert district.shape.is_valid
    assert district.shape.area == pytest.approx(2383 * 11_110 * (1 + 3.5 / 3), rel=0.01)


def test_a_running_order_with_an_unknown_station_names_its_row(tmp_path):
    with pytest.raises(InputError, match=r"districts\.csv, row 2: there is no station '9'"):
        read(tmp_path, districts=[["district", "running_order", "wkt"], ["West", "1,9", WEST.wkt]])


def test_settings_are_read_in_any_usual_encoding(tmp_path):
    (tmp_path / "a.toml").write_text('[call_types."é"]\npriority = 2', encoding="utf-16")
    stated = read(tmp_path, settings=tmp_path / "a.toml").stated_settings
    assert stated == {"call_types": {"é": {"priority": 2}}}


def test_a_slip_in_the_settings_names_its_line(tmp_path):
    (tmp_path / "a.toml").write_text("[rules]\ngoal_s = five")
    with pytest.raises(InputError, match=r"a\.toml .*line 2"):
        read(tmp_path, settings=tmp_path / "a.toml")


def test_files_of_different_places_are_refused(tmp_path):
    with pytest.raises(InputError, match="of different places"):
        read(tmp_path, stations=[STATIONS[0], ["1", -118.2, 34.1]])


def test_what_is_far_outside_the_roads_is_set_aside_unless_a_unit_is_based_there(tmp_path):
    inputs = read(
        tmp_path,
        calls=[HEADER, *CALLS, [4, CALLS[0][1], "fire", -123.1, 44.6]],
        stations=[*STATIONS, ["Far", -123.1, 44.6], ["Staffed", -123.1, 44.5]],
        units=[UNITS, ["E1", "Staffed", "engine"]],
        roads=roads(tmp_path / "roads.gpkg"),
    )
    assert [station.name for station in inputs.stations] == ["Station 1", "Station 2", "Staffed"]
    assert inputs.rejected.to_numpy().tolist() == [
        ["calls.csv", 5, "far outside the roads"],
        ["stations.csv", 4, "far outside the roads"],
    ]
    assert "from any road: Staffed" in said(inputs, "warning")


def test_roads_with_no_crs_get_the_suggestion_that_fits_the_calls(tmp_path):
    path = roads(tmp_path / "roads.shp", "EPSG:2269")
    path.with_suffix(".prj").unlink()
    with pytest.raises(AmbiguousInputError, match=r"roads\.shp") as asked:
        read(tmp_path, roads=path)
    assert asked.value.choices[0] == "EPSG:2269"


def test_an_import_can_be_cancelled_part_way(tmp_path):
    monitor = Monitor(lambda step: step.stage == "Reading the positions" and monitor.cancel())
    calls, stations = (
        write(tmp_path / "a.csv", [HEADER, *CALLS]),
        write(tmp_path / "b.csv", STATIONS),
    )
    with pytest.raises(CancelledError):
        read_inputs(Sources(calls=calls, stations=stations), monitor)
