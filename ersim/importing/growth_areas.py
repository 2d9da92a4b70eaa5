"""Reading the outline of an area that will grow."""

from pathlib import Path

import numpy as np
import shapely

from ersim.errors import InputError
from ersim.importing.crs import DEGREES, transform
from ersim.importing.districts import read_districts
from ersim.importing.opened import open_file
from ersim.importing.options import ImportOptions
from ersim.importing.positions.placing import Frame
from ersim.model.city import City, Note, positions
from ersim.progress import Monitor

_SAME_PLACE_M = 100_000
# Parcels carry all kinds of columns, and none of them is a district's name, card or goal.
_NO_ATTRIBUTES = {"name": "", "running_order": "", "goal_s": ""}


def read_area(
    path: Path, city: City, options: ImportOptions | None = None, monitor: Monitor | None = None
) -> tuple[shapely.Geometry, tuple[Note, ...]]:
    """All the polygons of a file as one area in the city's metres, and what was assumed."""
    options = options or ImportOptions()
    options = options.replace(columns=_NO_ATTRIBUTES | options.columns)
    station_xy = positions(city.stations)
    frame = Frame(city.crs, transform(station_xy, city.crs, DEGREES))
    with open_file(path, "districts", options, monitor or Monitor()) as opened:
        parts, _ = read_districts(opened, frame, None)
        about_names = opened.ledger.flag("column", "name=NAME")
        notes = tuple(note for note in opened.ledger.notes if about_names not in note.text)
    area = shapely.union_all([part.shape for part in parts])
    if (apart_m := np.min(shapely.distance(area, shapely.points(station_xy)))) > _SAME_PLACE_M:
        raise InputError(
            f"{path.name} lies {apart_m / 1000:,.0f} km from the nearest station. Check that it is "
            "the right file, and its coordinate system."
        )
    return area, notes
