"""Siting on a cost matrix, with no project: a file with a row for each demand point and site."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import count, did_you_mean, listing
from ersim._support.progress import Monitor
from ersim._support.table import COUNT, Column, Columns, Table, written_as
from ersim.errors import ANY_VALUE, InputError, OptionName
from ersim.importing import cells
from ersim.importing.import_report import ImportReport, name_rows
from ersim.importing.options import ImportOptions
from ersim.importing.status import refuse_broken_rows
from ersim.importing.tables.formats import open_table
from ersim.importing.tables.table import Rows, SourceTable
from ersim.solvers.location.problem import COVERING, LocationModel, LocationProblem
from ersim.solvers.location.solve import OutOfReachError
from ersim.studies.siting.options import SitingOptions
from ersim.studies.siting.result import GAP, RankedSolutions, UncoverableError, proof
from ersim.studies.siting.study import rank_solutions

_ROLES = ("demand", "site", "cost", "weight")
_NO_WAY = r"(?i)^\+?(inf|infinity|∞)$"
_MOST_PAIRS = 50_000_000
_LARGEST = 1e100
_ASSUMED_BUSY_SHARE = 0.3
_PLACES_LISTED = 200
_OBJECTIVES: dict[LocationModel, str] = {
    "p-median": "Weighted total cost",
    "max-cover": "Weight covered",
    "expected-cover": "Weight expected to be covered",
    "p-center": "Greatest cost",
    "set-cover": "Sites needed",
}


@dataclass(frozen=True, eq=False)
class CostMatrix:
    """The cost from each site to each demand point, and each point's weight."""

    places: list[str]
    sites: list[str]
    cost: Floats
    """By place and site. Infinite where there is no way."""
    weight: Floats
    warnings: tuple[str, ...] = ()


def read_matrix(
    path: Path, options: ImportOptions | None = None, monitor: Monitor | None = None
) -> CostMatrix:
    """Read a cost matrix. Names stay text, and a pair left out has no way between its ends."""
    options = options or ImportOptions()
    report = ImportReport(path.name, "stations", options)
    rows, columns = _load(path, report, monitor or Monitor())
    texts = {role: rows.cells[name] for role, name in columns.items()}
    (places, place), (sites, site) = (
        _names(report, rows, texts[role], role) for role in ("demand", "site")
    )
    if len(places) * len(sites) > _MOST_PAIRS:
        raise InputError(
            f"{path.name} has {len(places):,} demand points and {len(sites):,} sites: over "
            f"{_MOST_PAIRS:,} pairs. Merge demand points, or leave out sites."
        )
    costs, weights = _figures(report, rows, texts)
    cost = _agreed(report, rows, place * len(sites) + site, costs, len(places) * len(sites), "cost")
    weight = _agreed(report, rows, place, weights, len(places), "weight")
    if len(unweighted := np.flatnonzero(np.isnan(weight[place]))):
        raise InputError(
            f"{report.at(rows.numbers[unweighted[0]])}: '{places[place[unweighted[0]]]:.40}' has "
            "no weight. Give it one, or 0."
        )
    if not weight.any():
        raise InputError(f"{path.name}: every weight is 0. Give the demand at each point.")
    cost = cost.reshape(len(places), len(sites))
    if len(missing := np.argwhere(np.isnan(cost))):
        report.warn(
            f"it has no row for {count(len(missing), 'pair')}, such as '{places[missing[0, 0]]}' "
            f"and '{sites[missing[0, 1]]}'. Such a site is taken to have no way to that point."
        )
    warnings = tuple(note.text for note in report.notes)
    return CostMatrix(places, sites, np.where(np.isnan(cost), np.inf, cost), weight, warnings)


def site_on_matrix(
    matrix: CostMatrix,
    options: SitingOptions,
    fixed: Sequence[str] = (),
    monitor: Monitor | None = None,
) -> RankedSolutions:
    """Choose among a matrix's sites. Those `fixed` are open already, and are not counted."""
    for name in (name for name in fixed if name not in matrix.sites):
        raise InputError(f"The matrix has no site '{name}'. {did_you_mean(name, matrix.sites)}")
    if options.model in COVERING and options.within is None:
        raise InputError(
            f"{options.model} needs a limit. Give ",
            OptionName("within"),
            ", in the units of the costs.",
        )
    stands = np.array([name in fixed for name in matrix.sites])
    if stands.all() or not (options.new_sites or fixed or options.model == "set-cover"):
        raise InputError("There is nothing to choose. Ask for a site, and leave one unfixed.")
    problem = LocationProblem(
        options.model,
        matrix.cost[:, ~stands],
        matrix.weight,
        matrix.cost[:, stands],
        options.new_sites,
        math.inf if options.within is None else options.within,
        _ASSUMED_BUSY_SHARE if options.busy_share is None else options.busy_share,
    )
    notes = []
    if options.model == "expected-cover" and options.busy_share is None:
        notes.append(f"Units are taken to be busy {problem.busy_share:.0%} of the time.")
    names = [name for name in matrix.sites if name not in fixed]
    try:
        return rank_solutions(problem, names, options, notes, monitor or Monitor())
    except OutOfReachError as error:
        # A p-median has only the places that have weight.
        rows = np.flatnonzero((matrix.weight > 0) | (options.model != "p-median"))[error.places]
        raise _uncoverable_points([matrix.places[row] for row in rows], error, problem) from None


