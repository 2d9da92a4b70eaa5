"""Maps of the whole city, shaded by class. More is always darker, so they read in greyscale."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import shapely
from reportlab.lib.colors import HexColor

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.formatting import clock
from ersim.model.city import City, Station
from ersim.reports.basemap import Basemap
from ersim.reports.fonts import BOLD
from ersim.reports.map_view import Bounds, Look, MapView, Marker, bounds_of
from ersim.reports.maps import Map
from ersim.reports.typesetting import INK, PAPER, Style

_RAMP = ("#f4f8e4", "#d3ebc2", "#9ed3b8", "#5fb0bd", "#3a80b0", "#2c4d8e")
_SLOWER = ("#fbdcb0", "#f3a95e", "#d5651f", "#8a2d0b")
_FASTER = ("#8dbbdf", "#d3e5f3")
_STEPS_FROM_USUAL = (-2, -1, 0, 1, 3)
_OUTLINE = Look(INK, 1.3)
_STATION, _CLOSED, _OTHER_STATION = Marker(1.8, INK), Marker(3.6, PAPER, INK), Marker(2.2, PAPER)
_NAME, _STRESSED_NAME = Style(6), Style(7, BOLD)
_MOST_NAMED_STATIONS = 12


@dataclass(frozen=True)
class Scale:
    """A value on a break is in the class below it. A class after the last range takes NaN."""

    breaks: Sequence[float]
    looks: Sequence[Look]
    names: Sequence[str]

    def classes(self, values: Floats) -> Ints:
        found = np.searchsorted(self.breaks, values)
        return np.where(np.isnan(values), len(self.names) - 1, found)

    def legend(self, *shown: Floats) -> list[tuple[Look, str]]:
        """The classes that these values fall into."""
        used = np.unique(self.classes(np.concatenate(shown)))
        return [(self.looks[at], self.names[at]) for at in used]


def response_scale(usual_s: float) -> Scale:
    """In round steps about the usual time."""
    step_s = 60 * max(round(usual_s / 300), 1)
    middle = max(round(usual_s / step_s), 3)
    breaks = [step_s * (middle + steps) for steps in _STEPS_FROM_USUAL]
    return Scale(breaks, [Look(fill=HexColor(each)) for each in _RAMP], ranges(breaks, clock))


def change_scale() -> Scale:
    """Gains are hatched, and new calls outlined, to tell them from a loss in grey."""
    looks = [
        *(Look(fill=HexColor(each), hatch=HexColor("#2f6aa0")) for each in _FASTER),
        *(Look(fill=HexColor(each)) for each in ("#efefec", *_SLOWER)),
        Look(HexColor("#4b2f7d"), 0.5, fill=HexColor("#d9cbee")),
    ]
    names = [
        *("Over 30 s faster", "5 to 30 s faster", "Within 5 s", "5 to 20 s slower"),
        *("20 to 60 s slower", "1 to 2 min slower", "Over 2 min slower", "New calls"),
    ]
    return Scale((-30, -5, 5, 20, 60, 120), looks, names)


def ranges(breaks: Sequence[float], show: Callable[[float], str]) -> list[str]:
    between = (f"{show(low)} to {show(high)}" for low, high in pairwise(breaks))
    return [f"Up to {show(breaks[0])}", *between, f"Over {show(breaks[-1])}"]


@dataclass(frozen=True, eq=False)
class Shading:
    """Areas or streets, with a value for each."""

    shapes: Records
    values: Floats
    scale: Scale
    edge: Look | None = None


@dataclass(frozen=True, eq=False)
class Landmarks:
    stations: Sequence[Station]
    station_key: str = "Station"
    others: Sequence[Station] = ()
    """Drawn hollow."""
    other_key: str = "Other station"
    closing: Sequence[Station] = ()
    outlines: Mapping[str, shapely.Geometry] = field(default_factory=dict)
    """By their labels."""
    outline_key: str = ""


class CityMaps:
    """Maps that all show the same ground: that of `shown` and the stations."""

    def __init__(self, city: City, shown: Sequence[shapely.Geometry]) -> None:
        self._basemap = Basemap(city)
        self._bounds = bounds_of([*shown, *(shapely.Point(at.x, at.y) for at in city.stations)])

    def draw(
        self,
        shading: Shading,
        marks: Landmarks,
        size: tuple[float, float],
        *,
        beside: Sequence[Shading] = (),
        bounds: Bounds | None = None,
    ) -> Map:
        """Maps that stand `beside` each other get the same legend. `bounds` makes a close-up."""
        classes = shading.scale.classes(shading.values)
        streets = shading.scale.looks[0].fill is None

        def paint(view: MapView) -> None:
            for index, look in enumerate(shading.scale.looks):
                view.draw(shading.shapes[classes == index], look)
            if not streets:
                self._basemap.draw(view, main_only=bounds is None)
            if shading.edge:
                view.draw(shading.shapes, shading.edge)
            _paint_landmarks(view, marks)

        legend: list[tuple[Look | Marker, str]] = [
            *shading.scale.legend(shading.values, *(each.values for each in beside)),
            *([(_OUTLINE, marks.outline_key)] if marks.outlines else []),
            *([(_STATION, marks.station_key)] if marks.stations else []),
            *([(_OTHER_STATION, marks.other_key)] if marks.others else []),
            *([(_CLOSED, "Station that closes")] if marks.closing else []),
        ]
        return Map(self._basemap, bounds or self._bounds, size, paint, legend, roads=not streets)


def _paint_landmarks(view: MapView, marks: Landmarks) -> None:
    view.draw(list(marks.outlines.values()), _OUTLINE)
    groups = ((marks.others, _OTHER_STATION), (marks.stations, _STATION), (marks.closing, _CLOSED))
    for stations, marker in groups:
        for station in stations:
            at = view.on_page((station.x, station.y))
            view.canvas.setFillColor(PAPER)  # a rim, to stand out from dark ground
            view.canvas.circle(*at, marker.radius + 1.1, stroke=0, fill=1)
            view.mark(at, marker, "×" * (marker is _CLOSED))
    for station in marks.closing:
        _label_near(view, view.on_page((station.x, station.y)), station.name, _CLOSED.radius)
    for text, shape in marks.outlines.items():
        radius = np.sqrt(shape.area) * view.points_per_m / 2
        _label_near(view, view.on_page(shape.representative_point().coords[0]), text, radius)
    places = (*marks.stations, *marks.others)
    shown = [at for at in places if shapely.contains_xy(view.ground, at.x, at.y)]
    if len(shown) <= _MOST_NAMED_STATIONS:
        for station in shown:
            at = view.on_page((station.x, station.y))
            view.label_beside(at, station.name, _NAME, gap=_STATION.radius)


def _label_near(view: MapView, at: Floats, text: str, gap: float) -> None:
    for tried in (gap, gap / 2, gap + 6, gap + 12):
        if view.label_beside(at, text, _STRESSED_NAME, gap=tried):
            return
