"""A road file's lines and fields, before they are interpreted: from a GIS layer or a table."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Ints
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing.crs import parse_crs
from ersim.importing.layers import read_layer
from ersim.importing.options import ImportOptions
from ersim.importing.tables.formats import open_table
from ersim.importing.tables.table import SourceTable

NO_LINE = "no usable line"
NOT_DRIVEN = "not a road for motor vehicles"
_PACKED_TAG = r'"{}"=>"([^"]*)"'
_PACKED_TAGS = (
    *("oneway", "junction", "maxspeed", "bridge", "tunnel", "layer"),
    *("area", "service", "access", "emergency", "psv", "bus"),
)
_LINE = r"(?i)(?:SRID=\d+;\s*)?(?:MULTI)?LINESTRING|\{.*.(?:Multi)?LineString."
_SRID = r"(?i)^SRID=(\d+);\s*"


@dataclass(frozen=True)
class RoadSource:
    """What every road format is read into."""

    frame: gpd.GeoDataFrame
    """The fields and lines. Its `crs` is None if the file states none."""
    is_network: bool = False
    """True if the file itself says where roads meet. Its lines then end at every junction."""
    rejected: Counter[str] = field(default_factory=Counter)
    """Rows that are not in `frame`, by reason."""
    twinned: tuple[int, ...] = ()
    """The rows of `frame` that stand for two rows of the file."""
    warnings: tuple[str, ...] = ()
    layer: str | None = None
    layers: tuple[str, ...] = ()
    """Those on offer, if `layer` was picked from them by its name."""

    @property
    def table(self) -> pd.DataFrame:
        """The fields without the lines."""
        return self.frame.drop(columns=self.frame.geometry.name)

    def rows_behind(self, rows: Ints) -> int:
        """Return how many rows of the file these rows of `frame` stand for. They may repeat."""
        return len(np.unique(rows)) + len(np.intersect1d(rows, self.twinned))


def read_centerlines(path: Path, options: ImportOptions) -> RoadSource:
    """Read the roads of a GIS layer."""
    frame = read_layer(path, options, shape="LineString")
    layer, warnings = frame.attrs["layer"], frame.attrs["warnings"]
    if "other_tags" in frame:  # where GDAL and QGIS put most tags of an OpenStreetMap file
        for tag in (tag for tag in _PACKED_TAGS if tag not in frame):
            packed = frame["other_tags"].astype("str")
            frame[tag] = packed.str.extract(_PACKED_TAG.format(tag), expand=False)
    return RoadSource(
        frame, layer=layer, warnings=tuple(f"{path.name}: {each}" for each in warnings)
    )


def read_wkt_table(path: Path, options: ImportOptions, monitor: Monitor) -> RoadSource:
    """Read a table that holds each line as WKT or GeoJSON, as open-data portals export them."""
    with open_table(
        path, "roads", options, fits=lambda each: bool(_line_column(each)), monitor=monitor
    ) as table:
        if not (column := _line_column(table)):
            raise InputError(
                f"{path.name} holds no lines, so it is not a file of roads. Use a map layer of "
                "street centerlines, an OpenStreetMap file, or a table with a column of WKT."
            )
        rows = table.load(table.columns, None)
    cells = pd.DataFrame(
        {name: text.to_pandas().astype("str") for name, text in rows.cells.items()}
    )
    text = cells.pop(column).fillna("")
    srid = text[:1].str.extract(_SRID, expand=False).dropna()
    read = shapely.from_geojson if text.str.startswith("{").any() else shapely.from_wkt
    shapes = read(text.str.replace(_SRID, "", regex=True).to_numpy(object), on_invalid="ignore")
    crs = parse_crs(srid.iloc[0]) if len(srid) and int(srid.iloc[0]) else None
    frame = gpd.GeoDataFrame(cells, geometry=shapes, crs=crs)
    return RoadSource(frame, rejected=Counter(rows.broken.values()), layer=table.layer)


def _line_column(table: SourceTable) -> str:
    for name, text in table.sample.cells.items():
        if text.to_pandas().astype("str").str.match(_LINE).any():
            return name
    return ""
