"""What the dialog shows of one file. It is worked out on a worker."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, cast
from zoneinfo import available_timezones

import numpy as np
from pyproj import CRS

from ersim._support.arrays import Floats
from ersim._support.formatting import count
from ersim._support.progress import Monitor
from ersim._support.table import Table
from ersim.errors import AmbiguousInputError, InputError
from ersim.fitting.draft import check_stated
from ersim.importing.addresses.finder import AddressFinder
from ersim.importing.columns import JOINER
from ersim.importing.cross_checks import travels_on_roads
from ersim.importing.inputs import read_settings
from ersim.importing.inspection import Inspection, RoadReach, preview_file
from ersim.importing.options import FileKind, ImportOptions
from ersim.importing.positions.area import OFF_THE_ROADS
from ersim.importing.sample_points import holds_sample_points
from ersim_app.importing.remedies import VALUE_LABELS, control_name

_SAMPLE_ROWS = 200_000


@dataclass(frozen=True)
class ImportQuestion:
    """An import option that the user must choose, because the file is ambiguous."""

    option: str
    answers: Mapping[str, str]
    """The wording of each value, the likeliest first."""

    def correction(self, answer: str, stated: ImportOptions) -> dict[str, Any]:
        """Return the changes to a file's options that one of the answers makes."""
        if self.option == "columns":
            return {"columns": stated.columns | json.loads(answer)}
        return {self.option: answer}


@dataclass(frozen=True, eq=False)
class FilePreview:
    """One file as the dialog shows it: its first rows, and a summary or a problem."""

    found: Inspection | None = None
    rows: Table = field(default_factory=lambda: Table("", [], []))
    summary: str = ""
    problem: str = ""
    """Why the file cannot be used yet, and what to do."""
    question: ImportQuestion | None = None
    ignores_roads: bool = False
    """For settings by which trips do not follow the roads."""

    @property
    def points(self) -> Floats:
        """Some of the file's longitudes and latitudes."""
        return self.found.points if self.found else np.empty((0, 2))


def make_preview(
    path: Path,
    kind: str,
    options: ImportOptions,
    *,
    remembered: ImportOptions,
    near: Floats | None,
    reach: RoadReach | None,
    finder: AddressFinder,
    monitor: Monitor,
) -> FilePreview:
    """Read the start of a file, and return its preview.

    `remembered` holds the last import's options. Its columns are used if the file has them, and the
    rest only where the file is ambiguous.
    """
    if kind == "settings":
        return _settings(path)
    timezones()  # slow to list the first time, so not left to the GUI thread

    def read(given: ImportOptions) -> Inspection:
        own = cast(FileKind, kind)
        return preview_file(
            path,
            own,
            given,
            near=near,
            reach=reach,
            finder=finder,
            sample_rows=_SAMPLE_ROWS,
            monitor=monitor,
        )

    options = options.replace(
        encoding=options.encoding or remembered.encoding,
        timezone=options.timezone or remembered.timezone,
        clock=options.clock or ("local" if remembered.clock == "local" else None),
    )
    found = read(options)
    if usable := _still_there(remembered.columns, found, options):
        found = read(options := options.replace(columns=usable | options.columns))
    while isinstance(error := found.error, AmbiguousInputError):
        answer = getattr(remembered, error.option)
        is_gone = error.option == "layer" and answer not in error.choices
        if not answer or is_gone or error.option == "columns" or getattr(options, error.option):
            break
        found = read(options := options.replace(**{error.option: answer}))
    no_outlines = kind == "districts" and found.error and found.columns
    if no_outlines and holds_sample_points(path, options, monitor):
        summary = "Points with running orders. Districts will be drawn round them."
        return FilePreview(replace(found, error=None), _rows(found), summary)
    if found.error is None:
        return FilePreview(found, _rows(found), _summary(found))
    return FilePreview(found, _rows(found), "", found.error.worded(control_name), _question(found))


@cache
def timezones() -> tuple[str, ...]:
    """Return the names of all time zones."""
    return tuple(sorted(available_timezones()))


def _still_there(
    columns: Mapping[str, str], found: Inspection, stated: ImportOptions
) -> dict[str, str]:
    usable = {
        role: name
        for role, name in columns.items()
        if name in ("", *found.columns) or set(name.split(JOINER)) <= set(found.columns)
    }
    position = {"x", "y", "position"}
    if position & stated.columns.keys() or ("x" in usable) != ("y" in usable):
        return {role: name for role, name in usable.items() if role not in position}
    return usable


def _question(found: Inspection) -> ImportQuestion | None:
    if not isinstance(error := found.error, AmbiguousInputError):
        return None
    if error.option == "crs":
        return ImportQuestion("crs", {code: f"{CRS(code).name} ({code})" for code in error.choices})
    if error.option == "columns":
        worded = {each: " and ".join(json.loads(each).values()) for each in error.choices}
        return ImportQuestion("columns", worded)
    return ImportQuestion(
        error.option, {each: VALUE_LABELS.get(each, each) for each in error.choices}
    )


def _summary(found: Inspection) -> str:
    rows = f"{'the first ' * found.sampled}{count(found.rows, 'row')}"
    text = f"{count(found.accepted, found.noun)} from {rows}"
    if found.first_time and found.last_time:
        ends = (f"{time.day} {time:%b %Y %H:%M}" for time in (found.first_time, found.last_time))
        text += f", {' to '.join(ends)}"
    if beyond := found.rejected_by_reason.get(OFF_THE_ROADS):
        text += f". Set aside as {OFF_THE_ROADS}: {count(beyond, 'row')}"
    return text


def _rows(found: Inspection) -> Table:
    """The columns that have a role come first, each with its role beneath its name."""
    role_of = {
        part: found.roles[role]
        for role, name in found.options.columns.items()
        for part in ([name] if name in found.columns else name.split(JOINER))
        if role in found.roles
    }
    if not found.first_rows:
        pairs = [[name, role_of.get(name, "not used")] for name in found.columns]
        pairs.sort(key=lambda pair: pair[0] not in role_of)
        return Table("", ["Field", "Read as"] if pairs else [], pairs)
    order = sorted(range(len(found.columns)), key=lambda at: found.columns[at] not in role_of)
    names = [found.columns[at] for at in order]
    header = [
        f"{name}\n{f'→ {role_of[name]}' if name in role_of else 'not used'}" for name in names
    ]
    cells = [[row[at] for at in order] for row in found.first_rows]
    return Table("", header, cells)


def _settings(path: Path) -> FilePreview:
    try:
        stated = read_settings(path)
        check_stated(stated, source=path.name)
    except InputError as error:
        return FilePreview(problem=error.worded(control_name))
    cells = list(_assignments(stated, ""))
    summary = f"{count(len(cells), 'setting')}, which fitting will leave as stated"
    rows = Table("", ["Setting", "Value"], cells)
    return FilePreview(None, rows, summary, ignores_roads=not travels_on_roads(stated))


def _assignments(values: Mapping[str, Any], prefix: str) -> Iterator[list[str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _assignments(value, f"{prefix}{key}.")
        else:
            yield [prefix + key, f"{value!s:.200}"]
