"""The units sent to each call, and the times that the log gives for them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.formatting import count
from ersim.importing import cells
from ersim.importing.headings import meaning, squash
from ersim.importing.input_file import InputFile
from ersim.importing.logs.unit_columns import vehicle_in_headings
from ersim.importing.logs.unit_lists import listed_units
from ersim.importing.roles import UNIT_ROLES, numbered
from ersim.importing.tables.table import Rows
from ersim.importing.times.durations import SPANS, read_durations
from ersim.importing.times.instants import Instants, instants
from ersim.importing.times.stamps import Timestamps
from ersim.model.calls import AWAY, RESPONSE_TEXTS, RESPONSE_TIMES, no_responses
from ersim.model.clock import DAY_S, HOUR_S

TIME_ROLES = tuple(name.removesuffix("_s") for name in RESPONSE_TIMES)
REPEAT = "repeats an earlier row"

_BEFORE_ARRIVAL = TIME_ROLES[:3]
_LONGEST_USUAL_RESPONSE_S = 2 * HOUR_S
_LONGEST_CALL_S = 7 * DAY_S
_CLOCKS_DIFFER_S = 60
_EVENTS = {
    "received": "the call's receipt",
    "dispatched": "the dispatch",
    "en_route": "setting out",
    "arrived": "the arrival",
    "cleared": "the unit's leaving",
}


@dataclass(frozen=True, eq=False)
class UnitRows:
    """The rows of a file that belong to a call."""

    opened: InputFile
    rows: Rows
    used: Ints
    """Places in `rows`."""
    call: Ints
    times: Mapping[str, Instants]
    """By role, which is numbered for a row's later units."""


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
        role: instants(each, order, timezone, after_s=after_s).take(used)
        for role, each in stamps.items()
        if role != "received"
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
    report, by_unit = units.opened.report, units.opened.columns.by_unit
    if not any(by_unit.values()):
        repeats = _repeats(pd.DataFrame({"key": units.call}))
        report.set_aside(units.rows.numbers[units.used[repeats]], REPEAT)
        return no_responses()
    tables, told = [], []
    uses = Counter(columns[-1] for unit in by_unit.values() for columns in unit.values())
    for place, unit in by_unit.items():
        table = _unit_table(units, place, received_s[units.call])
        # A time that all of a row's units share does not show that this one was sent.
        own = {role: of for role, of in unit.items() if len(by_unit) == 1 or uses[of[-1]] == 1}
        facts = {f"{SPANS[role].end if role in SPANS else role}_s" for role in own}
        tells = (
            table[[role for role in RESPONSE_TEXTS if role in own or f"{role}_id" in own]] != ""
        ).any(axis=1)
        told.append(
            tells | table[[name for name in RESPONSE_TIMES if name in facts]].notna().any(axis=1)
        )
        if len(by_unit) > 1 and "unit_type" not in unit:
            vehicle = vehicle_in_headings(columns[-1] for columns in own.values())
            table["unit_type"] = table["unit_type"].cat.rename_categories([vehicle])
        tables.append(table)
    repeats = np.logical_and.reduce([_repeats(table) for table in tables])
    report.set_aside(units.rows.numbers[units.used[repeats]], REPEAT)
    kept = [
        _one_unit_a_row(table if (keep := tells & ~repeats).all() else table[keep])
        for table, tells in zip(tables, told, strict=True)
    ]
    return reduce(stack, kept)


def stack(upper: pd.DataFrame, lower: pd.DataFrame) -> pd.DataFrame:
    """Return one table below another, with their categories merged and spelt as in the upper.

    A column that only one of them has is unknown in the other's rows.
    """
    upper, lower = upper.copy(), lower.copy()
    for table, other in ((upper, lower), (lower, upper)):
        for name in other.columns.difference(table.columns):
            table[name] = no_category(len(table)) if other[name].dtype == "category" else np.nan
    for name in upper.select_dtypes("category"):
        spelling = {word.casefold(): word for word in upper[name].cat.categories}
        words = [spelling.get(word.casefold(), word) for word in lower[name].cat.categories]
        merged = pd.Index(dict.fromkeys([*upper[name].cat.categories, *words]), dtype=str)
        upper[name] = upper[name].cat.set_categories(merged)
        codes = merged.get_indexer(words)[lower[name].cat.codes]
        lower[name] = pd.Categorical.from_codes(codes, merged)
    return pd.concat([upper, lower[upper.columns]], ignore_index=True)


def no_category(length: int) -> pd.Categorical:
    """Return a categorical column in which every cell is empty."""
    return pd.Categorical.from_codes(np.zeros(length, np.int8), pd.Index([""], dtype=str))


