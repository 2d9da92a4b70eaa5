import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import ersim
from ersim.errors import InputError, OutputError
from ersim.importing.addresses.review import read_corrections, write_list
from ersim.importing.inputs import Sources, read_inputs
from ersim.importing.options import ImportOptions
from ersim.model.city import ROUGH_POSITIONS
from ersim.project.create import append_export, build_city
from tests.importing.addresses import town
from tests.importing.addresses.san_francisco import accuracy, errors_m
from tests.importing.addresses.town import BLOCKS, CORNER, CRS, log, lon_lat
from tests.importing.exports import look, said
from tests.released.interface import printed_json

ADDRESSES = ["201 Main St", "Sycamore Av/3rd Av", "301 Sycamoer Ave", "=Zebra Mall", "REDACTED"]


@pytest.fixture
def files(tmp_path):
    roads, stations = town.streets(tmp_path / "roads.gpkg"), town.stations(tmp_path / "s.csv")
    return {"roads": roads, "stations": stations}


def places(read):
    return np.round(read.calls.xy - CORNER).tolist()


def is_rough(read):
    return any(note.topic == ROUGH_POSITIONS for note in read.notes)


def test_a_log_of_addresses_is_placed_and_the_doubtful_are_listed(files, tmp_path):
    read = read_inputs(Sources(calls=log(tmp_path / "c.csv", Location=ADDRESSES), **files))
    assert places(read) == [[100, 0], [200, 200], [200, 200]]
    assert [each[:4] for each in read.addresses.listed] == [
        ("=Zebra Mall", 1, 5, "not placed"),
        ("301 Sycamoer Ave", 1, 4, "guessed"),
    ]
    assert read.rejected["reason"].tolist() == [
        "the address or zone was not matched",
        "no position",
    ]
    assert "placed 3 of 5 rows with no coordinates (60.0%), 1 of them by a guess" in said(read)
    assert read.import_choices["calls"]["columns"]["address"] == "Location" and not is_rough(read)


def test_an_address_in_several_columns_is_joined(files, tmp_path):
    parts = {"NUM_MILE": [201, None], "STREETNAME": ["Main", "Sycamore"]}
    parts |= {"STREETTYPE": ["ST", "AVE"], "X_STREET": ["", "4th Ave"]}
    read = read_inputs(Sources(calls=log(tmp_path / "c.csv", **parts), **files))
    assert places(read) == [[100, 0], [300, 200]]
    calls = log(tmp_path / "d.csv", A=[201], B=["Main St"])
    options = {"calls": ImportOptions(columns={"address": "A+B"})}
    assert places(read_inputs(Sources(calls=calls, options=options, **files))) == [[100, 0]]


def test_address_points_are_preferred_to_ranges(files, tmp_path):
    points = pd.DataFrame([("201 MAIN STREET", *lon_lat(130, 60))], columns=["FULLADDR", "X", "Y"])
    points.to_csv(tmp_path / "points.csv", index=False)
    calls = log(tmp_path / "c.csv", Address=["201 Main St", "301 Main St"])
    read = read_inputs(Sources(calls=calls, addresses=tmp_path / "points.csv", **files))
    assert places(read) == [[130, 60], [200, 0]]


def test_parcels_serve_as_address_points(files, tmp_path):
    lots = [shapely.Point(*CORNER + np.array([n, 30])).buffer(4) for n in range(200)]
    names = {"SITUS_ADDR": [f"{n} PLUM LN" for n in range(200)]}
    gpd.GeoDataFrame(names, geometry=lots, crs=CRS).to_file(path := tmp_path / "parcels.gpkg")
    calls = log(tmp_path / "c.csv", Address=["77 Plum Lane"])
    assert places(read_inputs(Sources(calls=calls, addresses=path, **files))) == [[77, 30]]


@pytest.mark.parametrize(("at", "calls"), [((100, 0), 13), ((300, 400), 12)])
def test_gaps_in_coordinates_are_filled_only_if_the_addresses_agree(files, tmp_path, at, calls):
    lon, lat = zip(*(lon_lat(at[0] + n, at[1]) for n in range(12)), (0, 0), strict=True)
    path = log(tmp_path / "c.csv", lon=lon, lat=lat, Address=["201 Main St"] * 12 + ["101 Main St"])
    read = read_inputs(Sources(calls=path, **files))
    assert places(read)[11:] == [[at[0] + 11, at[1]], [0, 0]][: calls - 11]
    assert ("were not placed by them" in said(read)) == (calls == 12)


def test_a_postcode_is_spread_over_its_streets_alike_in_any_export(files, tmp_path):
    postcodes = ["97333", "97330"] * 100
    read = read_inputs(Sources(calls=log(tmp_path / "c.csv", Zip=postcodes), **files))
    x, y = np.array(places(read)[::2]).T
    assert set(y) == {400} and np.histogram(x, 3, (0, 300))[0].min() > 20
    assert is_rough(read) and read.addresses.rough == 200
    later = read_inputs(Sources(calls=log(tmp_path / "d.csv", 101, Zip=postcodes[100:]), **files))
    assert places(later) == places(read)[100:]


