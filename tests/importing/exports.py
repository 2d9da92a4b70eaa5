"""Small generated files, and short ways to read them. The town is in Oregon."""

import csv
from datetime import UTC, datetime

import numpy as np
from pyproj import Transformer

from ersim._support.progress import Monitor
from ersim.importing.input_file import open_file
from ersim.importing.inputs import Sources, read_inputs
from ersim.importing.inspection import inspect_file
from ersim.importing.logs.reader import read_log
from ersim.importing.options import ImportOptions
from ersim.importing.positions.rows import MapContext
from ersim.model.calls import RESPONSE_TIMES

ZONE = "America/Los_Angeles"
PLACES = [(-123.26204, 44.56457), (-123.28011, 44.58102), (-123.25113, 44.55231)]
TIMES = ["2024-05-06 08:00:38", "2024-05-13 13:13:33", "2024-05-21 23:58:05"]
HEADER = ["call", "time", "type", "longitude", "latitude"]
CALLS = [
    [number, time, kind, *place]
    for number, time, kind, place in zip(
        (1, 2, 3), TIMES, ("médical", "fire", "alarm"), PLACES, strict=True
    )
]
BOUNDS = (-123.28011, 44.55231, -123.25113, 44.58102)
STATIONS = [["station", "lon", "lat"], ["Station 1", *PLACES[0]], ["Station 2", *PLACES[1]]]


def write(path, rows, *, encoding="utf-8", **dialect):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def look(path, kind="calls", *, near=None, **options):
    return inspect_file(path, kind, ImportOptions(**options), near=near)


def read(folder, *, options=None, **files):
    """Each file is a path or its rows. Options are by kind, or for the calls."""
    files = {"calls": [HEADER, *CALLS], "stations": STATIONS} | files
    paths = {
        kind: write(folder / f"{kind}.csv", rows) if isinstance(rows, list) else rows
        for kind, rows in files.items()
    }
    options = {"calls": options} if isinstance(options, ImportOptions) else options or {}
    return read_inputs(Sources(**paths, options=options))


def located(header, rows):
    """A log from its other columns, with every row at the first place."""
    return [[*header, "lon", "lat"], *([*row, *PLACES[0]] for row in rows)]


def projected(crs, places=PLACES):
    transformer = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return np.array([transformer.transform(*place) for place in places])


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def said(result, kind=None):
    return " ".join(note.text for note in result.notes if kind in (None, note.kind))


def assert_is_the_log(found):
    assert (found.rows, found.accepted, found.rejected) == (3, 3, 0)
    assert (str(found.first_time), str(found.last_time)) == (TIMES[0], TIMES[2])
    np.testing.assert_allclose(found.bounds, BOUNDS, atol=2e-5)


def log_of(path, **options):
    """The calls of a log that is read with no other file."""
    with open_file(path, "calls", ImportOptions(**options), Monitor()) as opened:
        return read_log(opened, MapContext()).calls


def waits(calls):
    """For each response, the seconds from receipt to each of its times."""
    both = calls.responses.merge(calls.table, on="key")
    after_s = both[list(RESPONSE_TIMES)].sub(both["received_s"], axis=0).round(2)
    return [{name[:-2]: s for name, s in row.dropna().items()} for _, row in after_s.iterrows()]
