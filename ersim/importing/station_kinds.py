"""Telling our own stations from posts and from neighbours' stations."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import cast

from ersim._support.formatting import listing
from ersim.errors import InputError
from ersim.importing import cells
from ersim.importing.glossary import Glossary, heading_words
from ersim.importing.import_report import ImportReport
from ersim.importing.input_file import InputFile
from ersim.importing.options import column_option
from ersim.importing.tables.table import Rows
from ersim.model.city import Station, StationKind
from ersim.model.names import match_station

_SAME_SITE_M = 150


def columns_of_owners(opened: InputFile) -> list[str]:
    """Return the columns of a stations file that may say whose each station is."""
    if opened.report.kind != "stations":
        return []
    kinds, sample = Glossary("places", "kinds"), opened.table.sample.cells
    return [
        column
        for column in opened.table.columns
        if column != opened.columns.texts.get("name") or _heading(column) == "kind"
        if _heading(column) in ("kind", "agency")
        or column == opened.report.stated.columns.get("kind")
        or any(kinds.meaning(v, whole=True) == "neighbour" for v in cells.values(sample[column]))
    ]


def read_kinds(opened: InputFile, rows: Rows) -> list[StationKind]:
    """Return each row's kind. Only a column of kinds decides: one of agencies is pointed out."""
    report, words = opened.report, Glossary("places", "kinds")
    values = {
        column: [cells.plain(cell) for cell in cells.known(rows.cells[column]).to_pylist()]
        for column in columns_of_owners(opened)
    }
    meant = {name: [words.meaning(v, whole=True) for v in own] for name, own in values.items()}
    marked = (name for name, own in meant.items() if {"post", "neighbour"}.intersection(own))
    found = next((name for name in marked if _heading(name) == "kind"), "")
    if not (column := report.stated.columns.get("kind", found)):
        _point_out_owners(report, values)
        return ["station"] * len(rows)
    report.resolve(columns=report.resolved.columns | {"kind": column})
    pairs = zip(values[column], meant[column], strict=True)
    if unknown := dict.fromkeys(f"'{value:.30}'" for value, kind in pairs if value and not kind):
        report.warn(
            f"{listing(unknown)} in '{column}' is taken for a station of your own. Write post or "
            "neighbour for one that is not."
        )
    kinds = [cast(StationKind, kind or "station") for kind in meant[column]]
    if set(kinds) == {"neighbour"}:
        raise InputError(
            f"{report.file}: by '{column}', every station is a neighbour's. Add your own, or "
            "ignore the column with ",
            column_option("stations", "kind", ""),
            ".",
        )
    return kinds


def neighbours_name(name: str, ours: Sequence[str]) -> str:
    """Return a name for a neighbour's station that no file can confuse with one of ours."""
    return f"Neighbour {name}" if match_station(name, ours) else name


def with_neighbours(stations: Sequence[Station], theirs: Sequence[Station]) -> tuple[Station, ...]:
    """Return the stations and those of a file of neighbours. One that is in both is theirs."""
    found, added = {each.name: each for each in stations}, []
    for each in theirs:
        same = found.get(match_station(each.name, found) or "")
        if same and math.dist((same.x, same.y), (each.x, each.y)) <= _SAME_SITE_M:
            found[same.name] = same.replace(kind="neighbour")
        else:
            added.append(each)
    if all(each.kind == "neighbour" for each in found.values()):
        raise InputError("The file of neighbours lists every station. Take your own out of it.")
    return (
        *found.values(),
        *(at.replace(name=neighbours_name(at.name, list(found)), kind="neighbour") for at in added),
    )


def _heading(column: str) -> str | None:
    return Glossary("places", "owner_headings").meaning(heading_words(column), whole=True)


def _point_out_owners(report: ImportReport, values: dict[str, list[str]]) -> None:
    if "kind" in report.stated.columns:
        return
    for column, own in values.items():
        tally = Counter(filter(None, own))
        if len(tally) > 1 and _heading(column) != "kind":
            owners = listing((f"{name:.30} ({n})" for name, n in tally.most_common()), most=4)
            report.warn(
                f"'{column}' differs between stations: {owners}. All are taken for your own, and "
                "may be closed. Write neighbour for any that is not, in a column named kind."
            )
            return
