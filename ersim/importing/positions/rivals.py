"""Telling a call's position from a station's or a hospital's, where a row has several."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ersim._support.arrays import Floats
from ersim.errors import AmbiguousInputError, InputError, MessagePart
from ersim.importing.headings import pattern, squash
from ersim.importing.import_report import ImportReport
from ersim.importing.options import column_option
from ersim.importing.positions.sources import CoordinatePairs, is_of_another_place
from ersim.importing.positions.systems import are_degrees, evenly_sampled, on_globe

_OF_THE_CALL, _UNMARKED, _OF_ANOTHER_PLACE = range(3)
_FEWEST_TO_COMPARE = 5
_SAME_PLACE_M = 500
_SAME_PATTERN = 0.8
# Calls lie at several times as many places as the stations or hospitals that serve them.
_MORE_VARIED = 3
_FAR_MORE_VARIED = 10


def call_position(
    report: ImportReport, first: CoordinatePairs, others: Sequence[CoordinatePairs]
) -> CoordinatePairs:
    """Return the source that gives the calls' own positions. Ask if nothing decides."""
    best = first
    for other in others:
        if other is not first:
            best = _better(report, best, other)
    spots = best.some(2000)
    if _marking(best) == _OF_ANOTHER_PLACE and _MORE_VARIED * _variety(spots) <= len(spots):
        raise InputError(
            f"{report.file}: {best.label} seem to be where the units or hospitals are, and not the "
            "calls. Ask for an export with the calls' positions. If these are they, give ",
            *_flags(best),
            ".",
        )
    return best


def _better(report: ImportReport, one: CoordinatePairs, other: CoordinatePairs) -> CoordinatePairs:
    both = evenly_sampled(np.flatnonzero(one.usable & other.usable), 2000)
    by_name = min(one, other, key=_marking)
    if len(both) < _FEWEST_TO_COMPARE:
        return other if _marking(one) == _OF_ANOTHER_PLACE else one
    dull, varied = sorted((one, other), key=lambda each: _variety(each.xy[both]))
    spots, more_spots = _variety(dull.xy[both]), _variety(varied.xy[both])
    if more_spots >= max(_MORE_VARIED * spots, _FEWEST_TO_COMPARE):
        if _marking(varied) < _OF_ANOTHER_PLACE or _marking(dull) == _OF_ANOTHER_PLACE:
            report.assume(
                f"the calls are placed by {varied.label}. In rows where that has {more_spots:,} "
                f"places, {dull.label} has only {spots:,}."
            )
            return varied
        # Units on the road are at more places than their calls, but not at so many more.
        if more_spots < _FAR_MORE_VARIED * spots or not dull.columns:
            return dull
    elif _are_one_place(one.xy[both], other.xy[both]):
        return one
    elif _marking(one) != _marking(other) or not by_name.columns:
        return by_name
    one, other = (varied, dull) if more_spots > spots else (one, other)
    raise AmbiguousInputError(
        f"{report.file} has two positions in a row, and either could be the call's. Give ",
        *_flags(one),
        "; or else ",
        *_flags(other),
        ".",
        option="columns",
        choices=[json.dumps(each.by_role) for each in (one, other)],
    )


def _marking(pairs: CoordinatePairs) -> int:
    if is_of_another_place(pairs.columns):
        return _OF_ANOTHER_PLACE
    own = not pairs.columns or pattern("{places.call}").search(squash(pairs.columns[0]))
    return _OF_THE_CALL if own else _UNMARKED


def _variety(xy: Floats) -> int:
    return len(np.unique(xy @ [1, 1j]))


def _are_one_place(one: Floats, other: Floats) -> bool:
    if are_degrees(one) and are_degrees(other):
        here = on_globe(np.abs(one))  # a longitude may lack its sign
        apart = (here - on_globe(np.abs(each)) for each in (other, other[:, ::-1]))
        return bool(min(np.median(np.linalg.norm(each, axis=1)) for each in apart) < _SAME_PLACE_M)
    # In any system of coordinates, the same rows are far from each other.
    steps = pd.DataFrame(
        np.column_stack([np.hypot(*(xy - np.roll(xy, 1, axis=0)).T) for xy in (one, other)])
    )
    return not steps.rank().corr().iloc[0, 1] < _SAME_PATTERN


def _flags(pairs: CoordinatePairs) -> list[MessagePart]:
    options = (column_option("calls", role, name) for role, name in pairs.by_role.items())
    return [part for option in options for part in (" and ", option)][1:]
