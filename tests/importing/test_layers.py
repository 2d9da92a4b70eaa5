import json
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from ersim.errors import AmbiguousInputError, InputError
from ersim.importing.layers import read_layer
from ersim.importing.options import ImportOptions
from tests.importing.exports import BOUNDS, PLACES, TIMES, assert_is_the_log, look, projected, said


def collection(path, position, **extra):
    point = {"type": "Point", "coordinates": position}
    feature = {"type": "Feature", "properties": {"type": "link"}, "geometry": point}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]} | extra))
    return path


def test_the_only_layer_of_the_wanted_shape_is_taken(tmp_path):
    for name, shape in (("a", shapely.Point(1, 2)), ("b", shapely.box(0, 0, 1, 1))):
        gpd.GeoDataFrame(geometry=[shape], crs=4326).to_file(tmp_path / "all.gpkg", layer=name)
    assert read_layer(tmp_path / "all.gpkg", ImportOptions(), shape="Polygon").attrs["layer"] == "b"
    with pytest.raises(AmbiguousInputError):
        read_layer(tmp_path / "all.gpkg", ImportOptions())


def test_geojson_in_metres_with_no_crs_is_not_taken_for_degrees(tmp_path):
    path = collection(tmp_path / "a.geojson", [480_000, 4_930_000])
    assert read_layer(path, ImportOptions()).crs is None


def test_a_linked_crs_is_not_followed(tmp_path):
    link = {"type": "link", "properties": {"href": "beside.prj"}}
    with pytest.raises(InputError, match="never followed"):
        read_layer(collection(tmp_path / "a.geojson", [1, 2], crs=link), ImportOptions())


def test_a_virtual_layer_is_refused_whatever_it_is_called(tmp_path):
    other = collection(tmp_path / "other.geojson", [1, 2])
    (tmp_path / "a.kml").write_text(
        f'<OGRVRTDataSource><!-- <kml> --><OGRVRTLayer name="other"><SrcDataSource>{other}'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(InputError, match="not a map layer"):
        read_layer(tmp_path / "a.kml", ImportOptions())


def test_half_a_shapefile_names_the_missing_part(tmp_path):
    gpd.GeoDataFrame(geometry=[shapely.Point(1, 2)], crs=4326).to_file(tmp_path / "a.shp")
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(InputError, match=r"Put a\.dbf beside it"):
        read_layer(tmp_path / "a.shp", ImportOptions())


@pytest.mark.parametrize("kind", [{"type": "feature"}, {"type": "Station"}, {}])
def test_a_feature_with_the_wrong_type_is_still_read(tmp_path, kind):
    path = collection(tmp_path / "a.geojson", [-123.2, 44.5])
    layer = json.loads(path.read_text())
    point = {"type": "Point", "coordinates": [-123.3, 44.6]}
    layer["features"].append(kind | {"properties": {"type": "b"}, "geometry": point})
    path.write_text(json.dumps(layer))
    assert list(read_layer(path, ImportOptions()).geometry.x) == [-123.2, -123.3]


@pytest.mark.parametrize("cut_short", [True, False])
def test_one_page_of_a_servers_answer_gets_a_warning(tmp_path, cut_short):
    path = collection(tmp_path / "a.geojson", [-123.2, 44.5], exceededTransferLimit=cut_short)
    assert ("more records" in said(look(path, "stations"), "warning")) == cut_short


def plain_parquet(frame, path):
    frame.to_crs(4326).to_wkb().to_parquet(path)


WRITERS = {
    "geoparquet": lambda frame, path: frame.to_parquet(path, write_covering_bbox=True),
    "geoarrow": lambda frame, path: frame.to_parquet(path, geometry_encoding="geoarrow"),
    "parquet with WKB": plain_parquet,
    "flatgeobuf": lambda frame, path: (
        frame.to_file(fgb := path.with_suffix(".fgb")) or fgb.rename(path)
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_calls_and_districts_in_the_newer_formats(tmp_path, form):
    points = shapely.points(projected("EPSG:2269"))
    calls = gpd.GeoDataFrame({"time": pd.to_datetime(TIMES)}, geometry=points, crs=2269)
    WRITERS[form](calls, path := tmp_path / "export.csv")
    assert_is_the_log(look(path))
    areas = gpd.GeoDataFrame({"name": list("ABC")}, geometry=shapely.buffer(points, 99), crs=2269)
    WRITERS[form](areas, path)
    found = look(path, "districts")
    assert (found.accepted, found.options.columns["name"]) == (3, "name")


def test_a_kmz_with_icons_beside_its_placemarks(tmp_path):
    marks = "".join(
        f"<Placemark><name>S{number}</name><Point><coordinates>{lon},{lat},0</coordinates></Point>"
        "</Placemark>"
        for number, (lon, lat) in enumerate(PLACES)
    )
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("files/icon.png", b"\x89PNG")
        archive.writestr(
            "doc.kml",
            f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>',
        )
    found = look(tmp_path / "a.kmz", "stations")
    assert (found.accepted, found.options.columns["name"]) == (3, "Name")
    assert found.bounds == pytest.approx(BOUNDS)
