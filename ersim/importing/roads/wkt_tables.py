"""Roads from a table that holds each line as WKT or GeoJSON, as open-data portals export them."""

from collections import Counter
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing.crs import parse_crs
from ersim.importing.options import ImportOptions
from ersim.importing.roads.source import Source
from ersim.importing.tables.opening import open_table
from ersim.importing.tables.table import Table

_LINE = r"(?i)(?:SRID=\d+;\s*)?(?:MULTI)?LINESTRING|\{.*.(?:Multi)?LineString."
_SRID = r"(?i)^SRID=(\d+);\s*"


def read_wkt_table(path: Path, options: ImportOptions, monitor: Monitor) -> Source:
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
    return Source(frame, rejected=Counter(rows.broken.values()), layer=table.layer)


def _line_column(table: Table) -> str:
    for name, text in table.sample.cells.items():
        if text.to_pandas().astype("str").str.match(_LINE).any():
            return name
    return ""
