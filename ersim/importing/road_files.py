"""Reading roads alongside other files, which can show what CRS they are in."""

from dataclasses import replace
from pathlib import Path

import shapely

from ersim.arrays import Floats
from ersim.errors import AmbiguousInputError
from ersim.importing.layers import read_layer
from ersim.importing.opened import naming_the_kind
from ersim.importing.options import ImportOptions
from ersim.importing.positions.systems import ask_for_crs
from ersim.importing.roads import RoadImport, read_roads
from ersim.model.city import Note
from ersim.progress import Monitor
from ersim.wording import count


def read_roads_near(
    path: Path, options: ImportOptions, near: Floats | None, monitor: Monitor
) -> RoadImport:
    """As `read_roads`, but a question about the CRS comes with the answers that fit `near`."""
    try:
        with naming_the_kind("roads"):
            return _with_counts(path, read_roads(path, options, monitor=monitor))
    except AmbiguousInputError as error:
        if error.option != "crs" or error.choices or path.suffix.lower() == ".graphml":
            raise
    xy = shapely.get_coordinates(read_layer(path, options, shape="LineString").geometry.array)
    problem = f"{path.name} states no coordinate system, and its positions are not degrees."
    raise ask_for_crs(problem, xy, near)


def _with_counts(path: Path, read: RoadImport) -> RoadImport:
    if not read.rejected:
        return read
    reasons = "; ".join(f"{reason} ({rows:,})" for reason, rows in read.rejected.items())
    text = f"{path.name}: {count(read.rows - read.accepted, 'row')} gave no road: {reasons}."
    return replace(read, notes=(*read.notes, Note(kind="assumed", topic="roads", text=text)))