def _unit_table(units: UnitRows, place: int, received_s: Floats) -> pd.DataFrame:
    """The first, second or later unit of every row. `received_s` is by row."""
    chosen = units.opened.columns.by_unit[place]
    table = pd.DataFrame({"key": units.call})
    for role in RESPONSE_TEXTS:
        if role in chosen:
            table[role] = cells.categories(units.rows.cells[chosen[role][0]])[units.used]
        else:
            table[role] = no_category(len(table))
    if "unit_id" in chosen:
        ids = cells.categories(units.rows.cells[chosen["unit_id"][0]])[units.used]
        table["unit"] = _named_by_id(table["unit"].array, ids)
    times_s, latest_s = {"received": received_s}, received_s
    for role in TIME_ROLES:
        time_s = np.full(len(table), np.nan)
        if role in chosen:
            time_s = _not_before(units.times[numbered(role, place)], latest_s)
            time_s = _believable(units, role, chosen[role], time_s, received_s)
        for span in (span for span in SPANS if span in chosen and SPANS[span].end == role):
            time_s = np.where(np.isnan(time_s), _end_s(units, span, chosen[span], times_s), time_s)
        times_s[role], latest_s = time_s, np.fmax(latest_s, time_s)
    if "on_scene_time" in chosen and not {"cleared", "busy_time"} & chosen.keys():
        # A unit that goes on to a hospital is not free when it leaves the scene.
        goes_on = (table["hospital"] != "").to_numpy() | np.isfinite(times_s["at_hospital"])
        left_s = np.where(goes_on, times_s["cleared"], np.nan)
        times_s["left_scene"] = np.fmin(times_s["left_scene"], left_s)
        times_s["cleared"][goes_on] = np.nan
    for role in TIME_ROLES:
        table[f"{role}_s"] = times_s[role]
    if "away" in chosen:
        table[AWAY] = _away(units, chosen["away"][0])
    return table


def _named_by_id(names: pd.Categorical, ids: pd.Categorical) -> pd.Categorical:
    """A unit with no name takes the one that its ID has in other rows, or else the ID itself."""
    pairs = pd.DataFrame({"id": ids, "name": names}).drop_duplicates().astype(str)
    known = pairs[(pairs != "").all(axis=1)].drop_duplicates("id", keep=False)
    name_of_id = dict(zip(known["id"], known["name"], strict=True))
    words = [*names.categories, *(name_of_id.get(each, each) for each in ids.categories)]
    of_ids = ids.codes.astype(np.int64) + len(names.categories)
    return cells.categories(pa.array(words))[np.where(names == "", of_ids, names.codes)]


def _not_before(times: Instants, earliest_s: Floats) -> Floats:
    """In the hour that comes twice, a time that seems to run backwards is in its second pass."""
    return times.first_s + times.repeat_s * (times.first_s < earliest_s - _CLOCKS_DIFFER_S)


def _believable(
    units: UnitRows, role: str, columns: Sequence[str], time_s: Floats, received_s: Floats
) -> Floats:
    report = units.opened.report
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


def _end_s(
    units: UnitRows, role: str, columns: Sequence[str], times_s: dict[str, Floats]
) -> Floats:
    """When a length of time ends. If the log lacks its start, the last time before that serves."""
    report, span, name = units.opened.report, SPANS[role], "'" + "+".join(columns) + "'"
    read = read_durations(units.rows.cells, columns, role)
    earlier = list(times_s)[: list(times_s).index(span.start) + 1]
    start = next(
        (each for each in reversed(earlier) if np.isfinite(times_s[each]).any()), "received"
    )
    if read is None or (span.start == "arrived" != start):
        why = "its lengths of time are not likely ones" if read is None else "there are no arrivals"
        report.warn(f"{name} was not used as the {UNIT_ROLES[role].label.lower()}, since {why}.")
        return np.full(len(units.used), np.nan)
    length_s = read.seconds[units.used]
    if (bad := cells.filled(units.rows.cells[columns[-1]])[units.used] & np.isnan(length_s)).any():
        report.warn(
            f"{count(int(bad.sum()), 'cell')} in {name} cannot be read, or are below zero or over "
            f"a day (the first in row {units.rows.numbers[units.used[bad][0]]}). They count as "
            "not recorded."
        )
    text = f"{name} is taken as {read.measure} from {_EVENTS[start]} to {_EVENTS[span.end]}."
    if start != span.start:
        report.warn(f"{text} It may count from {_EVENTS[span.start]}, which the log does not give.")
    elif role == "response_time" and np.isnan(times_s["dispatched"]).all():
        report.assume(
            f"{text} If it counts from dispatch, the observed responses are too short by the call "
            "processing."
        )
    else:
        report.assume(text)
    if role == "turnout_time" and start == "received":
        times_s["dispatched"] = times_s["received"]  # or the turnout itself would be lost
    # Nothing but an arrival that was never recorded takes no time.
    return np.where((length_s > 0) | (span.end != "arrived"), times_s[start] + length_s, np.nan)


def _away(units: UnitRows, column: str) -> Floats:
    """1 where a unit was away from its station when sent, 0 where it was in it, else NaN."""
    yes_is_away = bool(re.search("away|outof", squash(column)))
    values = {"away": 1, "home": 0, "yes": yes_is_away, "no": not yes_is_away}
    words = cells.categories(units.rows.cells[column])
    meanings = [values.get(meaning("set_out", word) or "", np.nan) for word in words.categories]
    return np.asarray(np.array(meanings, float)[words.codes][units.used])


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
    lists = [listed_units(cell) for cell in table["unit"].cat.categories]
    if lists == [[cell] for cell in table["unit"].cat.categories]:
        return table
    sizes = np.array([len(units) for units in lists])
    codes = table["unit"].cat.codes.to_numpy()
    table = table.iloc[np.repeat(np.arange(len(table)), sizes[codes])]
    place = table.groupby(level=0).cumcount().to_numpy()
    names = cells.categories(pa.array([unit for units in lists for unit in units]))
    table = table.reset_index(drop=True)
    table["unit"] = names[np.repeat((np.cumsum(sizes) - sizes)[codes], sizes[codes]) + place]
    table.loc[place > 0, table.columns.intersection([*RESPONSE_TIMES, AWAY])] = np.nan
    for role in RESPONSE_TEXTS[1:]:
        table[role] = table[role].cat.set_categories(table[role].cat.categories.union([""]))
        table.loc[place > 0, role] = ""
    return table
