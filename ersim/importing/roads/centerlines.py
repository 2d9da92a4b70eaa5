"""Roads from a GIS layer."""

import re
import warnings
from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ersim.importing.archives import first_bytes
from ersim.importing.layers import layer_format, read_layer
from ersim.importing.options import ImportOptions
from ersim.importing.roads.source import Source

_POINT_WITH_HEIGHT = re.compile(rb"\[(?:\s*[-+\d.eE]+\s*,){2}\s*[-+\d.eE]+\s*\]")
_PACKED_TAG = r'"{}"=>"([^"]*)"'
_PACKED_TAGS = (
    *("oneway", "junction", "maxspeed", "bridge", "tunnel", "layer"),
    *("area", "service", "access", "emergency", "psv", "bus"),
)


def read_centerlines(path: Path, options: ImportOptions) -> Source:
    frame = read_layer(path, options, shape="LineString")
    layer = frame.attrs["layer"]
    _restore_heights(frame, path, layer)
    if "other_tags" in frame:  # where GDAL and QGIS put most tags of an OpenStreetMap file
        for tag in (tag for tag in _PACKED_TAGS if tag not in frame):
            packed = frame["other_tags"].astype("str")
            frame[tag] = packed.str.extract(_PACKED_TAG.format(tag), expand=False)
    return Source(frame, layer=layer)


def _restore_heights(frame: gpd.GeoDataFrame, path: Path, layer: str | None) -> None:
    """Layers are read flat, but heights tell a bridge from the road beneath."""
    form = layer_format(path)
    with suppress(DataSourceError, DataLayerError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if form in ("Shapefile", "GeoPackage", "geodatabase"):
            source = str(path.resolve())
            kind = pyogrio.read_info(source, layer=layer)["geometry_type"] or ""
            has_heights = "Z" in kind or "3D" in kind or kind == "Unknown"
        else:
            source = f"GeoJSON:{path.resolve()}"
            start = first_bytes(path, 1 << 16)
            has_heights = form == "GeoJSON" and bool(_POINT_WITH_HEIGHT.search(start))
        if has_heights:
            shapes = pyogrio.raw.read(source, layer=layer, columns=[])[2]
            frame[frame.geometry.name] = gpd.array.from_shapely(
                shapely.from_wkb(shapes, on_invalid="ignore"), crs=frame.crs
            )
