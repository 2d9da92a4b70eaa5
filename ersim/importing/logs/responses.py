"""The units sent to each call, and the times that the log gives for them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.formatting import count
from ersim.importing import cells
from ersim.importing.headings import squash
from ersim.importing.input_file import InputFile
from ersim.importing.tables.table import Rows
from ersim.importing.times.instants import Instants, instants
from ersim.importing.times.stamps import Timestamps, read_stamps
from ersim.model.calls import RESPONSE_TEXTS, RESPONSE_TIMES, no_responses
from ersim.model.clock import DAY_S, HOUR_S

TIME_ROLES = tuple(name.removesuffix("_s") for name in RESPONSE_TIMES)
REPEAT = "repeats an earlier row"

_BEFORE_ARRIVAL = TIME_ROLES[:3]
_LONGEST_USUAL_RESPONSE_S = 2 * HOUR_S
_LONGEST_CALL_S = 7 * DAY_S
_CLOCKS_DIFFER_S = 60


@dataclass(frozen=True, eq=False)
class UnitRows:
    """The rows of a file that belong to a call."""

    opened: InputFile
    rows: Rows
    used: Ints
    """Places in `rows`."""
    call: Ints
    times: Mapping[str, Instants]


def unit_rows(
    opened: InputFile,
    rows: Rows,
    call_of_row: Ints,
    stamps: Mapping[str, Timestamps],
    order: str,
    timezone: str,
    received_s: Floats,
) -> UnitRows:
    """Return the rows that belong to a call, with their times as instants.

    `order` is that of day and month. `received_s` is by call, and dates a bare time of day.
    """
    used = np.flatnonzero(call_of_row >= 0)
    after_s = np.where(call_of_row >= 0, received_s[call_of_row], np.nan)
    times = {
        role: instants(stamps[role], order, timezone, after_s=after_s).take(used)
        for role in TIME_ROLES
        if role in stamps
    }
    return UnitRows(opened, rows, used, call_of_row[used], times)


def first_arrival_s(units: UnitRows, received_s: Floats) -> Floats:
    """Return each call's first arrival; failing that, the first unit's start or its dispatch."""
    arrival_s = np.full(len(received_s), np.nan)
    for times in (units.times[role] for role in _BEFORE_ARRIVAL if role in units.times):
        first_s = np.full(len(received_s), np.nan)
        np.fmin.at(first_s, units.call, _not_before(times, received_s[units.call]))
        arrival_s = np.where(np.isnan(first_s), arrival_s, first_s)
    return arrival_s


def response_table(units: UnitRows, received_s: Floats) -> pd.DataFrame:
    """Return the rows as `Calls.responses`, keyed by each call's index in `received_s`."""
    table = pd.DataFrame({"key": units.call})
    texts = units.opened.columns.texts
    if not units.times and not {*RESPONSE_TEXTS, "response_time"} & set(texts):
        units.opened.report.set_aside(units.rows.numbers[units.used[_repeats(table)]], REPEAT)
        return no_responses()
    for role in RESPONSE_TEXTS:
        if role in texts:
            table[role] = cells.categories(units.rows.cells[texts[role]])[units.used]
        else:
            table[role] = no_category(len(table))
    start_s = latest_s = received_s[units.call]
    for role in TIME_ROLES:
        time_s = np.full(len(table), np.nan)
        if role in units.times:
            time_s = _believable(units, role, _not_before(units.times[role], latest_s), start_s)
            latest_s = np.fmax(latest_s, time_s)
        table[f"{role}_s"] = time_s
    if "response_time" in texts:
        table["arrived_s"] = table["arrived_s"].fillna(pd.Series(start_s + _response_s(units)))
    repeats = _repeats(table)
    units.opened.report.set_aside(units.rows.numbers[units.used[repeats]], REPEAT)
    tells = (table[list(RESPONSE_TEXTS)] != "").any(axis=1)
    tells |= table[list(RESPONSE_TIMES)].notna().any(axis=1)
    return _one_unit_a_row(table if (kept := tells & ~repeats).all() else table[kept])


def no_category(length: int) -> pd.Categorical:
    """Return a categorical column in which every cell is empty."""
    return pd.Categorical.from_codes(np.zeros(length, np.int8), pd.Index([""], dtype=str))


