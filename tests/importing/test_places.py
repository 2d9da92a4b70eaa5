from collections import Counter
from datetime import date

import geopandas as gpd
import numpy as np
import pytest
import shapely

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing.districts import read_districts
from ersim.importing.input_file import open_file
from ersim.importing.options import ImportOptions
from ersim.importing.places import read_places
from ersim.importing.positions.rows import MapContext
from ersim.importing.roster import read_units
from tests.importing.exports import PLACES, STATIONS, look, projected, read, said, write

NEXT_YEAR = date.today().year + 1


def places_of(path, **options):
    with open_file(path, "stations", ImportOptions(**options), Monitor()) as opened:
        return read_places(opened, MapContext())


def districts_of(path):
    with open_file(path, "districts", ImportOptions(), Monitor()) as opened:
        return [district.name for district in read_districts(opened, MapContext(), None)[0]]


def units_of(path):
    with open_file(path, "units", ImportOptions(), Monitor()) as opened:
        return read_units(opened, None)


@pytest.fixture
def misreads(shared):
    return shared / "misreads" / "places"


def stations_with(tmp_path, column, values, **options):
    rows = [[name, value, *place] for name, value, place in zip("ABC", values, PLACES, strict=True)]
    path = write(tmp_path / "stations.csv", [["name", column, "lon", "lat"], *rows])
    return places_of(path, **options)


@pytest.mark.parametrize(
    ("file", "names"),
    [
        ("stations_status.csv", ["Mill Lane"]),
        ("stations_closed_rows.csv", ["Alder", "Birch", "Damson"]),
        ("training_site.geojson", ["101", "102", "104", "105"]),
        ("stations_postcode_name.csv", ["ALDER", "BIRCH", "CEDAR", "DAMSON", "ELM", "FIR"]),
    ],
)
def test_the_open_stations_by_their_own_names(misreads, file, names):
    assert places_of(misreads / file, crs="EPSG:27700").names == names


def test_toronto_has_a_district_for_each_station_and_no_training_site(shared):
    stations = places_of(shared / "data/toronto/stations.geojson")
    districts = districts_of(shared / "data/toronto/districts.geojson")
    assert len(stations.names) == 84
    assert sorted(districts) == sorted(stations.names)


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("OP_STATUS", ["Active", "Not in service", "Under Construction"]),
        ("Status", ["Open (to be closed)", "CLOSED 2014", "Future site"]),
        ("Statut", ["En service", "Fermée", "En projet"]),
        ("Lage", ["aktiv", "außer Betrieb", "geplant"]),
        ("IsActive", ["Y", "N", "No"]),
        ("ACTIVE", [1, 0, 0]),
        ("Closed", ["no", "yes", "TRUE"]),
        ("DateClosed", ["1899-12-30", "9/1/2014", "1389225600000"]),
        ("END_DATE", ["9999-12-31", "20140109", "09-Jan-14"]),
        ("Year opened", [0, NEXT_YEAR, f"{NEXT_YEAR}-03-01"]),
        ("Station Type", ["Wholetime", "Fire Control", "Workshop"]),
        ("FacilityType", ["Fire Station / Training", "Administration", "Police Station"]),
    ],
)
def test_only_the_first_site_is_in_service(tmp_path, column, values):
    found = stations_with(tmp_path, column, values)
    assert found.names == ["A"]
    assert f"by '{column}'" in said(found.report, "warning")
    assert stations_with(tmp_path, column, values, columns={"status": ""}).names == list("ABC")


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("Municipality", ["former Toronto", "York", "York"]),
        ("Other uses", ["", "Training tower", "Prevention office"]),
        ("Status", ["Career", "Volunteer", ""]),
        ("Status", ["Proposed", "Proposed", "Planned"]),
        ("Description", ["Brick", "Next to the library", "Former bank"]),
        ("Type", ["Fire", "Fire, Administration", "EMS/Police"]),
        ("Staffed", ["Y", "N", "N"]),
        ("Closing date", ["", NEXT_YEAR, "3000-01-01"]),
    ],
)
def test_what_does_not_take_a_station_out_of_service(tmp_path, column, values):
    assert stations_with(tmp_path, column, values).names == list("ABC")


