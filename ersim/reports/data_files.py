"""Writing Excel workbooks and GIS layers."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from xlsxwriter import Workbook  # type: ignore[import-untyped]

from ersim._support.files import replacing
from ersim._support.gdal_paths import GEOPACKAGE_VERSION, plainly_named
from ersim._support.progress import Monitor
from ersim._support.table import Unit
from ersim.errors import OutputError
from ersim.mapping.layer import Layer

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384
_WIDEST_COLUMN, _LONGEST_SHEET_NAME = 70, 31
_UNIT_NAMES: dict[Unit, str] = {
    "s": "in seconds",
    "ms": "in milliseconds",
    "h": "in hours",
    "m": "in metres",
    "share": "a share from 0 to 1",
    "count": "a count",
    "points": "in points of reward",
    "number": "as its name says",
}
LAYER_ENDINGS = (".gpkg", ".geojson")


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path, monitor: Monitor) -> None:
    """Write a sheet for each table. Text is never taken for a formula, a link or a number."""
    contents = io.BytesIO()
    workbook = Workbook(contents, {"in_memory": True})
    header = workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#F1F2F4"})
    # The text format keeps a name such as 03 or 1-2 as it is when its cell is edited.
    text = workbook.add_format({"num_format": "@", "text_wrap": True, "valign": "top"})
    number = workbook.add_format({"valign": "top"})
    for done, (name, table) in enumerate(sheets.items()):
        if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
            raise OutputError(f"'{name}' is too large for a sheet of {path}. Export it as CSV.")
        sheet = workbook.add_worksheet(name[:_LONGEST_SHEET_NAME])
        for column, (title, values) in enumerate(table.items()):
            monitor.step("Writing the workbook", done, len(sheets))
            sheet.write_string(0, column, title, header)
            widest = len(title) + 2
            for row, value in enumerate(values.tolist(), start=1):
                if isinstance(value, str):
                    sheet.write_string(row, column, value, text)
                    widest = max(widest, len(value))
                elif not pd.isna(value) and math.isfinite(value):
                    sheet.write_number(row, column, value, number)
            sheet.set_column(column, column, min(widest + 2, _WIDEST_COLUMN))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
        sheet.repeat_rows(0)
        sheet.set_landscape()
    workbook.close()
    with replacing(path) as draft:
        draft.write_bytes(contents.getvalue())


def write_layers(layers: Mapping[str, Layer], path: Path, about: Sequence[tuple[str, str]]) -> None:
    """Write layers for a GIS, each described by its title, its units and the facts in `about`.

    A GeoPackage keeps the city's CRS. GeoJSON holds one layer, in degrees.
    """
    geojson = path.suffix.lower() == ".geojson"
    with replacing(path) as beside, plainly_named(beside, to_write=True) as draft:
        try:
            for name, layer in layers.items():
                pyogrio.write_dataframe(
                    layer.features.to_crs("EPSG:4326") if geojson else layer.features,
                    draft,
                    layer=name,
                    driver="GeoJSON" if geojson else "GPKG",
                    promote_to_multi=layer.dimension > 0,
                    dataset_options={} if geojson else {"VERSION": GEOPACKAGE_VERSION},
                    layer_options={"DESCRIPTION": _description(layer, about)}
                    | ({"RFC7946": "YES"} if geojson else {}),
                )
        except (DataSourceError, DataLayerError) as error:
            raise OutputError(
                f"Cannot write {path}. Check that the disk has room. ({str(error)[:200]})"
            ) from error


def _description(layer: Layer, about: Sequence[tuple[str, str]]) -> str:
    units = "; ".join(f"{name} is {_UNIT_NAMES[unit]}" for name, unit in layer.units.items())
    facts = [("Layer", layer.title), *[("Units", units)] * bool(units), *about]
    return " ".join(f"{label}: {text.rstrip('.')}." for label, text in facts)
