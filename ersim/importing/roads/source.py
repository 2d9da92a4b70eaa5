"""What every road format is read into, before its fields are interpreted."""

from collections import Counter
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd

from ersim._support.arrays import Ints

NO_LINE = "no usable line"
NOT_DRIVEN = "not a road for motor vehicles"


@dataclass(frozen=True)
class Source:
    frame: gpd.GeoDataFrame
    """The fields and lines. Its `crs` is None if the file states none."""
    is_network: bool = False
    """True if the file itself says where roads meet. Its lines then end at every junction."""
    rejected: Counter[str] = field(default_factory=Counter)
    """Rows that are not in `frame`, by reason."""
    twinned: tuple[int, ...] = ()
    """The rows of `frame` that stand for two rows of the file."""
    warnings: tuple[str, ...] = ()
    layer: str | None = None
    layers: tuple[str, ...] = ()
    """Those on offer, if `layer` was picked from them by its name."""

    @property
    def table(self) -> pd.DataFrame:
        """The fields without the lines."""
        return self.frame.drop(columns=self.frame.geometry.name)

    def rows_behind(self, rows: Ints) -> int:
        """How many rows of the file these rows of `frame` stand for. They may repeat."""
        return len(np.unique(rows)) + len(np.intersect1d(rows, self.twinned))