def _not_before(times: Instants, earliest_s: Floats) -> Floats:
    """In the hour that comes twice, a time that seems to run backwards is in its second pass."""
    return times.first_s + times.repeat_s * (times.first_s < earliest_s - _CLOCKS_DIFFER_S)


def _believable(units: UnitRows, role: str, time_s: Floats, received_s: Floats) -> Floats:
    report, columns = units.opened.report, units.opened.columns.times[role]
    given = cells.filled(units.rows.cells[columns[-1]])[units.used]
    wait_s = time_s - received_s
    early = role in _BEFORE_ARRIVAL
    good = (wait_s >= 0) & (wait_s <= (DAY_S if early else _LONGEST_CALL_S))
    name, read = "'" + "+".join(columns) + "'", int(np.isfinite(time_s).sum())
    slow = early and good.any() and np.median(wait_s[good]) > _LONGEST_USUAL_RESPONSE_S
    if slow or good.sum() < read / 2:
        report.warn(
            f"{name} was not used, since most of its times do not closely follow the call's "
            "receipt. Check the choice of column, and the time zone."
        )
        return np.full(len(time_s), np.nan)
    if (bad := given & ~good).any():
        report.warn(
            f"{count(int(bad.sum()), 'time')} in {name} cannot be read, or lie before the call or "
            f"days after it (the first in row {units.rows.numbers[units.used[bad][0]]}). They "
            "count as not recorded."
        )
    return np.where(good, time_s, np.nan)


def _response_s(units: UnitRows) -> Floats:
    """From a column that gives the response as a length of time."""
    report, name = units.opened.report, units.opened.columns.texts["response_time"]
    text = units.rows.cells[name].take(pa.array(units.used))
    amounts, unit = cells.numbers(text), "seconds"
    if np.isnan(amounts).all():
        amounts, unit = read_stamps(text).clock_s, "h:mm:ss"
        if not any(cell.count(":") == 2 for cell in cells.values(text[:100])):
            amounts = np.full(len(text), np.nan)  # 14:32 could as well be a time of day
    elif "min" in squash(name) or ("sec" not in squash(name) and np.nanmedian(amounts) < 30):
        amounts, unit = amounts * 60, "minutes"
    good = (amounts > 0) & (amounts <= DAY_S)
    if not good.any() or not 30 <= np.median(amounts[good]) <= 1200:
        report.warn(f"'{name}' was not used, since it does not read as response times.")
        return np.full(len(text), np.nan)
    report.assume(
        f"'{name}' is taken as {unit} from the call's receipt to the first arrival. If it counts "
        "from dispatch, the observed responses are too short by the call processing."
    )
    return np.where(good, amounts, np.nan)


def _repeats(table: pd.DataFrame) -> Bools:
    repeats = np.zeros(len(table), bool)
    shared = np.bincount(table["key"])[table["key"]] > 1
    if "unit" in table:
        call_and_unit = table["key"] * len(table["unit"].cat.categories) + table["unit"].cat.codes
        shared[shared] = call_and_unit[shared].duplicated(keep=False)
    repeats[shared] = table[shared].duplicated()
    return repeats


def _one_unit_a_row(table: pd.DataFrame) -> pd.DataFrame:
    """A cell such as `E1, M2` lists several. The times stay with the first of them."""
    lists = [_listed_units(cell) for cell in table["unit"].cat.categories]
    if all(len(units) == 1 for units in lists):
        return table
    sizes = np.array([len(units) for units in lists])
    codes = table["unit"].cat.codes.to_numpy()
    table = table.iloc[np.repeat(np.arange(len(table)), sizes[codes])]
    place = table.groupby(level=0).cumcount().to_numpy()
    names = cells.categories(pa.array([unit for units in lists for unit in units]))
    table = table.reset_index(drop=True)
    table["unit"] = names[np.repeat((np.cumsum(sizes) - sizes)[codes], sizes[codes]) + place]
    table.loc[place > 0, list(RESPONSE_TIMES)] = np.nan
    for role in RESPONSE_TEXTS[1:]:
        table[role] = table[role].cat.set_categories(table[role].cat.categories.union([""]))
        table.loc[place > 0, role] = ""
    return table


def _listed_units(cell: str) -> list[str]:
    spaced = re.fullmatch(r"[A-Z]+\d+( [A-Z]+\d+)+", cell)
    parts = (part.strip() for part in re.split(" " if spaced else "[,;|]", cell))
    return list(dict.fromkeys(filter(None, parts))) or [""]