def test_addresses_that_no_layer_can_place_are_not_passed_over_silently(files, tmp_path):
    town.streets(files["roads"], [each[-2:] for each in BLOCKS], ["ZIP"])
    calls = log(tmp_path / "c.csv", Address=["201 Main St"], Zip=[97330])
    read = read_inputs(Sources(calls=calls, **files))
    assert is_rough(read) and "addresses in 'Address' were not used" in said(read, "warning")


def test_a_zone_is_spread_over_the_streets_in_its_district(files, tmp_path):
    outlines = shapely.box(
        *(np.array([[-10, -9, 150, 409], [150, -9, 310, 409]]) + np.tile(CORNER, 2)).T
    )
    districts = gpd.GeoDataFrame({"district": ["1", "2"]}, geometry=outlines, crs=CRS)
    districts.to_file(path := tmp_path / "districts.gpkg")
    calls = log(tmp_path / "c.csv", Ward=[1, 2, 3, 4] * 10, Beat=["Zone 01", "Zone 02"] * 20)
    read = read_inputs(Sources(calls=calls, districts=path, **files))
    x, y = np.array(places(read)).T
    assert x[::2].max() <= 150 <= x[1::2].min() and ((x % 100 == 0) | (y % 200 == 0)).all()
    calls = log(tmp_path / "c.csv", Ward=[1, 1, 2, 2], Beat=[1, 2, 1, 2])
    with pytest.raises(InputError, match=r"both 'Ward' and 'Beat'.*calls\.zone"):
        read_inputs(Sources(calls=calls, districts=path, **files))


def test_roads_with_no_numbers_give_crossings_exactly_and_houses_roughly(files, tmp_path):
    town.streets(files["roads"], [(each[0], each[-1]) for each in BLOCKS], ["name"])
    calls = log(tmp_path / "c.csv", Address=["Main St & 2nd Ave", *["150 3rd Ave"] * 20])
    read = read_inputs(Sources(calls=calls, **files))
    x, y = np.array(places(read)[1:]).T
    assert places(read)[0] == [100, 0] and set(x) == {200} and np.ptp(y) > 200
    assert is_rough(read) and read.addresses.rough == 20


def test_a_log_of_another_place_or_with_no_layer_is_refused(files, tmp_path):
    calls = log(tmp_path / "c.csv", Address=["201 Main St", *["9 Quince Rd"] * 9])
    with pytest.raises(InputError, match=r"Only 10\.0% of the rows.*no street has that name \(9\)"):
        read_inputs(Sources(calls=calls, **files))
    with pytest.raises(InputError, match=r"no coordinates.*by 'Address'.*--addresses"):
        look(calls)


def test_the_list_is_written_corrected_and_given_back_and_nothing_is_stored(files, tmp_path):
    def run(line):
        return printed_json(line, tmp_path)

    log(tmp_path / "c.csv", Address=ADDRESSES)
    found = run("inspect c.csv --as calls --addresses roads.gpkg --unmatched-out list.csv")
    assert found["addresses"]["placed_share"] == 0.6
    listed = pd.read_csv(tmp_path / "list.csv")
    assert listed["address"].tolist() == ["'=Zebra Mall", "301 Sycamoer Ave"]
    listed.assign(correction=["101 Main St", "none"]).to_csv(tmp_path / "list.csv", index=False)
    made = run(
        "new P --calls c.csv --stations s.csv --roads roads.gpkg "
        "--address-corrections list.csv --unmatched-out list.csv"
    )
    assert (made["addresses"]["placed"], made["addresses"]["corrected"]) == (3, 2)
    kept = read_corrections(tmp_path / "list.csv")
    assert kept == {"=Zebra Mall": "101 Main St", "301 Sycamoer Ave": "none"}
    with pytest.raises(OutputError, match="2 corrections that would be lost"):
        write_list(None, tmp_path / "list.csv")

    log(tmp_path / "d.csv", 5, Address=["=zebra  mall", "151 3rd Ave", "Zebra Park"])
    added = run("append P --calls d.csv --addresses roads.gpkg --address-corrections list.csv")
    assert (added["added"], added["addresses"]["placed"]) == (2, 2)
    stored = (tmp_path / "sample.gpkg").read_bytes().lower() + json.dumps(added["notes"]).encode()
    assert b"sycamore" in stored
    assert not any(text in stored for text in (b"zebra", b"sycamoer", b"201 main", b"101 main"))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_study_of_rough_positions_says_so(files):
    times = pd.date_range("2024-05-13", periods=40, freq="317min")
    calls = pd.DataFrame({"received": times, "postcode": [97330, 97333] * 20})
    rough = ersim.create_project(calls=calls, **files)
    assert any("rough positions" in text for text in rough.run("simulate").warnings)


def test_appending_house_numbers_needs_the_layer_again(files, tmp_path):
    city = build_city(Sources(calls=log(tmp_path / "c.csv", Address=ADDRESSES), **files)).city
    with pytest.raises(InputError, match=r"--addresses.*keep only their names"):
        append_export(city, log(tmp_path / "d.csv", 9, Address=["151 3rd Ave"]))


def test_san_francisco_is_placed_where_the_city_published_it(shared, tmp_path):
    placed, median_m, far = accuracy(errors_m(shared, tmp_path))
    assert placed >= 0.98 and median_m < 15 and far < 0.005
