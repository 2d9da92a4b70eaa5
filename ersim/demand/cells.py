"""The square cells in which calls are counted."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array

from ersim._support.arrays import Floats, Ints, Records
from ersim.errors import InputError

NO_CELL = -1

# A square is a complex number: its column, and its row times i.
_AROUND = np.array([complex(*step) for step in product((-1, 0, 1), repeat=2) if any(step)])
_USUAL_SIDE_M = 500.0
_MOST_USUAL_CELLS = 5_000
_MOST_CELLS = 40_000


@dataclass(frozen=True, eq=False)
class CellGrid:
    """The squares that hold a call or touch one that does, so a stray call adds only nine."""

    side_m: float
    _squares: pd.Index

    def __len__(self) -> int:
        return len(self._squares)

    def find(self, xy: Floats) -> Ints:
        """Return the cell of each point, or NO_CELL."""
        return np.asarray(self._squares.get_indexer(_square_of(xy, self.side_m)))

    @cached_property
    def centre_xy(self) -> Floats:
        """The centre of each cell."""
        squares = self._squares.to_numpy()
        return np.asarray((np.column_stack([squares.real, squares.imag]) + 0.5) * self.side_m)

    @cached_property
    def shapes(self) -> Records:
        """The polygon of each cell."""
        half_m = self.side_m / 2
        return np.asarray(shapely.box(*(self.centre_xy - half_m).T, *(self.centre_xy + half_m).T))

    def sum_around(self, values: Floats) -> Floats:
        """Return, for each cell, the sum of `values` over the eight cells round it."""
        return np.asarray(self._touching @ values)

    @cached_property
    def _touching(self) -> csr_array:
        around = self._squares.get_indexer((self._squares.to_numpy()[:, None] + _AROUND).ravel())
        found = np.flatnonzero(around != NO_CELL)
        links = np.ones(len(found)), (found // len(_AROUND), around[found])
        return csr_array(links, shape=(len(self), len(self)))


def cells_around(xy: Floats, side_m: float | None) -> CellGrid:
    """Return the cells that cover some points.

    With no `side_m`, the side is 500 m, doubled until there are at most 5,000 cells.
    """
    if side_m is None:
        side_m = _USUAL_SIDE_M
        while len(cells := _cells(xy, side_m)) > _MOST_USUAL_CELLS:
            side_m *= 2
        return cells
    if not 1 <= side_m < np.inf:
        raise InputError(f"Cells cannot be {side_m:g} m wide. Give a side of at least 1 m.")
    if len(cells := _cells(xy, side_m)) > _MOST_CELLS:
        raise InputError(
            f"The calls spread over {len(cells):,} cells of {side_m:g} m, and the limit is "
            f"{_MOST_CELLS:,}. Choose larger cells."
        )
    return cells


def _cells(xy: Floats, side_m: float) -> CellGrid:
    held = pd.unique(_square_of(xy, side_m))
    return CellGrid(side_m, pd.Index(np.unique(np.r_[held, (held[:, None] + _AROUND).ravel()])))


def _square_of(xy: Floats, side_m: float) -> Records:
    column, row = np.floor(xy / side_m).T
    return np.asarray(column + 1j * row)
