"""Where a city's residents live, and the areas by which its planner reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ersim._support.arrays import Bools, Floats
from ersim.model.base import Area, Name, Record


@dataclass(frozen=True, eq=False)
class Population:
    """Residents at points, as parallel arrays. Spreading an outline's count leaves fractions."""

    xy: Floats
    residents: Floats
    in_reach: Bools
    """False for a point beyond the roads or the area served, which is counted and no more."""
    groups: Mapping[str, Floats] = field(default_factory=dict)
    """Further counts, such as households or those over 65, by the name of their column."""

    @property
    def total(self) -> int:
        """Every resident, in reach or not."""
        return round(float(self.residents.sum()))

    @property
    def out_of_reach(self) -> int:
        """The residents for whom no response is worked out."""
        return round(float(self.residents[~self.in_reach].sum()))


class ReportingArea(Record):
    """A ward or neighbourhood to report by. Unlike a district, it has no say in dispatch."""

    name: Name
    shape: Area
