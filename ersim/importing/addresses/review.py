"""The match rate, the list of addresses for the planner to check, and the corrections to it.

All of this holds addresses, so none of it may reach a project, a note or a log.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from ersim._support.csv_files import write_csv
from ersim._support.formatting import count, percent
from ersim._support.progress import Monitor
from ersim._support.table import COUNT, Column, Table
from ersim.errors import InputError, OptionName, OutputError
from ersim.importing import cells
from ersim.importing.columns import find_columns
from ersim.importing.options import ImportOptions
from ersim.importing.tables.formats import open_table

Outcome = Literal["not placed", "guessed", "corrected"]

LEAVE_OUT = "none"
"""The correction for an address that should not be placed."""


class ListedAddress(NamedTuple):
    """An address that was not placed, was placed by a guess, or has a correction."""

    address: str
    rows: int
    first_row: int | None
    outcome: Outcome
    reason: str = ""
    suggestion: str = ""
    """Where a guess was placed, or what an address that was not placed may be."""
    correction: str = ""


@dataclass(frozen=True, kw_only=True)
class AddressReview:
    """How the rows of a log that had no coordinates were placed. The counts are of rows."""

    rows: int
    placed: int
    rough: int
    """Those of the placed that were spread over a zone or along a street."""
    listed: tuple[ListedAddress, ...]
    """Those not placed first, and then the commonest."""

    @property
    def headline(self) -> str:
        """The match rate as a sentence, which names no address."""
        share = percent(self.placed * 1000 // self.rows / 1000)  # never rounded up to 100%
        text = f"Placed {self.placed:,} of {count(self.rows, 'row')} with no coordinates ({share})"
        kinds = {"roughly": self.rough, "by a guess": self.rows_that_were("guessed")}
        return ", ".join([text, *(f"{n:,} of them {how}" for how, n in kinds.items() if n)]) + "."

    @property
    def reasons(self) -> dict[str, int]:
        """The rows that were not placed, by reason, the commonest first."""
        reasons: Counter[str] = Counter()
        for each in self.listed:
            reasons[each.reason] += each.rows * (each.outcome == "not placed")
        return dict((+reasons).most_common())

    def rows_that_were(self, outcome: Outcome) -> int:
        """Return how many rows had an outcome."""
        return sum(each.rows for each in self.listed if each.outcome == outcome)

    def table(self, most: int) -> Table:
        """Return the top of the list, for people to read."""
        header: list[Column | str] = [
            "Address",
            Column("Rows", COUNT),
            "Outcome",
            "Placed at, or may be",
        ]
        rows: list[list[str | float]] = [
            [
                each.address,
                each.rows,
                ": ".join(filter(None, (each.outcome.capitalize(), each.reason))),
                each.correction or each.suggestion,
            ]
            for each in self.listed[:most]
        ]
        return Table("Addresses to check", header, rows)

    def as_dict(self) -> dict[str, Any]:
        """Return the key `addresses` of the commands' JSON."""
        return {
            "rows": self.rows,
            "placed": self.placed,
            "placed_share": self.placed / self.rows,
            "rough": self.rough,
            "guessed": self.rows_that_were("guessed"),
            "corrected": self.rows_that_were("corrected"),
            "unmatched_by_reason": self.reasons,
            "listed": [each._asdict() for each in self.listed],
        }


def correction_key(address: str) -> str:
    """Return an address as corrections are looked up by it."""
    return cells.plain(cells.unguarded(address)).casefold()


def write_list(review: AddressReview | None, path: Path, *, replace_any: bool = False) -> None:
    """Write the list to correct. It replaces only an earlier list whose corrections it has."""
    listed = review.listed if review else ()
    kept = {correction_key(each.address) for each in listed if each.correction}
    earlier = {} if replace_any else _corrections_in(path)
    if lost := len(set(map(correction_key, earlier)) - kept):
        raise OutputError(
            f"{path.name} holds {count(lost, 'correction')} that would be lost. Give it as ",
            OptionName("address_corrections"),
            ", or choose another name.",
        )
    table = pd.DataFrame(listed, columns=ListedAddress._fields)
    write_csv(table.astype({"first_row": "Int64"}), path)


def read_corrections(path: Path) -> dict[str, str]:
    """Read a list that the planner has corrected: by address, what to use in its place."""
    with open_table(path, "addresses", ImportOptions(), fits=bool, monitor=Monitor()) as table:
        found = [find_columns(table, name) for name in ("address", "correction")]
        if not (found[0] and found[1]):
            raise InputError(
                f"{path.name} is not a list of corrected addresses, which has the columns "
                "'address' and 'correction'. Save the list again, and fill in its last column."
            )
        names = [found[0][0], found[1][0]]
        rows = table.load(table.columns, None)
    for row, why in rows.broken.items():
        raise InputError(
            f"{path.name}, row {row}: {why}. Put a correction that has a comma in quotation marks."
        )
    corrections: dict[str, str] = {}
    seen: dict[str, str] = {}
    columns = (rows.cells[name].to_pylist() for name in names)
    for row, address, text in zip(rows.numbers, *columns, strict=True):
        if correction := cells.unguarded(text):
            if seen.setdefault(correction_key(address), correction) != correction:
                raise InputError(
                    f"{path.name}, row {row}: this address has another correction higher up. "
                    "Remove one of them."
                )
            corrections[cells.unguarded(address)] = correction
    return corrections


def _corrections_in(path: Path) -> Mapping[str, str]:
    if not path.is_file() or not path.stat().st_size:
        return {}
    try:
        return read_corrections(path)
    except InputError as error:
        raise OutputError(
            f"{path.name} is there already, and cannot be read as a list of addresses. Choose "
            "another name."
        ) from error