def test_an_unknown_status_is_kept_and_named(tmp_path):
    found = stations_with(tmp_path, "status", ["Open", "Q", "Open"])
    assert len(found.names) == 3
    assert "cannot tell what 'Q'" in said(found.report, "warning")


def test_a_name_may_say_that_a_site_is_not_in_service(tmp_path):
    kept = ["Academy Road", "Station 5 (former Engine 12)", "Station 6 & Training", "Headquarters"]
    kept += ["Design District", "Ferme Neuve", "Future Way"]
    left = ["Fire Training Center", "Future Station 9", "Station 3 (closed)", "Fire Academy"]
    rows = [[name, -123.2 + at / 100, 44.5] for at, name in enumerate(kept + left)]
    assert places_of(write(tmp_path / "s.csv", [STATIONS[0], *rows])).names == kept


def test_a_unit_at_a_closed_station_is_told_why_it_is_missing(tmp_path):
    stations = [[*row, end] for row, end in zip(STATIONS, ["closed", "", 2014], strict=True)]
    files = {"stations": stations, "units": [["station", "vehicles"], [2, "engine"]]}
    with pytest.raises(InputError, match=r"'Station 2' was left out .* closed.*stations.status="):
        read(tmp_path, **files)
    options = {"stations": ImportOptions(columns={"status": ""})}
    assert read(tmp_path, **files, options=options).units[0].station == "Station 2"


def test_places_that_share_a_name_are_numbered(misreads):
    found = places_of(misreads / "stations_same_name.csv")
    assert len(set(found.names)) == 5
    assert [name[-4:] for name in found.names[2::2]] == [" (1)", " (2)"]
    assert "rows 4 and 6" in said(found.report, "warning")


def test_a_name_that_never_varies_gives_way(tmp_path):
    rows = [["City Fire", name, *place] for name, place in zip("ABC", PLACES, strict=True)]
    path = write(tmp_path / "s.csv", [["NAME", "LOCALITY", "lon", "lat"], *rows])
    assert places_of(path).names == list("ABC")


def test_one_swapped_position_is_turned_round(misreads):
    found = look(misreads / "stations_one_swapped.csv", "stations")
    np.testing.assert_allclose(found.points[4], (-77.00338, 38.91275), atol=1e-6)
    assert found.accepted == 10
    assert "row 6 seem to be the wrong way round" in said(found, "warning")


@pytest.mark.parametrize(
    ("crs", "slip"),
    [
        ("EPSG:4326", lambda x, y: (y, x)),
        ("EPSG:4326", lambda x, y: (-x, y)),
        ("EPSG:32610", lambda x, y: (y, x)),
    ],
)
def test_a_slip_in_one_row_is_undone(tmp_path, crs, slip):
    rows = [[at, *(slip(*xy) if at == 2 else xy)] for at, xy in enumerate(projected(crs))]
    found = look(write(tmp_path / "s.csv", [["station", "x", "y"], *rows]), "stations", crs=crs)
    np.testing.assert_allclose(found.points, PLACES, atol=1e-6)


def test_districts_are_named_by_a_field_that_varies(misreads):
    assert districts_of(misreads / "zones_merged.geojson") == ["S-X1", "S-X2"]
    assert districts_of(misreads / "zones_fire_zones.geojson")[:4] == ["1", "10", "11", "12"]


@pytest.mark.parametrize(
    ("fields", "names"),
    [
        ({"AREA": [1.2345, 2.3456, 3.4567], "FZ": [7, 3, 12]}, ["7", "3", "12"]),
        ({"Name": ["City"] * 3, "FirstDue": ["E1", "E2", "E3"]}, ["E1", "E2", "E3"]),
        ({"ID": [1, 2, 3], "Löschbezirk": ["Nord", "Süd", "Nord"]}, ["Nord", "Süd"]),
        ({"zone": ["A", "A", "B"], "DATE_EXPIRY": ["", "", "2019-01-01"]}, ["A"]),
    ],
)
def test_other_agencies_districts(tmp_path, fields, names):
    boxes = [shapely.box(-123 + at, 44, -122.9 + at, 44.1) for at in (0, 0.1, 0.2)]
    gpd.GeoDataFrame(fields, geometry=boxes, crs=4326).to_file(tmp_path / "d.geojson")
    assert districts_of(tmp_path / "d.geojson") == names


