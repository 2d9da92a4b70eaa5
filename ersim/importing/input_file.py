"""A file that is open for import, with its columns chosen."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ersim._support.formatting import listing
from ersim._support.progress import Monitor
from ersim.errors import ANY_VALUE, AmbiguousInputError, InputError, MessagePart, OptionName
from ersim.importing.addresses.columns import names_a_place
from ersim.importing.columns import (
    JOINER,
    ChosenColumns,
    choose_columns,
    shared_call_column,
    unused_columns,
)
from ersim.importing.import_report import ImportReport
from ersim.importing.logs.unit_lists import with_a_row_a_unit
from ersim.importing.options import FileKind, ImportOptions, column_option
from ersim.importing.roles import ROLES, find_role
from ersim.importing.tables.formats import open_table
from ersim.importing.tables.table import Rows, SourceTable
from ersim.importing.times.columns import local_clock_s, rival_arrivals

_ESSENTIAL = {"calls": "received", "responses": "call", "units": "station"}
_MOST_UNUSED_NAMED = 30


@dataclass(frozen=True, eq=False)
class InputFile:
    """An open file of one kind: its table, and the report on reading it."""

    table: SourceTable
    report: ImportReport
    monitor: Monitor

    @cached_property
    def columns(self) -> ChosenColumns:
        """The column chosen for each role."""
        columns = choose_columns(self.table, self.report.kind, self.report.stated.columns)
        refused = {role: "" for role, name in self.report.stated.columns.items() if not name}
        self.report.resolve(columns=refused | columns.by_role)
        return columns

    def load(self, most: int | None = None, *, also: Sequence[str] = ()) -> Rows:
        """Read the first `most` rows, or all, of the columns with a role and those in `also`."""
        report = self.report
        rows = self.table.load(list(dict.fromkeys([*self.columns.needed, *also])), most)
        # A row that lists several units comes once for each.
        report.rows = int(np.count_nonzero(np.diff(rows.numbers, prepend=-1))) + len(rows.broken)
        for reason in dict.fromkeys(rows.broken.values()):
            report.set_aside((row for row, why in rows.broken.items() if why == reason), reason)
        if not len(rows):
            raise self.nothing_usable()
        return rows

    def require(self, *roles: str) -> None:
        """Refuse the file unless it has a column for each of these roles."""
        if not len(self.table.sample):
            self.load()
        for role in roles:
            if role not in self.columns.by_role:
                label = ROLES[self.report.kind][role].label.lower()
                raise InputError(
                    f"{self.report.file} has no column that is recognised as '{label}'. Name it "
                    "with ",
                    column_option(self.report.kind, role),
                    ". Its columns are "
                    f"{listing((f'{name:.40}' for name in self.table.columns), most=12)}.",
                )

    def ask_between_arrivals(self) -> None:
        """Refuse a log in which two columns fit the time on scene, until one of them is named."""
        report = self.report
        if "arrived" in report.stated.columns or len(self.columns.by_unit) > 1:
            return
        sample = self.table.sample
        received_s = local_clock_s(sample, self.columns.times.get("received", ()))
        taken = {
            name
            for role, names in self.columns.times.items()
            if role != "arrived"
            for name in names
        }
        free = {name: text for name, text in sample.cells.items() if name not in taken}
        if rivals := [
            JOINER.join(each) for each in rival_arrivals(Rows(free, sample.numbers), received_s)
        ]:
            raise AmbiguousInputError(
                f"{report.file} has two columns of arrivals, and either may come first. Give ",
                column_option(report.kind, "arrived", rivals[0]),
                " or ",
                column_option(report.kind, "arrived", rivals[1]),
                ".",
                option="columns",
                choices=[json.dumps({"arrived": name}) for name in rivals],
            )

    def nothing_usable(self, *remedy: MessagePart) -> InputError:
        """Return the error for a file with no usable row, which ends in `remedy`."""
        report = self.report
        if not report.rows:
            return InputError(f"{report.file} has no rows of data. Export it again.")
        remedy = remedy or ("Check the file, and export it again.",)
        return InputError(f"No row of {report.file} can be used: {report.reasons()}. ", *remedy)

    def note_columns(self) -> None:
        """Say which columns were taken, and which were not though they look like times or units."""
        report = self.report
        taken = [
            f"'{name}' as {found.label.lower()}"
            for role, name in report.resolved.columns.items()
            if name and (found := find_role(report.kind, role))
        ]
        if taken:
            report.assume(f"read {listing(taken, most=len(taken))}.")
        if "arrived" in ROLES[report.kind] and (
            unused := unused_columns(self.table.sample, self.columns)
        ):
            names = listing((f"'{name:.60}'" for name in unused), most=_MOST_UNUSED_NAMED)
            report.assume(f"these columns look like times or units, and were not used: {names}.")


def join_by_one_column(calls: InputFile, responses: InputFile) -> None:
    """Make both files use the column of call numbers that they share.

    A log may have both call and incident numbers, and its unit rows only one of them.
    """
    files = (calls, responses)
    if any("call" in each.report.stated.columns for each in files):
        return
    guesses = filter(None, (each.columns.texts.get("call") for each in files))
    if names := shared_call_column(calls.table, responses.table, guesses):
        for each, name in zip(files, names, strict=True):
            each.columns.texts["call"] = name
            each.report.resolve(columns=each.report.resolved.columns | {"call": name})


@contextmanager
def open_file(
    path: Path, kind: FileKind, options: ImportOptions, monitor: Monitor
) -> Iterator[InputFile]:
    """Open a file of any format as a `kind` of table, for the length of a block."""

    def fits(table: SourceTable) -> bool:
        try:
            found = choose_columns(table, kind, options.columns).by_role
        except InputError:
            return False
        placed = "position" not in ROLES[kind] or "x" in found or "position" in found
        placed = placed or (kind == "calls" and names_a_place(table, options.columns))
        return placed and (kind not in _ESSENTIAL or _ESSENTIAL[kind] in found)

    monitor.step(f"Reading {path.name}")
    report = ImportReport(path.name, kind, options)
    with (
        naming_the_kind(kind),
        open_table(path, kind, options, fits=fits, monitor=monitor) as table,
    ):
        report.resolve(layer=table.layer, encoding=table.encoding)
        if table.layer and not options.layer:
            report.assume(f"read '{table.layer}', of {listing(table.layers)}.")
        if table.encoding and not options.encoding:
            report.assume(f"it is not plain UTF-8, and was read as {table.encoding}.")
        for warning in table.warnings:
            report.warn(warning)
        yield InputFile(with_a_row_a_unit(table) if kind == "calls" else table, report, monitor)


@contextmanager
def naming_the_kind(kind: FileKind) -> Iterator[None]:
    """Make an error that asks for a layer say which file's, since a command may take several."""
    try:
        yield
    except InputError as error:
        error.replace_option(OptionName("layer"), OptionName("layer", ANY_VALUE, kind))
        raise
