"""The record of one file's import: what was guessed, what was set aside, and why."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ersim._support.arrays import Ints
from ersim._support.formatting import count, listing
from ersim.importing.addresses.review import AddressReview
from ersim.importing.options import FileKind, ImportOptions
from ersim.model.city import Note

_ROWS_NAMED = 4


class ImportReport:
    """Collects the notes on one file, and the rows set aside, as it is read.

    `stated` holds the options that the user gave, and `resolved` adds what was recognised.
    """

    def __init__(self, file: str, kind: FileKind, options: ImportOptions) -> None:
        self.file = file
        self.kind: FileKind = kind
        self.stated = options
        self.resolved = options
        self.rows = 0
        self.addresses: AddressReview | None = None
        """Of a log, how the rows that have no coordinates were placed."""
        self._notes: list[Note] = []
        self._set_aside: list[tuple[Ints, str]] = []

    def assume(self, text: str) -> None:
        """Note a guess. `text` follows the file's name."""
        self._notes.append(Note(kind="assumed", topic=self._topic, text=f"{self.file}: {text}"))

    def warn(self, text: str, *, topic: str = "") -> None:
        """Note something that may mislead. `text` follows the file's name."""
        self._notes.append(self._warning(text).replace(topic=topic or self._topic))

    def resolve(self, **choices: Any) -> None:
        """Record the values that were found for some of the `ImportOptions`."""
        self.resolved = self.resolved.replace(**choices)

    def set_aside(self, row_numbers: Ints | Iterable[int], reason: str) -> None:
        """Record that these rows are not used, and why."""
        rows = row_numbers if isinstance(row_numbers, np.ndarray) else np.fromiter(row_numbers, int)
        if len(rows):
            self._set_aside.append((pd.unique(rows), reason))

    def at(self, row_number: int) -> str:
        """Return a row's place for a message: `calls.csv, row 7`."""
        return f"{self.file}, row {row_number}"

    @property
    def counts(self) -> dict[str, int]:
        """Rows set aside, by reason, the commonest first."""
        counts: Counter[str] = Counter()
        for rows, reason in self._set_aside:
            counts[reason] += len(rows)
        return dict(counts.most_common())

    @property
    def notes(self) -> tuple[Note, ...]:
        """The guesses and warnings, and last a summary of any rows set aside."""
        if not self._set_aside:
            return tuple(self._notes)
        total = sum(self.counts.values())
        summary = f"{total:,} of {count(self.rows, 'row')} set aside: {self.reasons()}."
        return (*self._notes, self._warning(summary))

    def reasons(self) -> str:
        """Return why rows were set aside, and which, as part of a sentence."""
        parts = []
        for reason, number in self.counts.items():
            rows = np.sort(np.concatenate([at for at, why in self._set_aside if why == reason]))
            where = name_rows(rows) if number <= _ROWS_NAMED else f"{number:,}, from row {rows[0]}"
            parts.append(f"{reason} ({where})")
        return "; ".join(parts)

    @property
    def _topic(self) -> str:
        return {"responses": "calls", "units": "roster"}.get(self.kind, self.kind)

    def _warning(self, text: str) -> Note:
        return Note(kind="warning", topic=self._topic, text=f"{self.file}: {text}")

    def rejected(self) -> pd.DataFrame:
        """Return the rows set aside, in the columns `file`, `row` and `reason`."""
        sizes = [len(rows) for rows, _ in self._set_aside]
        rows = np.concatenate([np.empty(0, np.int64), *(rows for rows, _ in self._set_aside)])
        reasons = np.repeat(np.array([reason for _, reason in self._set_aside], object), sizes)
        frame = pd.DataFrame({"file": self.file, "row": rows, "reason": reasons})
        return frame.astype({"file": str, "reason": str}).sort_values("row", ignore_index=True)


def name_rows(row_numbers: Ints) -> str:
    """Return row numbers for a message: `rows 2, 5 and 9`."""
    return f"row{'s' * (len(row_numbers) > 1)} {listing(map(str, row_numbers))}"


def rejected_rows(reports: Iterable[ImportReport]) -> pd.DataFrame:
    """Return the rows set aside from several files, as `ImportReport.rejected` does for one."""
    return pd.concat([report.rejected() for report in reports], ignore_index=True)
