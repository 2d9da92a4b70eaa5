"""What every road format is read into, before its fields are interpreted."""

from dataclasses import dataclass, field

import geopandas as gpd


@dataclass(frozen=True)
class Source:
    frame: gpd.GeoDataFrame
    """The fields and lines. Its `crs` is None if the file states none."""
    is_network: bool = False
    """True if the file itself says where roads meet. Its lines then end at every junction."""
    rejected: dict[str, int] = field(default_factory=dict)
    """Rows that are not in `frame`, by reason."""
    warnings: tuple[str, ...] = ()
    layer: str | None = None
