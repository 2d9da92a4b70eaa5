"""Districts from points that each carry a running order, as Bjarnason et al. (2009) had them."""

from pathlib import Path

import numpy as np
import shapely

from ersim._support.arrays import Floats
from ersim._support.formatting import count, natural_key
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing import cells
from ersim.importing.columns import choose_columns
from ersim.importing.cross_checks import check_same_area
from ersim.importing.crs import DEGREES, transform
from ersim.importing.districts import read_running_order
from ersim.importing.import_report import ImportReport
from ersim.importing.input_file import open_file
from ersim.importing.inputs import Inputs
from ersim.importing.options import ImportOptions
from ersim.importing.places import PlaceNames
from ersim.importing.positions.rows import MapContext, place_rows
from ersim.importing.status import refuse_broken_rows
from ersim.model.city import District, positions

_MARGIN_M = 500


def holds_sample_points(path: Path, options: ImportOptions, monitor: Monitor) -> bool:
    """Return whether a file of districts has running orders and points, and no outlines."""
    with open_file(path, "districts", options, monitor) as opened:
        sample = opened.table.sample
        if "running_order" not in opened.columns.texts:
            return False
        if sample.shapes is not None:
            return bool(shapely.get_dimensions(sample.shapes).max(initial=-1) == 0)
        texts = (cell.upper() for column in sample.cells.values() for cell in column.to_pylist())
        if any("POLYGON" in text for text in texts):
            return False
        return bool(choose_columns(opened.table, "hospitals", {}).positions)


def read_sample_points(
    path: Path, options: ImportOptions, inputs: Inputs, monitor: Monitor
) -> tuple[tuple[District, ...], ImportReport]:
    """Return districts drawn round a file's points to cover `inputs`, and the file's report."""
    station_xy = positions(inputs.stations)
    context = MapContext(inputs.crs, transform(station_xy, inputs.crs, DEGREES))
    with open_file(path, "districts", options, monitor) as opened:
        report, order_column = opened.report, opened.columns.texts["running_order"]
        sources = choose_columns(opened.table, "hospitals", {}).positions
        rows = opened.load(also=[name for source in sources for name in source])
        refuse_broken_rows(report, rows)
        placed = place_rows(report, rows, sources, opened.table.crs, context)
    names = PlaceNames((station.name for station in inputs.stations), {})
    orders = [
        tuple(read_running_order(text, names, report.at(number)))
        for text, number in zip(
            cells.known(rows.cells[order_column]).to_pylist(), rows.numbers, strict=True
        )
    ]
    placed_ok, blank = np.isfinite(placed.xy[:, 0]), np.array([not order for order in orders])
    for reason, faulty in (placed.faults | {"no running order": blank & placed_ok}).items():
        report.set_aside(rows.numbers[faulty], reason)
    if not len(kept := np.flatnonzero(placed_ok & ~blank)):
        raise InputError(
            f"No row of {report.file} can be used: {report.reasons()}. Check the file."
        )
    check_same_area(report.file, placed.xy[kept], "the stations", station_xy)
    served_xy = np.concatenate([np.unique(inputs.calls.xy.round(-2), axis=0), station_xy])
    districts = districts_around(placed.xy[kept], [orders[row] for row in kept], served_xy)
    report.assume(
        f"every place takes the running order of the nearest of {count(len(kept), 'point')}, "
        f"which makes {count(len(districts), 'district')}."
    )
    return districts, report


def districts_around(
    xy: Floats, orders: list[tuple[str, ...]], served_xy: Floats
) -> tuple[District, ...]:
    """Return a district for each running order: the ground nearest to the points that carry it."""
    _, first = np.unique(xy.round(1), axis=0, return_index=True)
    outline = shapely.multipoints(np.concatenate([xy, served_xy])).convex_hull.buffer(_MARGIN_M)
    ground = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(xy[first]), extend_to=outline, ordered=True)
    )
    parts: dict[tuple[str, ...], list[shapely.Geometry]] = {}
    for row, cell in zip(first, ground if len(first) > 1 else [outline], strict=True):
        parts.setdefault(orders[row], []).append(cell)
    ordered = sorted(parts, key=lambda order: [natural_key(name) for name in order])
    return tuple(
        District(
            name=f"District {number}",
            shape=shapely.union_all(parts[order]) & outline,
            running_order=order,
        )
        for number, order in enumerate(ordered, 1)
    )
