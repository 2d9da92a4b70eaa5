"""The road layer."""

from dataclasses import dataclass
from typing import Literal

from ersim._support.arrays import Bools, Floats, Records

RoadClass = Literal["freeway", "highway", "arterial", "collector", "local", "ramp", "service"]

DEFAULT_CLASS_KPH: dict[RoadClass, float] = {
    "freeway": 100.0,
    "highway": 70.0,
    "arterial": 60.0,
    "collector": 50.0,
    "local": 35.0,
    "ramp": 50.0,
    "service": 20.0,
}


@dataclass(frozen=True, eq=False)
class Roads:
    """The road segments, as parallel arrays. They join only where ends meet, to the centimetre."""

    lines: Records
    """Two-dimensional Shapely LineStrings, in the city's metres."""
    name: Records
    """Text, empty for a road with no name."""
    road_class: Records
    one_way: Bools
    """True where traffic runs only from the line's start to its end."""
    speed_kph: Floats
    """NaN where the layer gives none: the speed of the class then applies."""
    tunnel: Bools
    credit: str = ""
    """Whom a map made from these roads must credit."""

    def __len__(self) -> int:
        return len(self.lines)
