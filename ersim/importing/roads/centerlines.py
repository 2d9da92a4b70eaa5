"""Roads from a GIS layer."""

from pathlib import Path

from ersim.importing.layers import read_layer
from ersim.importing.options import ImportOptions
from ersim.importing.roads.source import Source

_PACKED_TAG = r'"{}"=>"([^"]*)"'
_PACKED_TAGS = (
    *("oneway", "junction", "maxspeed", "bridge", "tunnel", "layer"),
    *("area", "service", "access", "emergency", "psv", "bus"),
)


def read_centerlines(path: Path, options: ImportOptions) -> Source:
    frame = read_layer(path, options, shape="LineString")
    layer, warnings = frame.attrs["layer"], frame.attrs["warnings"]
    if "other_tags" in frame:  # where GDAL and QGIS put most tags of an OpenStreetMap file
        for tag in (tag for tag in _PACKED_TAGS if tag not in frame):
            packed = frame["other_tags"].astype("str")
            frame[tag] = packed.str.extract(_PACKED_TAG.format(tag), expand=False)
    return Source(frame, layer=layer, warnings=tuple(f"{path.name}: {each}" for each in warnings))
