"""Choosing a column for each role: the user's choice, else the best by name and content."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ersim._support.formatting import did_you_mean
from ersim.errors import InputError, OptionName
from ersim.importing import cells
from ersim.importing.headings import rank, squash
from ersim.importing.name_column import guess_name_column
from ersim.importing.options import FileKind, column_option
from ersim.importing.positions.sources import guess_sources
from ersim.importing.roles import ANY_ID, ROLES, ColumnRole
from ersim.importing.tables.table import Rows, SourceTable
from ersim.importing.times.columns import guess_times
from ersim.importing.times.stamps import read_stamps

JOINER = "+"
"""Between the columns that make one time: `Date+Time`."""

_MOST_CATEGORIES = 300


@dataclass(frozen=True)
class ChosenColumns:
    """The columns of one file that were chosen for its roles."""

    texts: dict[str, str]
    times: dict[str, tuple[str, ...]]
    positions: list[tuple[str, ...]]
    """Each source of positions, the most trusted first."""

    @property
    def by_role(self) -> dict[str, str]:
        """The column for each role, as `ImportOptions.columns` gives it."""
        first = self.positions[0] if self.positions else ()
        position = zip(("x", "y") if len(first) == 2 else ("position",), first, strict=False)
        times = {role: JOINER.join(names) for role, names in self.times.items()}
        return self.texts | times | dict(position)

    @property
    def needed(self) -> list[str]:
        """Every column that has a role, each once."""
        groups = (self.texts.values(), *self.times.values(), *self.positions)
        return list(dict.fromkeys(name for group in groups for name in group))


def choose_columns(table: SourceTable, kind: FileKind, stated: Mapping[str, str]) -> ChosenColumns:
    """Choose a column for each role of a `kind` of file. `stated` choices, by role, are kept."""
    roles, sample = ROLES[kind], table.sample
    chosen = {role: _stated(table, kind, role, name) for role, name in stated.items()}
    times: dict[str, tuple[str, ...]] = {}
    if "arrived" in roles:
        taken = {names[-1] for names in chosen.values() if names}
        guesses = guess_times(sample, needs_receipt="received" in roles)
        times = {
            role: names
            for role, names in guesses.items()
            if role in roles and (names[-1] not in taken or role == "received")
        }
        times |= {role: names for role, names in chosen.items() if roles[role].content == "time"}
        times = {role: times[role] for role in roles if times.get(role)}
    positions = _positions(table, kind, chosen) if "position" in roles else []
    used = {name for group in (*times.values(), *chosen.values()) for name in group}
    used |= {name for group in positions for name in group if len(group) == 2}
    texts = {}
    for role, wanted in roles.items():
        if wanted.content not in ("time", "position"):
            free = [name for name in table.columns if name not in used]
            is_name = wanted.content == "name"
            guess = (
                guess_name_column(sample, free, kind) if is_name else _guess(sample, free, wanted)
            )
            if names := chosen.get(role, guess):
                texts[role] = names[0]
                used.add(names[0])
    if "arrived" in times and "response_time" not in chosen:
        texts.pop("response_time", None)
    return ChosenColumns(texts, times, positions)


def find_columns(table: SourceTable, name: str) -> tuple[str, ...] | None:
    """Return the column so named, in any letter case, or those that `name` joins, or None."""
    if name in table.columns:
        return (name,)
    alike = {squash(column): column for column in reversed(table.columns) if squash(column)}
    for parts in (name.split(JOINER), [name]):
        if all(part in table.columns or squash(part) in alike for part in parts):
            return tuple(part if part in table.columns else alike[squash(part)] for part in parts)
    return None


def shared_call_column(
    one: SourceTable, other: SourceTable, guesses: Iterable[str]
) -> tuple[str, str] | None:
    """Return the first guessed column of call numbers that both tables have, as each spells it."""
    for name in guesses:
        here, there = (find_columns(table, name) for table in (one, other))
        # In each file, a plain `ID` may number its own rows.
        if here and there and not re.fullmatch(ANY_ID, squash(name)):
            return here[0], there[0]
    return None


def _stated(table: SourceTable, kind: FileKind, role: str, name: str) -> tuple[str, ...]:
    if role not in ROLES[kind]:
        raise InputError(
            OptionName("columns"),
            f": a file of {kind} has no role '{role}'. {did_you_mean(role, ROLES[kind])}",
        )
    if not name:
        return ()
    names = find_columns(table, name)
    if names is None or (len(names) > 1 and ROLES[kind][role].content != "time"):
        raise InputError(
            f"{table.name} has no column '{name}' for ",
            column_option(kind, role, None),
            f". {did_you_mean(name, table.columns)}",
        )
    return names


def _positions(
    table: SourceTable, kind: FileKind, chosen: Mapping[str, tuple[str, ...]]
) -> list[tuple[str, ...]]:
    if kind == "districts":
        outlines: list[tuple[str, ...]] = [
            (name,)
            for name, text in table.sample.cells.items()
            if any(re.match(r"(?i)(multi)?polygon\b", cell) for cell in cells.values(text[:20]))
        ]
        return [chosen["position"]] if chosen.get("position") else outlines[:1]
    refused = [size for role, size in (("position", 1), ("x", 2)) if chosen.get(role) == ()]
    guesses = [each for each in guess_sources(table.sample) if len(each) not in refused]
    if chosen.get("position"):
        first = chosen["position"]
    elif chosen.get("x") or chosen.get("y"):
        first = (*chosen.get("x", ()), *chosen.get("y", ()))
        if len(first) < 2:
            raise InputError(
                f"{table.name}: name both columns of the position, with ",
                column_option(kind, "x"),
                " and ",
                column_option(kind, "y"),
                ".",
            )
    else:
        return guesses
    return [first, *(each for each in guesses if set(each) != set(first))]


def _guess(sample: Rows, free: list[str], role: ColumnRole) -> tuple[str, ...]:
    ranked = []
    for place, name in enumerate(free):
        order = rank(name, role.names)
        if order is not None and (doubt := _doubt(sample, name, role)) is not None:
            ranked.append((order + doubt, place, name))
    return (min(ranked)[2],) if ranked else ()


def _doubt(sample: Rows, name: str, role: ColumnRole) -> int | None:
    """How far the content speaks against the role. None if it rules it out."""
    text = sample.cells[name]
    values = cells.values(text)
    distinct = len(set(values))
    if role.content == "any":
        return 0
    if not values:
        return 20
    stamps = read_stamps(text.filter(np.isnan(cells.numbers(text))))
    if role.content == "number":
        return None if np.isfinite(stamps.days).any() else 0
    # A priority or a unit called `2A` is not two in the morning.
    if np.isfinite(stamps.clock_s).sum() > len(values) / 2 and max(map(len, values)) > 3:
        return None
    if role.content == "identifier":
        return 0 if distinct >= len(values) / 20 or "E+" in values[0] else None
    if squash(name).endswith("units") and np.isfinite(cells.numbers(text)).any():
        return None  # how many were sent
    is_free_text = distinct > _MOST_CATEGORIES and distinct > 0.6 * len(values)
    if is_free_text or ("desc" in squash(name) and distinct > max(30, 0.8 * len(values))):
        return None
    return 10 if distinct == 1 and squash(name) != "type" else 0
