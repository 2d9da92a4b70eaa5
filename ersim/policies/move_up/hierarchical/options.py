"""The options of hierarchical planning."""

from typing import Annotated, Literal

from pydantic import Field

from ersim.model.base import Record


class HierarchicalOptions(Record):
    """How the city is divided, and how hard each region is searched."""

    regions: Annotated[int, Field(ge=1, le=100)] | None = None
    """None gives about one for every five units."""
    high_level: Literal["forest", "queue", "none"] = "forest"
    """What judges how many units each region should have. With `none`, no unit changes region."""
    borders: Literal["open", "closed"] = "open"
    """Closed, as in the paper, a region is planned as if the rest of the city were not there."""
    samples: Annotated[int, Field(ge=2, le=20_000)] = 200
    """The most chains of calls that one search draws. Each gets a tree."""
    iterations: Annotated[int, Field(ge=1, le=20_000)] = 1
    """Of each tree. It is never less than the number of first moves, so that each is tried."""
    horizon_s: Annotated[float, Field(ge=300, le=6 * 3600)] = 1800.0
    """How long a chain lasts."""
    caution: Annotated[float, Field(ge=0, le=10)] = 1.5
    """A move must gain more than this many standard errors."""
