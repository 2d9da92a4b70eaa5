"""Spreading calls over a zone or a street, for a log that says no more of where they were."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Floats, Ints, Records
from ersim.errors import InputError
from ersim.importing import cells
from ersim.importing.addresses.columns import Chosen, headed
from ersim.importing.addresses.layers import AddressLayer
from ersim.importing.addresses.names import fold, postcode_keys, words
from ersim.importing.headings import squash
from ersim.importing.options import column_option
from ersim.importing.tables.table import Rows

_STEP_M = 20
_SPOTS_IN_AN_OUTLINE = 2000
_LEAST_KNOWN_SHARE, _NEARLY_ALL_SHARE = 0.5, 0.95
_SAME_NUMBERS_SHARE = 0.8
_GENERIC = re.compile(r"zone|district|station|area|beat|box|ward|sector|fire|no")


@dataclass(frozen=True, eq=False)
class ZoneSource:
    """A column of the log, and the fields of a layer that name the same zones."""

    column: str
    layer: AddressLayer
    fields: tuple[str, ...]
    postal: bool

    def keys(self, text: str) -> list[str]:
        """Return the forms in which a zone's name is compared, the narrowest first."""
        if self.postal:
            return postcode_keys(text)
        named = words(fold(text).removesuffix(".0"))
        key = "".join([word for word in named if not _GENERIC.fullmatch(word)] or named)
        return [key] if key else []

    def members(self) -> dict[str, list[int]]:
        """Return the layer's shapes in each zone."""
        found: dict[str, list[int]] = {}
        drawn = ~shapely.is_missing(self.layer.shapes)
        for name in self.fields:
            texts = pd.Series(cells.known(self.layer.rows.cells[name]).to_pylist())
            for text, rows in texts.groupby(texts).indices.items():
                for key in self.keys(text):
                    found.setdefault(key, []).extend(rows[drawn[rows]].tolist())
        return found


def choose_zones(
    file: str, sample: Rows, columns: Chosen, layers: Sequence[AddressLayer]
) -> ZoneSource | None:
    """Return the finest zones that a layer has for nearly all rows, else for most, else None."""
    postal = columns.get("postcode", ())[:1]
    stated = columns.get("zone", ())[:1]
    sources = [
        ZoneSource(column, layer, fields, column in postal)
        for layer in layers
        for column in stated or dict.fromkeys((*postal, *headed(sample, "zone")))
        for fields in (
            [layer.columns["postcode"]]
            if column in postal and "postcode" in layer.columns
            else [(name,) for name in layer.zones]
        )
    ]
    fits = {source: _fit(source, sample, stated=bool(stated)) for source in sources}
    if not (best := max(fits, key=lambda each: fits[each], default=None)) or not any(fits[best]):
        return None
    mine = sample.cells[best.column]
    for rival in (each for each in fits if fits[each] == fits[best]):
        if rival.layer is best.layer and not sample.cells[rival.column].equals(mine):
            raise InputError(
                f"In {file}, both '{best.column}' and '{rival.column}' could name the zones of "
                f"{best.layer.file}. Choose one with ",
                column_option("calls", "zone"),
                ".",
            )
    return best


def _fit(source: ZoneSource, sample: Rows, *, stated: bool) -> tuple[float, int]:
    """The share of rows whose zone the layer has, and how many zones. 0 if they may be others."""
    members = source.members()
    keys = [
        next((key for key in source.keys(text) if key in members), text)
        for text in cells.values(sample.cells[source.column])
    ]
    shared = set(keys) & members.keys()
    known = sum(key in members for key in keys)
    if known < _LEAST_KNOWN_SHARE * len(keys) or len(shared) < (
        1 if source.postal or stated else 2
    ):
        return 0, 0
    # Wards, battalions and districts are all numbered from 1.
    if all(key.isdecimal() and len(key) < 4 for key in shared) and not source.postal:
        named_alike = squash(source.column) == squash(source.fields[0])
        same_set = len(shared) >= _SAME_NUMBERS_SHARE * len(set(keys) | members.keys())
        outlines = source.layer.dimension == 2
        if not (
            named_alike
            or "zone" in source.layer.columns
            or (outlines and same_set)
            or (stated and (outlines or same_set))
        ):
            return 0, 0
    return min(known / len(sample), _NEARLY_ALL_SHARE), len(shared)


def zone_spots(source: ZoneSource, names: Sequence[str], streets: Records | None) -> list[Floats]:
    """Return the places that a call may be put at, for each of these zones.

    `streets` are the lines that can have addresses, or the address points.
    """
    layer, members = source.layer, source.members()
    usable = np.ones(len(layer.shapes), bool)
    if layer.dimension == 1 and layer.has_ranges.any():
        usable = layer.has_ranges
    elif layer.dimension == 1 and streets is not None:
        middles = shapely.line_interpolate_point(layer.shapes, 0.5, normalized=True)
        near = shapely.STRtree(streets).query(middles, "dwithin", 1)[0]
        usable = np.isin(np.arange(len(usable)), near)
    on_streets = spots_on(streets) if layer.dimension == 2 and streets is not None else None
    spots: dict[str, Floats] = {"": np.empty((0, 2))}
    keys = [next((key for key in source.keys(name) if key in members), "") for name in names]
    for key in set(keys) - {""}:
        rows = np.unique(np.array(members[key], int))
        shapes = layer.shapes[rows[usable[rows]] if usable[rows].any() else rows]
        spots[key] = _inside(shapes, on_streets) if layer.dimension == 2 else spots_on(shapes)
    return [spots[key] for key in keys]


def spots_on(shapes: Records | Sequence[Any]) -> Floats:
    """Return places evenly spaced along some lines, or some points themselves."""
    shapes = np.asarray(shapes, object)
    lengths_m = shapely.length(shapes)
    if not lengths_m.sum():
        return np.asarray(shapely.get_coordinates(shapes))
    ends_m = np.cumsum(lengths_m)
    steps = int(ends_m[-1] // _STEP_M) + 1
    along_m = (np.arange(steps) + 0.5) * ends_m[-1] / steps
    line = np.searchsorted(ends_m, along_m)
    points = shapely.line_interpolate_point(shapes[line], along_m - (ends_m - lengths_m)[line])
    return np.asarray(shapely.get_coordinates(points))


def spread(spots: Sequence[Floats], group: Ints, draws: Ints) -> Floats:
    """Return for each row one of its group's spots, picked by its draw. NaN if that has none."""
    sizes = np.array([len(each) for each in spots])
    every = np.vstack([*spots, [[np.nan, np.nan]]])
    picked = (np.cumsum(sizes) - sizes)[group] + draws % np.maximum(sizes[group], 1)
    return np.asarray(every[np.where(sizes[group] > 0, picked, -1)])


def _inside(outlines: Records, on_streets: Floats | None) -> Floats:
    """With no streets in them, a grid over the outlines."""
    area = shapely.union_all(shapely.make_valid(outlines))
    if not area.area:
        return np.empty((0, 2))
    shapely.prepare(area)
    if on_streets is not None and (inside := shapely.contains_xy(area, *on_streets.T)).any():
        return np.asarray(on_streets[inside])
    west, south, east, north = area.bounds
    step_m = np.sqrt(max(area.area, area.envelope.area / 100) / _SPOTS_IN_AN_OUTLINE)
    grid = np.mgrid[west:east:step_m, south:north:step_m].reshape(2, -1).T
    return np.asarray(grid[shapely.contains_xy(area, *grid.T)])
