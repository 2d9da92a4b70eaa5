"""Reading counts of residents: from outlines or points, or from a table that is joined to them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import shapely

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.formatting import count, listing
from ersim.errors import InputError, OptionName
from ersim.importing import cells
from ersim.importing.columns import JOINER, find_columns
from ersim.importing.districts import read_outlines
from ersim.importing.headings import rank, squash
from ersim.importing.import_report import name_rows
from ersim.importing.input_file import InputFile
from ersim.importing.options import column_option
from ersim.importing.positions.rows import MapContext, place_rows
from ersim.importing.status import refuse_broken_rows
from ersim.importing.tables.table import Rows

_PEOPLE = (
    "(pop|popn|population|residents|persons|people|inhabitants|einwohner|habitants|poblacion"
    "|inwoners|bevolking)"
)
_RESIDENTS = (
    rf"(total|tot|all|allusual|usual)?{_PEOPLE}(total|tot|count|est|estimate)?(\d\d|(19|20)\d\d|100)?",
    "b01003001e?|b01001001e?|p1001n|p0010001|dp050001e|allages",
    "total|count",
)
_GROUP = re.compile(
    r"^age|age\d|aged|(over|under)\d|\d(plus|up|andover|over)|elder|senior|child|household|^hh|hh$"
    "|dwelling|housing|building|poverty|lowinc|depriv|disab|nocar|novehicle|renter|minority"
    "|white|black|asian|hispanic|latino|indigenous"
)
_NOT_A_COUNT = re.compile(
    "med(ian|age|hh|inc)|mean|av(g|e)|pct|perc|rate|ratio|dens|share|moe|size|%"
)
_LEAST_JOINED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Census:
    """Counts by outline or point, as a file gives them."""

    shapes: Records
    crs: str
    residents: Floats
    groups: dict[str, Floats]


def read_census(opened: InputFile, context: MapContext, table: InputFile | None = None) -> Census:
    """Read outlines or points with their counts, which are in `table` if there is one."""
    rows = _every_column(opened)
    shapes, crs = read_shapes(opened, rows, context)
    lost = shapely.is_empty(shapes)
    if table is None:
        residents, groups = read_counts(opened, rows)
        own: Ints = np.arange(len(rows))
    else:
        counted = _every_column(table)
        own = _joined(opened, rows, table, counted)
        residents, groups = read_counts(table, counted, own[own >= 0])
        spare = np.setdiff1d(np.arange(len(counted)), own)
        table.report.set_aside(counted.numbers[spare], f"not in {opened.report.file}")
        if left := round(float(residents[spare].sum())):
            table.report.warn(f"{count(left, 'resident')} have no outline, and are not counted.")
        opened.report.set_aside(rows.numbers[own < 0], f"not in {table.report.file}")
    if left := round(float(residents[own[lost & (own >= 0)]].sum())):
        opened.report.warn(f"{count(left, 'resident')} have no position, and are not counted.")
    opened.report.set_aside(rows.numbers[lost & (own >= 0)], "no position")
    kept = ~lost & (own >= 0)
    if not residents[own[kept]].sum():
        raise InputError(
            f"{(table or opened).report.file} counts no residents. Choose their column with ",
            column_option((table or opened).report.kind, "residents"),
            ".",
        )
    for each in filter(None, (opened, table)):
        each.note_columns()
    groups = {name: counts[own[kept]] for name, counts in groups.items()}
    return Census(shapes[kept], crs, residents[own[kept]], groups)


def read_shapes(opened: InputFile, rows: Rows, context: MapContext) -> tuple[Records, str]:
    """Return each row's outline or point, empty where it has none, and the CRS they are in."""
    sources = opened.columns.positions
    drawn = np.empty(0) if rows.shapes is None else shapely.get_dimensions(rows.shapes)
    written = cells.values(rows.cells[sources[0][0]][:20]) if sources else []
    if (drawn == 2).any() or any("polygon" in cell[:20].lower() for cell in written):
        return read_outlines(opened, rows, context)
    if not sources and not (drawn == 0).any():
        raise InputError(
            f"{opened.report.file} has neither outlines nor points. If it is a census table, give "
            "it as ",
            OptionName("census"),
            ", and its outlines as ",
            OptionName("population"),
            ".",
        )
    placed = place_rows(opened.report, rows, sources, opened.table.crs, context)
    points = np.where(np.isnan(placed.xy[:, 0]), shapely.Point(), shapely.points(placed.xy))
    return points, placed.crs


def residents_column(opened: InputFile) -> str | None:
    """Return the stated column of residents, or else the one that its heading shows to be it."""
    if stated := opened.columns.texts.get("residents"):
        return stated
    ranks = {name: rank(name, _RESIDENTS) for name in opened.table.columns}
    found = {name: place for name, place in ranks.items() if place is not None}
    best = [name for name, place in found.items() if place == min(found.values())]
    if len(best) > 1:
        raise InputError(
            f"{opened.report.file} has several columns of residents: {listing(best)}. Choose with ",
            column_option(opened.report.kind, "residents"),
            ".",
        )
    return best[0] if best and "residents" not in opened.report.stated.columns else None


