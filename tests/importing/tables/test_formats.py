import json
import shutil
from datetime import datetime
from zoneinfo import ZoneInfo

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest

from ersim.errors import AmbiguousInputError, InputError
from tests.importing.exports import (
    CALLS,
    HEADER,
    STATIONS,
    ZONE,
    assert_is_the_log,
    look,
    projected,
    read,
)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def layer(crs="EPSG:4326"):
    frame = pd.DataFrame(CALLS, columns=HEADER)
    points = gpd.points_from_xy(frame.pop("longitude"), frame.pop("latitude"))
    return gpd.GeoDataFrame(frame, geometry=points, crs="EPSG:4326").to_crs(crs)


def moment(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE))


def saved(tmp_path, document):
    (tmp_path / "log.json").write_text(json.dumps(document))
    return tmp_path / "log.json"


def test_a_workbook_with_a_title_real_dates_and_an_extra_sheet(tmp_path):
    rows = [[row[0], datetime.fromisoformat(row[1]), *row[2:]] for row in CALLS]
    path = workbook(
        tmp_path / "log.xlsx", Notes=[["By", "Us"], ["a", 1]], Data=[[], ["May"], HEADER, *rows]
    )
    found = look(path)
    assert_is_the_log(found)
    assert (found.options.layer, found.layers) == ("Data", ("Notes", "Data"))


def test_a_workbook_with_date_and_time_cells_apart(tmp_path):
    times = [datetime.fromisoformat(row[1]) for row in CALLS]
    rows = [[time.date(), time.time(), *row[3:]] for time, row in zip(times, CALLS, strict=True)]
    assert_is_the_log(look(workbook(tmp_path / "a.xlsx", A=[["Date", "Time", "X", "Y"], *rows])))


def test_two_fitting_sheets_are_asked_about(tmp_path):
    path = workbook(tmp_path / "log.xlsx", May=[HEADER, *CALLS], June=[HEADER, CALLS[0]])
    with pytest.raises(AmbiguousInputError, match="--layer calls=NAME") as asked:
        look(path)
    assert (asked.value.option, asked.value.choices) == ("layer", ("May", "June"))
    assert look(path, layer="june").accepted == 1


def test_one_workbook_serves_as_calls_and_stations(tmp_path):
    path = workbook(tmp_path / "all.xlsx", Calls=[HEADER, *CALLS], Stations=STATIONS)
    inputs = read(tmp_path, calls=path, stations=path)
    assert (len(inputs.calls), len(inputs.stations)) == (3, 2)


def test_a_sheet_with_a_cell_in_its_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(InputError, match="limit of 50,000,000 cells"):
        look(tmp_path / "wide.xlsx")


@pytest.mark.parametrize(
    ("name", "driver", "crs"),
    [
        ("log.geojson", "GeoJSON", "EPSG:4326"),
        ("log.geojson", "GeoJSON", "EPSG:3857"),
        ("log.shp", "ESRI Shapefile", "EPSG:2913"),
        ("log!.gpkg", "GPKG", "EPSG:32610"),
        ("log.gdb", "OpenFileGDB", "EPSG:2913"),
        ("log.kml", "KML", "EPSG:4326"),
        ("log.ods", "ODS", None),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_every_format_gives_the_same_calls(tmp_path, name, driver, crs):
    frame = layer(crs) if crs else gpd.GeoDataFrame(CALLS, columns=HEADER, geometry=[None] * 3)
    written = tmp_path / name.replace("!", "")
    frame.to_file(written, driver=driver)
    assert_is_the_log(look(written.rename(tmp_path / name)))


@pytest.mark.filterwarnings("ignore")
def test_the_dates_of_a_zipped_geodatabase_are_local(tmp_path):
    frame = layer().astype({"time": "datetime64[ms]"})
    frame.to_file(tmp_path / "a.gdb", driver="OpenFileGDB")
    shutil.make_archive(tmp_path / "a", "zip", tmp_path / "a.gdb")
    assert_is_the_log(look(tmp_path / "a.zip"))


def test_esri_json_with_epoch_milliseconds_in_web_mercator(tmp_path):
    features = [
        {
            "attributes": {"AlarmDate": int(moment(row[1]).timestamp() * 1000)},
            "geometry": {"x": x, "y": y},
        }
        for row, (x, y) in zip(CALLS, projected("EPSG:3857"), strict=True)
    ]
    document = {
        "geometryType": "esriGeometryPoint",
        "spatialReference": {"wkid": 102100, "latestWkid": 3857},
        "fields": [{"name": "AlarmDate", "type": "esriFieldTypeDate"}],
        "features": features,
    }
    assert_is_the_log(look(saved(tmp_path, document)))


@pytest.mark.parametrize(
    "place",
    [
        lambda x, y: {"latitude": str(y), "longitude": str(x), "human_address": "{}"},
        lambda x, y: {"type": "Point", "coordinates": [x, y]},
    ],
)
def test_socrata_records(tmp_path, place):
    records = [
        {":created_at": "2025-01-01T01:02:03", "datetime": row[1].replace(" ", "T") + ".000"}
        | {"report_location": place(*row[3:])}
        for row in CALLS
    ]
    assert_is_the_log(look(saved(tmp_path, records)))
    (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, records)))
    assert_is_the_log(look(tmp_path / "log.jsonl"))


def test_socrata_rows_with_their_columns_apart(tmp_path):
    columns = [
        {"name": "created_at", "fieldName": ":created_at", "dataTypeName": "meta_data"},
        {"name": "Alarm Time", "fieldName": "alarm_time"},
        {"name": "Location", "fieldName": "location", "dataTypeName": "location"},
    ]
    data = [[1_735_000_000, row[1], ["{}", str(row[4]), str(row[3]), None, False]] for row in CALLS]
    assert_is_the_log(look(saved(tmp_path, {"meta": {"view": {"columns": columns}}, "data": data})))


def test_nested_neris_reports_give_a_response_for_each_unit(tmp_path):
    def unit(name, minute):
        return {
            "reported_unit_id": name,
            "dispatch": "2024-05-06T15:01:00Z",
            "on_scene": f"2024-05-06T15:0{minute}:00Z",
        }

    report = {
        "incident_types": [{"type": "FIRE||OUTSIDE_FIRE"}],
        "dispatch": {
            "incident_number": "24-17",
            "call_arrival": "2024-05-06T15:00:00Z",
            "call_create": "2024-05-06T15:00:20Z",
            "point": {"crs": 4326, "geometry": {"type": "Point", "coordinates": CALLS[0][3:]}},
            "unit_responses": [unit("E1", 5), unit("M2", 7)],
        },
    }
    calls = read(tmp_path, calls=saved(tmp_path, {"incidents": [report]})).calls
    assert calls.table[["call", "type"]].to_numpy().tolist() == [["24-17", "FIRE||OUTSIDE_FIRE"]]
    assert list(calls.responses["unit"]) == ["E1", "M2"]
    assert list(calls.responses["arrived_s"] - calls.received_s[0]) == [300, 420]
    assert list(calls.responses["dispatched_s"] - calls.received_s[0]) == [60, 60]


@pytest.mark.parametrize("name", ["log.xlsx", "log.gpkg", "log.geojson", "log.json"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    if name == "log.xlsx":
        workbook(path, A=[HEADER, *CALLS])
    elif name == "log.json":
        saved(tmp_path, [dict(zip(HEADER, row, strict=True)) for row in CALLS])
    else:
        layer().to_file(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"{name}.*damaged"):
        look(path)
