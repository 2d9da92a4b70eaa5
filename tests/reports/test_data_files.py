import geopandas as gpd
import pytest
import shapely

from ersim.mapping.layer import Layer
from ersim.reports.data_files import write_layers


@pytest.mark.parametrize("ending", [".gpkg", ".geojson"])
def test_a_name_that_looks_like_gdal_syntax_writes_that_file_and_no_other(
    ending, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    path, layer = (
        tmp_path / f"a!b{ending}",
        gpd.GeoDataFrame(geometry=[shapely.Point(1, 2)], crs=4326),
    )
    write_layers({"spots": Layer("Spots", layer)}, path, [])
    assert list(tmp_path.iterdir()) == [path]
    assert len(gpd.read_file(path.rename(f"plain{ending}"))) == 1
