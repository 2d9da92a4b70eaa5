import json

import geopandas as gpd
import pytest
import shapely

from ersim.errors import AmbiguousInputError, InputError
from ersim.importing.layers import read_layer
from ersim.importing.options import ImportOptions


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
