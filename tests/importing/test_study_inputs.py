from types import SimpleNamespace

import geopandas as gpd
import pytest
import shapely

from ersim.errors import InputError
from ersim.importing.study_inputs import read_area
from ersim.model.city import Station

CITY = SimpleNamespace(crs="EPSG:32610", stations=(Station(name="1", x=480_000, y=4_934_000),))


def parcels(path, shapes):
    gpd.GeoDataFrame(geometry=shapes, crs=CITY.crs).to_file(path)
    return path


def test_overlapping_parcels_make_one_area_with_no_remark(tmp_path):
    boxes = [shapely.box(x, 4_934_000, x + 100, 4_934_100) for x in (480_000, 480_050)]
    area, notes = read_area(parcels(tmp_path / "a.gpkg", boxes), CITY)
    assert (area.area, notes) == (150 * 100, ())


def test_a_layer_of_points_is_refused_with_no_word_of_districts(tmp_path):
    with pytest.raises(InputError, match="holds no polygons") as raised:
        read_area(parcels(tmp_path / "a.gpkg", [shapely.Point(480_000, 4_934_000)]), CITY)
    assert "district" not in str(raised.value)