def matrix_headline(ranking: RankedSolutions) -> str:
    """Return the best answer's objective, bound and sites, in two lines."""
    best, name = ranking.solutions[0], _OBJECTIVES[ranking.problem.model]
    sites = listing(ranking.sites_of(best), most=len(best.sites) + 1) or "none"
    return (
        f"{name}: {best.objective:,.10g}, with a bound of {best.bound:,.10g}. {proof(best)}\n"
        f"Sites: {sites}."
    )


def matrix_table(ranking: RankedSolutions) -> Table:
    """Return a row for each answer. Those after the best list only the sites that differ."""
    best = set(ranking.sites_of(ranking.solutions[0]))
    rows = [
        (
            number,
            listing(name for name in sites if number == 1 or name not in best),
            listing(sorted(best - set(sites))),
            each.objective,
            each.gap_share,
        )
        for number, each in enumerate(ranking.solutions, start=1)
        for sites in [ranking.sites_of(each)]
    ]
    objective = Column(_OBJECTIVES[ranking.problem.model], written_as("{:,.10g}"))
    columns: Columns = [
        Column("Option", COUNT),
        "Sites",
        "In place of",
        objective,
        Column("Gap", GAP),
    ]
    return Table("Options", columns, rows)


def _uncoverable_points(
    names: list[str], error: OutOfReachError, problem: LocationProblem
) -> UncoverableError:
    if math.isinf(least := float(error.costs[0])):
        names = names[: np.isinf(error.costs).sum()]
        return UncoverableError(
            f"No site has a way to {listing(names, most=_PLACES_LISTED)}, at any limit. Give the "
            "missing costs, take those points out, or use max-cover.",
            least,
        )
    return UncoverableError(
        f"No site is within {problem.within:.12g} of {count(len(names), 'demand point')}: "
        f"{listing(names, most=_PLACES_LISTED)}. The smallest limit that would work is "
        f"{np.format_float_positional(least, trim='-')}. Raise the limit, or use max-cover.",
        least,
    )


def _load(path: Path, report: ImportReport, monitor: Monitor) -> tuple[Rows, dict[str, str]]:
    stated = report.stated.columns
    for role in stated.keys() - _ROLES:
        raise InputError(f"A matrix has no column for '{role}'. {did_you_mean(role, _ROLES)}")

    def columns_of(table: SourceTable) -> dict[str, str]:
        by_name = {name.casefold(): name for name in table.columns}
        wanted = {role: stated.get(role, role).casefold() for role in _ROLES}
        return {role: by_name[name] for role, name in wanted.items() if name in by_name}

    def fits(table: SourceTable) -> bool:
        return "cost" in columns_of(table)

    with open_table(path, "stations", report.stated, fits=fits, monitor=monitor) as table:
        columns = columns_of(table)
        for role in _ROLES:
            if role not in columns and (role != "weight" or stated.get(role)):
                raise InputError(
                    f"{path.name} has no column '{stated.get(role) or role}'. A matrix has a row "
                    "for each pair, under demand, site, cost and weight. Rename a column, or give ",
                    OptionName("columns", ANY_VALUE, role=role),
                    f". Its columns are {listing(table.columns) or 'none'}.",
                )
        rows = table.load(list(dict.fromkeys(columns.values())), None)
    refuse_broken_rows(report, rows)
    if not len(rows):
        raise InputError(f"{path.name} has no rows of data. Export it again.")
    if table.encoding and not report.stated.encoding:
        report.assume(f"it is not plain UTF-8, and was read as {table.encoding}.")
    if "weight" not in columns and "weight" not in stated:
        report.warn("it has no column 'weight', so each point counts 1. See --column weight=NAME.")
    for warning in table.warnings:
        report.warn(warning)
    return rows, columns


def _names(report: ImportReport, rows: Rows, text: cells.Text, role: str) -> tuple[list[str], Ints]:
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
        raise InputError(f"{report.at(row)}: the {role} has no name. Add it, or remove the row.")
    return names, codes


def _figures(
    report: ImportReport, rows: Rows, texts: dict[str, cells.Text]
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
            raise InputError(f"{report.at(rows.numbers[at])}: {what}{cause}")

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
    report: ImportReport, rows: Rows, key: Ints, given: Floats, size: int, role: str
) -> Floats:
    """The one figure that the rows give for each key, or NaN."""
    known, figures = ~np.isnan(given), np.full(size, np.nan)
    figures[key[known]] = given[known]
    if len(odd := np.flatnonzero(known & ~np.isclose(figures[key], given, rtol=1e-9, atol=0))):
        same = np.flatnonzero(known & (key == key[odd[0]]))
        pair = same[[0, int(np.argmax(given[same] != given[same[0]]))]]
        owner = "demand point" if role == "weight" else "demand point and site"
        raise InputError(
            f"{report.file}, {name_rows(rows.numbers[pair])}: the same {owner} has the {role}s "
            f"{listing(f'{figure:.12g}' for figure in given[pair])}. Give it one."
        )
    return figures