def test_a_roster_with_no_names_or_with_counts(misreads):
    units = units_of(misreads / "units_station_name.csv")
    assert [(unit.name, unit.vehicles) for unit in units[:1]] == [("Alder engine", ("engine",))]
    assert len(units) == 5
    units = units_of(misreads / "units_counts.csv")
    assert Counter(unit.vehicles[0] for unit in units) == {"engine": 7, "brv": 2}
    assert [unit.name for unit in units[1:4]] == ["Birch engine 1", "Birch engine 2", "Birch brv"]


@pytest.mark.parametrize(
    "text",
    [
        "Station;Engines;Trucks;Medic units;Staff;Total|1;2;;1;9;3|2;1;1;0;7;2",
        "Station;Type;Qty|1;engine;2|1;ambulance;1|2;engine;1|2;ladder;1|2;ambulance;0",
        "Station;Apparatus|1;2 engines, 1 medic|2;1 x pumper + ladder",
        "Station;Engine;Ladder;Medic|1;E1, E21;;M1|2;E2;L2;-",
        "Station;Engine;Ladder;Medic|1;31/32;;31|2;41;41;",
        "Unit;Station;Status|E1;1;|E21;1;|M1;1;|E9;1;Reserve|E2;2;|TK2;2;Active",
        "Unit;Station;Seats|E1;1;4|E21;1;|M1;1;2|E2;2;4|L2;2;4",
        "Station;Type;Unit Num|1;engine;11|1;engine;12|1;ambulance;13|2;engine;21|2;ladder;22",
        "Station;Apparatus|1;Engine 1, Engine 21, Medic 1|2;Engine 2|2;Truck 2",
        "Station;Pumps;Ambulances;Aerials|1;2;1;0|2;1;0;1|Total;3;1;1",
        "Apparatus ID;Apparatus Type;Station|411;11;1|412;11;1|461;76;1|421;11;2|422;12;2",
        "Station;Type;Crew|1;engine;4|1;engine;4|1;ambulance;2|2;engine;3|2;ladder;3",
        "Wache;Anzahl HLF;Anzahl DLK;Anzahl RTW|1;2;0;1|2;1;1;0",
    ],
)
def test_one_fleet_as_other_agencies_list_it(tmp_path, text):
    units = units_of(write(tmp_path / "u.csv", [row.split(";") for row in text.split("|")]))
    assert Counter((unit.station, *unit.vehicles) for unit in units) == {
        ("1", "engine"): 2,
        ("1", "ambulance"): 1,
        ("2", "engine"): 1,
        ("2", "ladder"): 1,
    }


def test_a_plural_heading_counts_even_if_every_station_differs(tmp_path):
    rows = [["Base", "Ambulances"], *zip("ABCD", (3, 1, 2, 4), strict=True)]
    assert len(units_of(write(tmp_path / "u.csv", rows))) == 10


def test_a_medic_is_an_ambulance_unless_the_settings_ask_for_a_medic(tmp_path):
    units = [["station", "type"], [1, "Medic"]]
    assert read(tmp_path, units=units).units[0].vehicles == ("ambulance",)
    (settings := tmp_path / "s.toml").write_text('call_types.sick.needs = ["engine|Medic"]')
    assert read(tmp_path, units=units, settings=settings).units[0].vehicles == ("medic",)


def test_counts_by_shift_are_not_added_up(tmp_path):
    rows = [["Station", "Day ambulances", "Night ambulances"], ["A", 2, 1]]
    with pytest.raises(InputError, match="'Day ambulances' counts units on duty for only some"):
        units_of(write(tmp_path / "u.csv", rows))


@pytest.mark.parametrize("count", ["1.5", "-1", "2000", "#DIV/0!"])
def test_a_count_must_be_a_small_whole_number(tmp_path, count):
    path = write(tmp_path / "u.csv", [["station", "engine count"], [1, 1], [2, count]])
    with pytest.raises(InputError, match=r"row 3: 'engine count' is .* whole number"):
        units_of(path)
