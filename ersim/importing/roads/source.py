"""A road file's lines and fields, before they are interpreted: from a GIS layer or a table."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Ints
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing.crs import parse_crs
from ersim.importing.curves import read_shapes
from ersim.importing.layers import read_layer
from ersim.importing.options import ImportOptions
from ersim.importing.roads import exports, overture
from ersim.importing.tables.formats import open_table
from ersim.importing.tables.table import SourceTable

NO_LINE = "no usable line"
NOT_DRIVEN = "not a road for motor vehicles"
NOT_OPEN = "not built or not open"
_LINE = (
    r"(?i)(?:SRID=\d+;\s*)?(?:(?:MULTI)?(?:LINESTRING|CURVE)|CIRCULARSTRING|COMPOUNDCURVE)"
    r"|\{.*.(?:Multi)?LineString.|(?:\\x)?01(?:0[2589B]00|E[AD]03)00[0-9A-F]{60}"
)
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
    origin: Ints | None = None
    """For each row of `frame`, its row in the file, where rows were cut into pieces."""
    ferries: int = 0
    """How many of the `rejected` are ferries' routes."""
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_layer: bool = False
    """True if its fields may be anyone's, so that the notes say how they were read."""
    layer: str | None = None
    layers: tuple[str, ...] = ()
    """Those on offer, if `layer` was picked from them by its name."""

    @property
    def table(self) -> pd.DataFrame:
        """The fields without the lines."""
        return self.frame.drop(columns=self.frame.geometry.name)

    def rows_behind(self, rows: Ints) -> int:
        """Return how many rows of the file these rows of `frame` stand for. They may repeat."""
        if self.origin is not None:
            return len(np.unique(self.origin[rows]))
        return len(np.unique(rows)) + len(np.intersect1d(rows, self.twinned))


def read_centerlines(path: Path, options: ImportOptions) -> RoadSource:
    """Read the roads of a GIS layer."""
    frame = read_layer(path, options, shape="LineString")
    warnings = tuple(f"{path.name}: {each}" for each in frame.attrs["warnings"])
    return replace(_from_fields(frame, path.name), layer=frame.attrs["layer"], warnings=warnings)


def _from_fields(frame: gpd.GeoDataFrame, file: str) -> RoadSource:
    if overture.is_overture(frame):
        pieces = overture.read_segments(frame, file)
        assumed = (f"{file} was read as Overture Maps' segments.",)
        return RoadSource(pieces.frame, pieces.is_network, origin=pieces.origin, assumed=assumed)
    frame = exports.with_plain_tags(frame)
    return RoadSource(frame, exports.names_its_junctions(frame), is_layer=True)


def read_wkt_table(path: Path, options: ImportOptions, monitor: Monitor) -> RoadSource:
    """Read a table that holds each line as WKT, WKB or GeoJSON, as portals and PostGIS do."""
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
    bare = text.str.replace(rf"{_SRID}|^\\x", "", regex=True).to_numpy(object)
    if text.str.startswith("{").any():
        shapes = shapely.from_geojson(bare, on_invalid="ignore")
    else:
        shapes = read_shapes(bare)
    code = int(srid.iloc[0]) if len(srid) else shapely.get_srid(shapes).max(initial=0)
    frame = gpd.GeoDataFrame(cells, geometry=shapes, crs=parse_crs(str(code)) if code else None)
    return replace(
        _from_fields(frame, path.name),
        rejected=Counter(rows.broken.values()),
        layer=table.layer,
        warnings=tuple(f"{path.name}: {each}" for each in table.warnings),
    )


def _line_column(table: SourceTable) -> str:
    for name, text in table.sample.cells.items():
        if text.to_pandas().astype("str").str.match(_LINE).any():
            return name
    return ""
