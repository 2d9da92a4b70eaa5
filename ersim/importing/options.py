"""The corrections that a user can make to how one file is read."""

from typing import Literal

from pydantic import Field

from ersim.errors import ANY_VALUE, OptionName
from ersim.model.base import Record

FileKind = Literal["calls", "responses", "stations", "hospitals", "units", "districts", "roads"]


class ImportOptions(Record):
    """How to read one file. What is left unset is recognised, or asked for if ambiguous."""

    crs: str | None = None
    """For positions that state no CRS and are not in degrees."""
    timezone: str | None = None
    layer: str | None = None
    """The layer, sheet or member of an archive."""
    columns: dict[str, str] = Field(default_factory=dict)
    """By role, the column to use. An empty name means that the file has none."""
    encoding: str | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    clock: Literal["utc", "local"] | None = None
    """What times that are marked as UTC, or are epoch numbers, really are."""
    axes: Literal["xy", "yx"] | None = None
    speed_unit: Literal["kph", "mph"] | None = None


def column_option(kind: FileKind, role: str, column: str | None = ANY_VALUE) -> OptionName:
    """Return the option that chooses the column for a role, for a remedy to name."""
    return OptionName("columns", column, kind, role)
