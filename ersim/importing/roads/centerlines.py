"""Roads from a GIS layer."""

from pathlib import Path

from ersim.importing.layers import read_layer
from ersim.importing.options import ImportOptions
from ersim.importing.roads.source import Source


def read_centerlines(path: Path, options: ImportOptions) -> Source:
    frame = read_layer(path, options, shape="LineString")
    return Source(frame, layer=frame.attrs["layer"])
