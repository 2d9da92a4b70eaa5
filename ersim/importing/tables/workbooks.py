"""Excel and OpenDocument workbooks."""

import functools
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ersim._support.formatting import did_you_mean, listing
from ersim._support.progress import Monitor
from ersim.errors import AmbiguousInputError, InputError, OptionName
from ersim.importing import limits
from ersim.importing.tables.grids import HEAD_ROWS, below_header, collect_rows, find_header
from ersim.importing.tables.table import Rows, SourceTable


def open_workbook(
    path: Path, wanted: str | None, fits: Callable[[SourceTable], bool], monitor: Monitor
) -> SourceTable:
    """Open the `wanted` sheet of a workbook, else the only one that `fits`."""
    limits.check_document_size(path.name, path.stat().st_size)
    try:
        _check_extent(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
            names = [sheet.name for sheet in sheets]
            chosen = [name for name in names if name.casefold() == (wanted or "").casefold()]
            if wanted and not chosen and wanted.casefold() != path.stem.casefold():
                raise InputError(
                    f"{path.name} has no sheet '{wanted}'. {did_you_mean(wanted, names)}"
                )
            shown = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
            tables = [_sheet(path.name, book, name, monitor) for name in chosen or shown]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"Cannot read {path.name} as a workbook: it is damaged, cut short or locked with a "
            f"password ({error}). Open it in a spreadsheet and save it again."
        ) from error
    if not tables:
        raise InputError(f"{path.name} has no sheet of cells. Choose another file.")
    if len(tables) > 1:
        widest = max(tables, key=lambda table: len(table.columns))
        tables = [table for table in tables if len(table.sample) and fits(table)] or [widest]
    if len(tables) > 1:
        choices = [str(table.layer) for table in tables]
        raise AmbiguousInputError(
            f"{path.name} has the sheets {listing(choices)}. Choose one with ",
            OptionName("layer"),
            ".",
            option="layer",
            choices=choices,
        )
    return replace(tables[0], layers=tuple(names), layer=tables[0].layer if names[1:] else None)


def _sheet(name: str, book: CalamineWorkbook, sheet: str, monitor: Monitor) -> SourceTable:
    cells = book.get_sheet_by_name(sheet)
    header = find_header(cells.to_python(skip_empty_area=False, nrows=HEAD_ROWS))

    def load(wanted: Sequence[str], most: int | None) -> Rows:
        rows = None if most is None else most + header.rows_above_data
        grid = cells.to_python(skip_empty_area=False, nrows=rows)
        return collect_rows(name, below_header(grid, header, most), header, wanted, monitor)

    return SourceTable(name, header.columns, load, layer=sheet)


def _check_extent(path: Path) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away can use up all memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as book:
        for part in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, book.namelist()):
            with book.open(part) as sheet:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                columns = functools.reduce(lambda total, code: total * 26 + code - 64, corner[1], 0)
                limits.check_cells(path.name, columns * int(corner[2]))
