"""Tables in and out of a GeoPackage, in batches so that no step holds up the window for long."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pyproj
import shapely

from ersim.arrays import Records
from ersim.progress import Monitor

SHAPE = "shape"
_BATCH_ROWS = 10_000
# GDAL builds a spatial index in one step, which takes seconds for a long log. ersim needs none.
_MOST_INDEXED_ROWS = 50_000
_GEOMETRY_COLUMN = "geom"
# GDAL before 3.7 warns of a later version, and ArcGIS lags further.
_GEOPACKAGE_VERSION = "1.2"


@dataclass(frozen=True)
class Geometry:
    """A table of points has the columns `x` and `y`; any other has Shapely objects in `shape`."""

    kind: str
    crs: str


def read_table(path: Path, name: str, geometry: Geometry | None, monitor: Monitor) -> pd.DataFrame:
    """Indexed by feature id. What is not a point in a table of points has NaN for `x` and `y`."""
    options = {"batch_size": _BATCH_ROWS, "return_fids": True, "use_pyarrow": True}
    with pyogrio.open_arrow(path, layer=name, **options) as (about, reader):
        batches, places = [], []
        for batch in reader:
            monitor.step("Opening the project")
            batches.append(batch)
            if geometry:
                wkb = batch[about["geometry_name"]].to_numpy(zero_copy_only=False)
                places.append(_places(shapely.from_wkb(wkb), about["crs"], geometry))
        fields = pa.Table.from_batches(batches, reader.schema)
    table = fields.select([about["fid_column"], *about["fields"]]).to_pandas()
    table = table.set_index(about["fid_column"])
    if geometry is None:
        return table
    if geometry.kind == "Point":
        x, y = np.concatenate(places or [np.empty((0, 2))]).T
        return table.assign(x=x, y=y)
    return table.assign(**{SHAPE: np.concatenate(places or [np.empty(0, object)])})


def write_table(table: pd.DataFrame, path: Path, name: str, geometry: Geometry | None) -> None:
    """Replaces any table of that name, and leaves the others."""
    placing = ["x", "y", SHAPE] if geometry else []
    fields = pa.Table.from_pandas(
        table.drop(columns=placing, errors="ignore"), preserve_index=False
    )
    schema = fields.schema.remove_metadata()
    if geometry:
        schema = schema.append(pa.field(_GEOMETRY_COLUMN, pa.binary()))

    def batches() -> Iterator[pa.RecordBatch]:
        done = 0
        for batch in fields.to_batches(_BATCH_ROWS):
            rows, done = table.iloc[done : done + len(batch)], done + len(batch)
            wkb = [pa.array(shapely.to_wkb(_shapes(rows)), pa.binary())] if geometry else []
            yield pa.record_batch([*batch.columns, *wkb], schema=schema)

    pyogrio.write_arrow(
        pa.RecordBatchReader.from_batches(schema, batches()),
        path,
        layer=name,
        driver="GPKG",
        geometry_name=geometry and _GEOMETRY_COLUMN,
        geometry_type=geometry and geometry.kind,
        crs=geometry and geometry.crs,
        dataset_options={"VERSION": _GEOPACKAGE_VERSION},
        layer_options={"SPATIAL_INDEX": "YES" if len(table) <= _MOST_INDEXED_ROWS else "NO"},
    )


def _shapes(rows: pd.DataFrame) -> Records:
    return np.asarray(rows[SHAPE] if SHAPE in rows else shapely.points(rows["x"], rows["y"]))


def _places(shapes: Records, crs: str | None, wanted: Geometry) -> Records:
    shapes = shapely.force_2d(shapes) if shapely.has_z(shapes).any() else shapes
    # A GIS may have saved the layer back in another CRS.
    if crs != wanted.crs and not pyproj.CRS(crs).equals(wanted.crs, ignore_axis_order=True):
        transformer = pyproj.Transformer.from_crs(crs, wanted.crs, always_xy=True)
        shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
    if wanted.kind != "Point":
        return shapes
    is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    return np.where(is_point[:, None], shapely.bounds(shapes)[:, :2], np.nan)