def read_counts(
    opened: InputFile, rows: Rows, used: Ints | None = None
) -> tuple[Floats, dict[str, Floats]]:
    """Return each row's residents and further counts. Only the `used` rows must be readable."""
    report, columns = opened.report, opened.table.columns
    if (total := residents_column(opened)) is None:
        raise InputError(
            f"{report.file} has no column that is recognised as residents. Name it with ",
            column_option(report.kind, "residents"),
            ", or join a table of counts with ",
            OptionName("census"),
            f". Its columns are {listing((f'{name:.40}' for name in columns), most=12)}.",
        )
    used = np.arange(len(rows)) if used is None else used
    if (stated := report.stated.columns.get("counts")) is not None:
        names = list(find_columns(opened.table, stated) or ()) if stated else []
    else:
        names = [
            name
            for name in columns
            if name != total and _GROUP.search(squash(name))
            if not _NOT_A_COUNT.search(squash(name) + "%" * ("%" in name))
            if _are_whole(_numbers(rows.cells[name])[used])
        ]
    report.resolve(
        columns=report.resolved.columns | {"residents": total, "counts": JOINER.join(names)}
    )
    counts = {name: _counts(opened, rows, name, used) for name in (total, *names)}
    return counts[total], {name: counts[name] for name in names}


def _every_column(opened: InputFile) -> Rows:
    rows = opened.load(also=opened.table.columns)
    refuse_broken_rows(opened.report, rows)
    return rows


def _numbers(text: cells.Text) -> Floats:
    """In a count, `4,120` is thousands. So is `4.120`, if three digits follow every point."""
    for mark in (",", r"\."):
        grouped = cells.flags(pc.match_substring_regex(text, rf"^[1-9]\d{{0,2}}({mark}\d{{3}})+$"))
        if (grouped == cells.flags(pc.match_substring_regex(text, rf"\d{mark}\d"))).all():
            text = pc.replace_substring_regex(text, mark, "")
    return cells.numbers(text)


def _are_whole(numbers: Floats) -> bool:
    known = numbers[np.isfinite(numbers)]
    return len(known) > len(numbers) / 2 and bool((known % 1 == 0).all())


def _counts(opened: InputFile, rows: Rows, column: str, used: Ints) -> Floats:
    text, report = rows.cells[column], opened.report
    numbers = _numbers(text)
    for at in used[(np.isnan(numbers) & cells.filled(text))[used]]:
        raise InputError(
            f"{report.at(rows.numbers[at])}: '{column}' is '{text[at].as_py():.40}'. Give a "
            "number, or leave the cell empty."
        )
    # A census writes a negative number for a count that it withholds.
    if len(blank := used[~(numbers[used] >= 0)]):
        where = name_rows(np.sort(rows.numbers[blank]))
        report.warn(f"'{column}' is empty or negative in {where}, and was taken as 0.")
    return np.where(numbers >= 0, numbers, 0.0)


def _ids(opened: InputFile, rows: Rows) -> dict[str, pd.Index]:
    """The columns that could identify a row, without leading zeros or the Census's `1400000US`."""
    stated, ids = opened.columns.texts.get("id"), {}
    for name in [stated] if stated else opened.table.columns:
        codes = pd.Index(rows.cells[name].to_pylist(), dtype=str).str.casefold()
        codes = codes.str.replace(r"^\w{7}us(?=\d)", "", regex=True)
        codes = codes.str.replace(r"^0+\B|\.0$", "", regex=True)
        if not (given := codes[codes != ""]).has_duplicates:
            ids[name] = codes
        elif stated:
            raise InputError(
                f"{opened.report.file} has '{given[given.duplicated()][0]:.40}' twice in "
                f"'{name}'. Give each id one row."
            )
    return ids


def _joined(outlines: InputFile, rows: Rows, table: InputFile, counted: Rows) -> Ints:
    """Each outline's row of the table, or -1, by the two columns that share most ids."""
    ours, theirs = _ids(outlines, rows), _ids(table, counted)

    def shared(pair: tuple[str, str]) -> tuple[bool, bool, int, bool]:
        one, other = ours[pair[0]], theirs[pair[1]]
        both = int(one[one != ""].isin(other).sum())
        enough = both >= _LEAST_JOINED_SHARE * min(len(one), len(other))
        return enough, not any(map(numbers_rows, pair, (one, other))), both, len(set(pair)) == 1

    def numbers_rows(name: str, codes: pd.Index) -> bool:
        """Any two files' row numbers match, and mean nothing."""
        is_count = codes[1:3].tolist() in (["1", "2"], ["2", "3"])
        return is_count and squash(name) in ("", "fid", "objectid", "oid", "index", "column1")

    pairs = [(one, other) for one in ours for other in theirs]
    best = max(pairs, key=shared, default=None)
    is_stated = all("id" in each.columns.texts for each in (outlines, table))
    if best is None or not (shared(best)[2] if is_stated else all(shared(best)[:2])):
        raise InputError(
            f"No column of {table.report.file} has the ids of {outlines.report.file}, each once. "
            "Check that they are of the same areas, and name the columns with ",
            column_option("population", "id"),
            " and ",
            column_option("census", "id"),
            ".",
        )
    for each, name in zip((outlines, table), best, strict=True):
        each.report.resolve(columns=each.report.resolved.columns | {"id": name})
    row_of = {code: at for at, code in enumerate(theirs[best[1]]) if code}
    return np.array([row_of.get(code, -1) for code in ours[best[0]]])
