"""Two-way roads whose directions are listed apart, or differ in speed."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Floats, Ints
from ersim.importing.roads.lines import point_ids
from ersim.model.roads import Roads

_ALIKE = 0.05
# A place within half this of a one-way line's end is put there, and so is reached from both sides.
_PIECE_M = 30.0
_MOST_PIECES = 50_000


def with_both_directions(roads: Roads, back_kph: Floats) -> Roads:
    """Return each street once, or as two one-way lines where its directions differ in speed.

    `back_kph` is each two-way road's speed against its line.
    """
    first, second = _twins(roads)
    one_way, back_kph = roads.one_way.copy(), back_kph.copy()
    one_way[first], back_kph[first] = False, roads.speed_kph[second]
    kept = np.setdiff1d(np.arange(len(roads)), second)
    roads, back_kph = _rows(replace(roads, one_way=one_way), kept), back_kph[kept]

    alike = np.isclose(roads.speed_kph, back_kph, rtol=_ALIKE, equal_nan=True)
    averaged = alike & ~roads.one_way & (roads.speed_kph != back_kph)
    mean_kph = 2 / (1 / roads.speed_kph + 1 / back_kph)
    roads = replace(roads, speed_kph=np.where(averaged, mean_kph, roads.speed_kph))
    uneven = ~alike & ~roads.one_way
    return _parted(roads, np.flatnonzero(uneven), back_kph) if uneven.any() else roads


def _twins(roads: Roads) -> tuple[Ints, Ints]:
    """The pairs of like roads of which the second retraces the first."""
    start, end = point_ids(
        shapely.get_coordinates(shapely.get_point(roads.lines, [[0], [-1]]).ravel())
    ).reshape(2, -1)
    table = pd.DataFrame({"low": np.minimum(start, end), "high": np.maximum(start, end)})
    table = table.assign(kind=roads.road_class, one_way=roads.one_way, row=np.arange(len(roads)))
    pairs = table[start < end].merge(table[start > end], on=["low", "high", "kind", "one_way"])
    one, other = (roads.lines[pairs[side]] for side in ("row_x", "row_y"))
    pairs = pairs[shapely.equals_exact(one, shapely.reverse(other), tolerance=0.1)]
    rows = pairs.drop_duplicates("row_x").drop_duplicates("row_y")[["row_x", "row_y"]].to_numpy()
    return rows.min(axis=1), rows.max(axis=1)


def _parted(roads: Roads, uneven: Ints, back_kph: Floats) -> Roads:
    """Short pieces, because a call attaches to only one of two lines that lie together."""
    piece_m = max(_PIECE_M, shapely.length(roads.lines[uneven]).sum() / _MOST_PIECES)
    dense = shapely.segmentize(roads.lines[uneven], piece_m)
    xy, line = shapely.get_coordinates(dense, return_index=True)
    step = np.flatnonzero(line[1:] == line[:-1])
    pieces, of = shapely.linestrings(np.stack([xy[step], xy[step + 1]], axis=1)), uneven[line[step]]
    even = np.setdiff1d(np.arange(len(roads)), uneven)
    return replace(
        _rows(roads, np.r_[even, of, of]),
        lines=np.r_[roads.lines[even], pieces, shapely.reverse(pieces)],
        one_way=np.r_[roads.one_way[even], np.ones(2 * len(of), bool)],
        speed_kph=np.r_[roads.speed_kph[even], roads.speed_kph[of], back_kph[of]],
    )


def _rows(roads: Roads, rows: Ints) -> Roads:
    columns = (each.name for each in fields(roads) if each.name != "credit")
    return replace(roads, **{name: getattr(roads, name)[rows] for name in columns})
