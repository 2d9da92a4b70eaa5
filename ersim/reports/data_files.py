"""Tables with shapes as GIS layers."""

import io
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from xlsxwriter import Workbook  # type: ignore[import-untyped]

from ersim._support.files import replacing
from ersim._support.gdal_paths import GEOPACKAGE_VERSION, plainly_named
from ersim._support.progress import Monitor
from ersim.errors import OutputError

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384
_WIDEST_COLUMN = 70
LAYER_ENDINGS = (".gpkg", ".geojson")


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path, monitor: Monitor) -> None:
    """A sheet for each table, with a frozen header that prints on every page."""
    contents = io.BytesIO()
    workbook = Workbook(contents, {"in_memory": True})
    header = workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#F1F2F4"})
    # The text format keeps a name such as 03 or 1-2 as it is when its cell is edited.
    text = workbook.add_format({"num_format": "@", "text_wrap": True, "valign": "top"})
    number = workbook.add_format({"valign": "top"})
    for done, (name, table) in enumerate(sheets.items()):
        if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
            raise OutputError(f"'{name}' is too large for a sheet of {path}. Export it as CSV.")
        sheet = workbook.add_worksheet(name)
        for column, (title, values) in enumerate(table.items()):
            monitor.step("Writing the workbook", done, len(sheets))
            sheet.write_string(0, column, title, header)
            widest = len(title) + 2
            for row, value in enumerate(values.tolist(), start=1):
                if isinstance(value, str):
                    sheet.write_string(row, column, value, text)
                    widest = max(widest, len(value))
                elif not pd.isna(value):
                    sheet.write_number(row, column, value, number)
            sheet.set_column(column, column, min(widest + 2, _WIDEST_COLUMN))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
        sheet.repeat_rows(0)
        sheet.set_landscape()
    workbook.close()
    with replacing(path) as draft:
        draft.write_bytes(contents.getvalue())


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
