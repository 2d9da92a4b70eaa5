"""Reading a cost matrix: a row for each pair of a demand point and a site."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import count, did_you_mean, listing
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing import cells
from ersim.importing.import_report import ImportReport, name_rows
from ersim.importing.options import ImportOptions
from ersim.importing.places import refuse_broken_rows
from ersim.importing.tables.formats import open_table
from ersim.importing.tables.table import Rows, SourceTable

_ROLES = ("demand", "site", "cost", "weight")
_NO_WAY = r"(?i)^\+?(inf|infinity|∞)$"
_MOST_PAIRS = 50_000_000
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Matrix:
    places: list[str]
    sites: list[str]
    cost: Floats
    """By place and site. Infinite where there is no way."""
    weight: Floats
    warnings: tuple[str, ...] = ()


def read_matrix(
    path: Path, options: ImportOptions | None = None, monitor: Monitor | None = None
) -> Matrix:
    """Names stay text. A pair that is left out has no way between its ends."""
    options = options or ImportOptions()
    ledger = ImportReport(path.name, "stations", options)
    rows, columns = _load(path, ledger, monitor or Monitor())
    texts = {role: rows.cells[name] for role, name in columns.items()}
    (places, place), (sites, site) = (
        _names(ledger, rows, texts[role], role) for role in ("demand", "site")
    )
    if len(places) * len(sites) > _MOST_PAIRS:
        raise InputError(
            f"{path.name} has {len(places):,} demand points and {len(sites):,} sites: over "
            f"{_MOST_PAIRS:,} pairs. Merge demand points, or leave out sites."
        )
    costs, weights = _figures(ledger, rows, texts)
    cost = _agreed(ledger, rows, place * len(sites) + site, costs, len(places) * len(sites), "cost")
    weight = _agreed(ledger, rows, place, weights, len(places), "weight")
    if len(unweighted := np.flatnonzero(np.isnan(weight[place]))):
        raise InputError(
            f"{ledger.at(rows.numbers[unweighted[0]])}: '{places[place[unweighted[0]]]:.40}' has "
            "no weight. Give it one, or 0."
        )
    if not weight.any():
        raise InputError(f"{path.name}: every weight is 0. Give the demand at each point.")
    cost = cost.reshape(len(places), len(sites))
    if len(missing := np.argwhere(np.isnan(cost))):
        ledger.warn(
            f"it has no row for {count(len(missing), 'pair')}, such as '{places[missing[0, 0]]}' "
            f"and '{sites[missing[0, 1]]}'. Such a site is taken to have no way to that point."
        )
    warnings = tuple(note.text for note in ledger.notes)
    return Matrix(places, sites, np.where(np.isnan(cost), np.inf, cost), weight, warnings)


def _load(path: Path, ledger: ImportReport, monitor: Monitor) -> tuple[Rows, dict[str, str]]:
    stated = ledger.stated.columns
    for role in stated.keys() - _ROLES:
        raise InputError(f"A matrix has no column for '{role}'. {did_you_mean(role, _ROLES)}")

    def columns_of(table: SourceTable) -> dict[str, str]:
        by_name = {name.casefold(): name for name in table.columns}
        wanted = {role: stated.get(role, role).casefold() for role in _ROLES}
        return {role: by_name[name] for role, name in wanted.items() if name in by_name}

    def fits(table: SourceTable) -> bool:
        return "cost" in columns_of(table)

    with open_table(path, "stations", ledger.stated, fits=fits, monitor=monitor) as table:
        columns = columns_of(table)
        for role in _ROLES:
            if role not in columns and (role != "weight" or stated.get(role)):
                raise InputError(
                    f"{path.name} has no column '{stated.get(role) or role}'. A matrix has a row "
                    f"for each pair, under demand, site, cost and weight. Rename a column, or give "
                    f"--column {role}=NAME. Its columns are {listing(table.columns) or 'none'}."
                )
        rows = table.load(list(dict.fromkeys(columns.values())), None)
    refuse_broken_rows(ledger, rows)
    if not len(rows):
        raise InputError(f"{path.name} has no rows of data. Export it again.")
    if table.encoding and not ledger.stated.encoding:
        ledger.assume(f"it is not plain UTF-8, and was read as {table.encoding}.")
    if "weight" not in columns and "weight" not in stated:
        ledger.warn("it has no column 'weight', so each point counts 1. See --column weight=NAME.")
    for warning in table.warnings:
        ledger.warn(warning)
    return rows, columns


def _names(ledger: ImportReport, rows: Rows, text: cells.Text, role: str) -> tuple[list[str], Ints]:
    encoded = text.dictionary_encode()
    spellings = [
        " ".join(name.replace("\0", " ").split()) for name in encoded.dictionary.to_pylist()
    ]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(spellings))}
    names, codes = (
        list(numbers),
        np.array([*map(numbers.get, spellings)])[encoded.indices.to_numpy()],
    )
    if "" in names:
        row = rows.numbers[codes == names.index("")][0]
        raise InputError(f"{ledger.at(row)}: the {role} has no name. Add it, or remove the row.")
    return names, codes


def _figures(
    ledger: ImportReport, rows: Rows, texts: dict[str, cells.Text]
) -> tuple[Floats, Floats]:
    """The two columns share a decimal mark, so either can show which it is."""
    both = pa.concat_arrays([texts["cost"], texts.get("weight", pa.repeat("1", len(rows)))])

    def like(pattern: str) -> np.ndarray:
        return cells.flags(pc.match_substring_regex(both, pattern))

    def refuse(faulty: np.ndarray, cause: str) -> None:
        if faulty.any():
            column, at = divmod(int(faulty.argmax()), len(rows))
            cell = both[int(faulty.argmax())].as_py()
            what = f"the {_ROLES[2 + column]} is " + (f"'{cell:.40}'" if cell else "blank")
            raise InputError(f"{ledger.at(rows.numbers[at])}: {what}{cause}")

    if (marked := like("[.,]")).any() and (marked == like(r"^[1-9]\d{0,2},\d{3}$")).all():
        refuse(marked, ", whose comma could mark thousands or decimals. Write it without one.")
    figures, is_cost = cells.numbers(both), np.arange(len(both)) < len(rows)
    refuse(figures < 0, ". It cannot be negative: correct it.")
    refuse(figures > _LARGEST, ", which is too large. Where there is no way, write inf.")
    if (unread := np.isnan(figures)).any():
        no_way = like(_NO_WAY) & is_cost
        figures[no_way] = np.inf
        refuse(unread & is_cost & ~no_way, ". Write a plain number, or inf where there is no way.")
        refuse(unread & ~is_cost & cells.filled(both), ". Write a plain number.")
    return figures[is_cost], figures[~is_cost]


def _agreed(
    ledger: ImportReport, rows: Rows, key: Ints, given: Floats, size: int, role: str
) -> Floats:
    """The one figure that the rows give for each key, or NaN."""
    known, figures = ~np.isnan(given), np.full(size, np.nan)
    figures[key[known]] = given[known]
    if len(odd := np.flatnonzero(known & ~np.isclose(figures[key], given, rtol=1e-9, atol=0))):
        same = np.flatnonzero(known & (key == key[odd[0]]))
        pair = same[[0, int(np.argmax(given[same] != given[same[0]]))]]
        owner = "demand point" if role == "weight" else "demand point and site"
        raise InputError(
            f"{ledger.file}, {name_rows(rows.numbers[pair])}: the same {owner} has the {role}s "
            f"{listing(f'{figure:.12g}' for figure in given[pair])}. Give it one."
        )
    return figures
