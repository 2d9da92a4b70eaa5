"""Which rows belong to the same call. A call number alone does not say: numbers restart."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ersim._support.arrays import Floats, Ints
from ersim.importing import cells
from ersim.importing.cells import Text
from ersim.model.clock import HOUR_S

SAME_CALL_S = 12 * HOUR_S
SAME_PLACE_M = 500
# Where each unit's row has its own time and position, those of one call can differ a little.
_UNITS_APART_S = 600


def tidy_numbers(text: Text) -> Text:
    """Return call numbers, empty where a spreadsheet has rounded one to `2.01E+08`."""
    text = cells.known(text)
    data = cells.raw_bytes(text)[0].tobytes()
    if b"." in data or b"+" in data:
        text = pc.replace_substring_regex(text, r"^(\d+)\.0$|^\d([.,]\d+)?[eE]\+\d+$", r"\1")
    return text


def number_codes(*columns: Text) -> list[Ints]:
    """Return integers that are equal where call numbers are, or -1 where there is none.

    Leading zeros and letter case are ignored.
    """
    text = pa.concat_arrays(columns)
    try:
        values = pc.cast(text, pa.int64()).to_numpy()
        steps = np.diff(values, prepend=values[:1])
        in_order = (steps >= 0).all() or (steps <= 0).all()
        codes = np.cumsum(steps != 0) if in_order else pd.factorize(values)[0]
    except pa.ArrowInvalid:
        encoded = pc.ascii_ltrim(pc.ascii_lower(text), "0").dictionary_encode()
        codes = np.where(cells.filled(text), encoded.indices.to_numpy(), np.int64(-1))
    return np.split(codes, np.cumsum([len(column) for column in columns])[:-1])


def fold(codes: Ints, time_s: Floats, xy: Floats, *, unit_rows: bool) -> tuple[Ints, Ints]:
    """Return each row's call, and each call's earliest row. Calls are in the file's order.

    `codes` come from `number_codes`. `unit_rows` says that the file has a row for each unit sent.
    """
    codes = codes.copy()
    unnumbered = np.flatnonzero(codes < 0)
    codes[unnumbered] = codes.max(initial=0) + 1 + np.arange(len(unnumbered))
    if unit_rows and len(unnumbered):
        # Among rows of one time and place, the least code is a real number if any of them has one.
        alike = pd.Series(codes).groupby([time_s, *xy.T], sort=False)
        codes[unnumbered] = alike.transform("min").to_numpy()[unnumbered]
    if np.bincount(codes).max(initial=0) <= 1:
        return np.arange(len(codes)), np.arange(len(codes))
    order = np.argsort(codes, kind="stable")
    if ((np.diff(codes[order]) == 0) & (np.diff(time_s[order]) < 0)).any():
        order = np.lexsort((time_s, codes))
    wait_s = np.diff(time_s[order])
    elsewhere = np.hypot(*np.diff(xy[order], axis=0).T) > SAME_PLACE_M
    another = (wait_s > SAME_CALL_S) | (elsewhere & (wait_s > _UNITS_APART_S * unit_rows))
    starts = np.r_[True, (np.diff(codes[order]) != 0) | another]
    group = np.empty(len(codes), np.int64)
    group[order] = np.cumsum(starts) - 1
    call_of_row, groups = pd.factorize(group)
    return call_of_row, order[starts][groups]


def find_calls(
    codes: Ints, time_s: Floats, call_codes: Ints, received_s: Floats, *, within_s: float
) -> Ints:
    """Return, for each row, the call with its number that is nearest in time, or -1.

    A row with no time finds its call only if no other call has that number.
    """
    found = np.full(len(codes), -1)
    calls = pd.DataFrame({"code": call_codes, "time_s": received_s}).rename_axis("call")
    calls = calls[call_codes >= 0].reset_index().sort_values("time_s")
    timed = np.isfinite(time_s)
    rows = pd.DataFrame({"code": codes, "time_s": time_s})[timed].sort_values("time_s")
    if len(rows):
        nearest = pd.merge_asof(
            rows, calls, on="time_s", by="code", direction="nearest", tolerance=float(within_s)
        )
        found[rows.index] = nearest["call"].fillna(-1).to_numpy(np.int64)
    only = calls.drop_duplicates("code", keep=False).set_index("code")["call"]
    found[~timed] = only.reindex(codes[~timed], fill_value=-1).to_numpy()
    return found
