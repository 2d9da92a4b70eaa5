"""GeoParquet layers. The GDAL that comes with pyogrio has no reader for them."""

import json
import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import pyarrow as pa
from pyproj import CRS
from pyproj.exceptions import CRSError

from ersim.importing import limits
from ersim.importing.curves import read_shapes
from ersim.importing.tables.parquet import cells_as_text, flattened, opened_parquet, row_batches

_UNSTATED_CRS = "OGC:CRS84"
_SHAPE_NAMES = re.compile(r"(the_|wkb_)?geom(etry)?|shape|wkb", re.IGNORECASE)


def is_geoparquet(path: Path) -> bool:
    """Return whether a Parquet file has a column of shapes."""
    with opened_parquet(path) as file:
        return b"geo" in (file.schema_arrow.metadata or {}) or bool(_unmarked_shapes(file)[0])


def read_geoparquet(path: Path, rows: int | None, *, keep_heights: bool) -> gpd.GeoDataFrame:
    """Read the first `rows` features, or all. Raise `ValueError` if the file is malformed.

    Fields are text, and nested ones are named `a.b`. Lists stay lists.
    """
    with opened_parquet(path) as file:
        limits.check_rows(path.name, file.metadata.num_rows)
        column, crs, encoding, others = _layout(file)
        schema = file.schema_arrow
        names = [name for name in schema.names if name not in others]
        batches = list(row_batches(path, file, names, rows))
        table = (pa.concat_tables(batches) if batches else schema.empty_table().select(names))[
            :rows
        ]
        fields = flattened(table.drop_columns(column))
        cells = {
            name: values.to_pylist()
            if pa.types.is_nested(values.type)
            else cells_as_text(values.combine_chunks()).to_pandas()
            for name, values in zip(fields.column_names, fields.columns, strict=True)
        }
        if encoding == "wkb":
            shapes = gpd.GeoSeries(read_shapes(table[column].to_numpy()))
        else:
            kind = {"ARROW:extension:name": f"geoarrow.{encoding}"}
            marked = pa.schema([table.field(column).with_metadata(kind)])
            shapes = gpd.GeoDataFrame.from_arrow(pa.table([table[column]], schema=marked)).geometry
    cells.pop("geometry", None)
    shapes = shapes if keep_heights else shapes.force_2d()
    return gpd.GeoDataFrame(cells, geometry=shapes.array, crs=crs)


def _layout(file: Any) -> tuple[str, CRS | None, str, set[str]]:
    """The column of shapes, its CRS and encoding, and the columns that only repeat it."""
    try:
        if stated := (file.schema_arrow.metadata or {}).get(b"geo"):
            geo = json.loads(stated)
            about = geo["columns"][column := geo["primary_column"]]
            crs, encoding = about.get("crs", _UNSTATED_CRS), about["encoding"].lower()
            others = {"bbox", *geo["columns"]} - {column}
            file.schema_arrow.field(column)
        else:
            (column, crs), encoding, others = _unmarked_shapes(file), "wkb", {"bbox"}
        return column, crs and CRS.from_user_input(crs), encoding, others
    except (KeyError, TypeError, AttributeError, RecursionError, CRSError) as error:
        raise ValueError("its description of the shapes cannot be read") from error


def _unmarked_shapes(file: Any) -> tuple[str, str | None]:
    """Without GeoParquet's marks: a column of Parquet's own type for shapes, or one named so."""
    for column in file.schema:
        if column.physical_type != "BYTE_ARRAY" or column.path != column.name:
            continue
        kind = json.loads(column.logical_type.to_json())
        if kind["Type"] in ("Geometry", "Geography"):
            crs = str(kind.get("crs") or _UNSTATED_CRS)
            described = (file.metadata.metadata or {}).get(crs.removeprefix("projjson:").encode())
            return column.name, described.decode() if described else crs.replace("srid:", "EPSG:")
        if kind["Type"] == "None" and _SHAPE_NAMES.fullmatch(column.name):
            return column.name, None
    return "", None
