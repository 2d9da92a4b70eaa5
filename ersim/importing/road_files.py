"""Reading roads alongside other files, which can show what CRS they are in."""

from dataclasses import replace
from pathlib import Path

import shapely

from ersim._support.arrays import Floats
from ersim._support.formatting import count
from ersim._support.progress import Monitor
from ersim.errors import AmbiguousInputError
from ersim.importing.opened import naming_the_kind
from ersim.importing.options import ImportOptions
from ersim.importing.positions.systems import ask_for_crs
from ersim.importing.roads.reading import RoadImport, make_roads, read_source
from ersim.importing.roads.source import Source
from ersim.model.city import Note


def read_roads_near(
    path: Path, options: ImportOptions, near: Floats | None, monitor: Monitor
) -> RoadImport:
    """As `read_roads`, but a question about the CRS comes with the answers that fit `near`."""
    return make_roads_near(path, open_roads(path, options, monitor), options, near, monitor)


def open_roads(path: Path, options: ImportOptions, monitor: Monitor) -> Source:
    with naming_the_kind("roads"):
        return read_source(path, options, monitor)


def make_roads_near(
    path: Path, source: Source, options: ImportOptions, near: Floats | None, monitor: Monitor
) -> RoadImport:
    try:
        with naming_the_kind("roads"):
            return _with_counts(path, make_roads(path, source, options, monitor=monitor))
    except AmbiguousInputError as error:
        if error.option != "crs":
            raise
    problem = f"{path.name} states no coordinate system, and its positions are not degrees."
    raise ask_for_crs(problem, shapely.get_coordinates(source.frame.geometry.array), near)


def _with_counts(path: Path, read: RoadImport) -> RoadImport:
    if not read.rejected:
        return read
    reasons = "; ".join(f"{reason} ({rows:,})" for reason, rows in read.rejected.items())
    text = f"{path.name}: {count(read.rows - read.accepted, 'row')} gave no road: {reasons}."
    return replace(read, notes=(*read.notes, Note(kind="assumed", topic="roads", text=text)))
