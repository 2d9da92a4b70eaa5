"""Tables with shapes as GIS layers."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from ersim._support.files import replacing
from ersim._support.gdal_paths import GEOPACKAGE_VERSION, plainly_named
from ersim.errors import OutputError

LAYER_ENDINGS = (".gpkg", ".geojson")


def write_layers(
    layers: Mapping[str, gpd.GeoDataFrame], path: Path, about: Mapping[str, str]
) -> None:
    """A GeoPackage keeps each table's CRS. GeoJSON holds one layer, in degrees."""
    description = " ".join(f"{label}: {text.rstrip('.')}." for label, text in about.items())
    geojson = path.suffix.lower() == ".geojson"
    with replacing(path) as beside, plainly_named(beside, to_write=True) as draft:
        try:
            for name, table in layers.items():
                pyogrio.write_dataframe(
                    table.to_crs("EPSG:4326") if geojson else table,
                    draft,
                    layer=name,
                    driver="GeoJSON" if geojson else "GPKG",
                    promote_to_multi=True,
                    dataset_options={} if geojson else {"VERSION": GEOPACKAGE_VERSION},
                    layer_options={"DESCRIPTION": description}
                    | ({"RFC7946": "YES"} if geojson else {}),
                )
        except (DataSourceError, DataLayerError) as error:
            raise OutputError(
                f"Cannot write {path}. Check that the disk has room. ({str(error)[:200]})"
            ) from error
