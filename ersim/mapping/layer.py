"""A map layer of results: shapes with figures, and which figure a map should show."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import geopandas as gpd
import pandas as pd
import shapely

from ersim._support.table import Unit

ScaleKind = Literal["change", "response", "amount"]
"""A change in a response time, a response time, or any other figure."""


@dataclass(frozen=True, eq=False)
class Layer:
    """Features in the city's CRS. The name of each column of figures ends in its unit."""

    title: str
    features: gpd.GeoDataFrame
    units: Mapping[str, Unit] = field(default_factory=dict)
    """Of each column that holds figures."""
    shade_by: str = ""
    """The column whose figures colour the shapes, or size the points."""
    scale: ScaleKind = "amount"
    label_by: str = ""
    """The column whose text is written beside the shapes."""

    def data_frame(self) -> gpd.GeoDataFrame:
        """Return a copy of the features, whose `attrs` have the `title` and the `units`."""
        frame = self.features.copy()
        frame.attrs = {"title": self.title, "units": dict(self.units)}
        return frame

    def to_json(self) -> dict[str, Any]:
        """Return plain values for the project file. `from_json` reads them."""
        frame = pd.DataFrame(self.features.drop(columns=self.features.geometry.name))
        columns = {
            name: json.loads(values.to_json(orient="values", double_precision=15))
            for name, values in frame.items()
        }
        shapes = shapely.to_wkb(self.features.geometry.to_numpy(), hex=True).tolist()
        features = {"shapes": shapes, "columns": columns}
        return vars(self) | {"features": features, "units": dict(self.units)}

    @classmethod
    def from_json(cls, values: Mapping[str, Any], crs: str) -> Self:
        """Return the layer that `to_json` described, in the city's `crs`."""
        stored = values["features"]
        frame = pd.DataFrame(stored["columns"], index=range(len(stored["shapes"])))
        figures = {name: pd.to_numeric(frame[name]) for name in values["units"]}
        shapes = gpd.GeoSeries(shapely.from_wkb(stored["shapes"]), crs=crs)
        features = gpd.GeoDataFrame(frame.assign(**figures), geometry=shapes)
        return cls(**{**values, "features": features})
