"""The roads under a map, and their names."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import shapely
from reportlab.lib.colors import HexColor

from ersim._support.arrays import Floats, Records
from ersim.model.city import City
from ersim.reports.fonts import BOLD, text_width
from ersim.reports.map_view import Look, MapView
from ersim.reports.typesetting import MUTED, Style

STREET, MAIN_ROAD = Look(HexColor("#bfc3c8"), 0.35), Look(HexColor("#8d939b"), 0.9)
_LOOKS = (STREET, Look(HexColor("#a9aeb5"), 0.55), MAIN_ROAD, Look(HexColor("#777e87"), 1.5))
_FINE_ROAD = Look(MAIN_ROAD.line, 0.4)
_LEVELS = {"collector": 1, "ramp": 1, "arterial": 2, "highway": 2, "freeway": 3}
# Past these limits small streets merge into grey, and are left out.
_MOST_LINE_A_SQUARE_POINT, _LEAST_BLOCK = 0.45, 1.2
_NAME, _STRESSED_NAME = Style(6, color=MUTED), Style(6.8, BOLD)
_MOST_NAMES, _SPOTS_A_NAME = 16, 12


class Basemap:
    """A city's roads, joined into whole streets once, for any number of maps."""

    def __init__(self, city: City) -> None:
        roads = city.roads
        self.distance_unit = city.settings.display.distance_unit
        self.has_roads = roads is not None
        self.credit = "Generated data" if city.origin.generated else "Data: the project's own"
        self._lines: Records = np.empty(0, object)
        self._names: Records = np.empty(0, object)
        self._levels = np.empty(0, int)
        self._block_m = 0.0
        if roads is not None:
            self.credit = f"Roads: {roads.credit}" if roads.credit else self.credit
            self._block_m = float(np.median(shapely.length(roads.lines)))
            levels = pd.Series(roads.road_class).map(_LEVELS).fillna(0).to_numpy(int)
            names = np.where(roads.road_class == "ramp", "", roads.name)
            street, streets = pd.MultiIndex.from_arrays([names, levels]).factorize()
            order = np.argsort(street, kind="stable")
            whole = shapely.multilinestrings(roads.lines[order], indices=street[order])
            self._lines, of_line = shapely.get_parts(shapely.line_merge(whole), return_index=True)
            self._names = streets.get_level_values(0).to_numpy(object)[of_line]
            self._levels = streets.get_level_values(1).to_numpy(int)[of_line]
        self._index = shapely.STRtree(self._lines)

    def draw(self, view: MapView, *, main_only: bool = False) -> None:
        """`main_only` draws fine lines that leave the colours under them to be seen."""
        lines, _, levels = self._shown(view)
        if main_only:
            view.draw(lines[levels >= min(_LEVELS["arterial"], levels.max(initial=0))], _FINE_ROAD)
            return
        for level, look in enumerate(_LOOKS):
            view.draw(lines[levels == level], look)

    def name_along(self, view: MapView, streets: Sequence[str], near: shapely.Geometry) -> None:
        """Name these streets in bold, each where it comes closest to `near`."""
        found = self._index.query(view.ground)
        for name in streets:
            lines = self._lines[found[self._names[found] == name]]
            lines = shapely.clip_by_rect(lines, *view.ground.bounds)
            view.label(name, _STRESSED_NAME, _spots(view, lines, name, _STRESSED_NAME, near))

    def name_main_streets(self, view: MapView, *, but: Sequence[str] = ()) -> None:
        """Name the largest and longest streets in view, as far as there is room."""
        lines, names, levels = self._shown(view)
        weight = pd.Series(shapely.length(lines) * (1 + levels) ** 2).groupby(names).sum()
        for name in weight.drop(["", *but], errors="ignore").nlargest(_MOST_NAMES).index:
            spots = _spots(view, lines[names == name], name, _NAME, view.ground.centroid)
            view.label(name, _NAME, spots)

    def _shown(self, view: MapView) -> tuple[Records, Records, Records]:
        found = self._index.query(view.ground)
        lines = shapely.clip_by_rect(self._lines[found], *view.ground.bounds)
        levels = self._levels[found]
        length = np.bincount(levels, shapely.length(lines), len(_LOOKS)) * view.points_per_m
        too_dense = np.cumsum(length[::-1])[::-1] > _MOST_LINE_A_SQUARE_POINT * view.size.prod()
        too_dense[0] |= self._block_m * view.points_per_m < _LEAST_BLOCK
        shown = levels >= min(too_dense.sum(), levels.max(initial=0))
        return lines[shown], self._names[found][shown], levels[shown]


def _spots(
    view: MapView, lines: Records, name: str, style: Style, near: shapely.Geometry
) -> Iterator[tuple[Floats, float]]:
    """Places along a street for its name: straight stretches first, and of those the nearest."""
    span_m = text_width(name, style.font, style.size) / view.points_per_m
    parts = shapely.get_parts(lines)
    parts = parts[shapely.length(parts) > span_m / 5]
    if not len(parts):
        return
    counts = np.ceil(shapely.length(parts) * view.points_per_m / 14).astype(int)
    streets = np.repeat(parts, counts)
    along_m = np.concatenate([(np.arange(n) + 0.5) / n for n in counts]) * shapely.length(streets)
    start, middle, end = (
        shapely.line_interpolate_point(streets, np.maximum(along_m + share * span_m, 0))
        for share in (-0.5, 0, 0.5)
    )
    course = shapely.get_coordinates(end) - shapely.get_coordinates(start)
    crooked = 1 - np.hypot(*course.T) / span_m
    cost_m = shapely.distance(middle, near) + 2 * span_m * crooked
    for spot in np.argsort(cost_m)[:_SPOTS_A_NAME]:
        angle = np.arctan2(course[spot, 1], course[spot, 0])
        upright = (angle + np.radians(80)) % np.pi - np.radians(80)
        # A name stands beside its street, on the side that hides less of `near`.
        aside = np.array([-np.sin(upright), np.cos(upright)]) * (0.5 * style.size + 2)
        sides = middle[spot].coords[0] + np.array([aside, -aside]) / view.points_per_m
        clearer = np.argmax(shapely.distance(shapely.points(sides), near))
        yield view.on_page(sides[clearer]), float(upright)
