"""Where the units stand on the map, which are busy, and the moves that are advised."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor

from ersim.model.city import City
from ersim.studies.move_up.advice import Recommendation
from ersim_app.map.frame import Frame, pen
from ersim_app.map.journeys import paint_journeys
from ersim_app.map.tools import MapTool, Pointer

_RADIUS_PX, _ABOVE_PX, _APART_PX, _REACH_PX = 7, 18, 16, 26
_CROSS_PX = 3


class UnitBoard:
    """Where the units of one vehicle stand. The map shows each as a disc above its post."""

    def __init__(self, city: City, vehicle: str) -> None:
        self.city = city
        self.units = {unit.name: unit for unit in city.our_units if vehicle in unit.vehicles}
        self.posts = {name: unit.station for name, unit in self.units.items()}
        self.off_duty: Collection[str] = ()
        """These are not on the map."""

    def places(self, m_per_px: float) -> dict[str, tuple[float, float]]:
        """Return the middle of each unit's disc, in the city's metres."""
        stations = {station.name: station for station in self.city.stations}
        posts = {unit: post for unit, post in self.posts.items() if unit not in self.off_duty}
        held, seen, places = Counter(posts.values()), Counter[str](), {}
        for unit, post in posts.items():
            across_px = (seen[post] - (held[post] - 1) / 2) * _APART_PX
            at = stations[post]
            places[unit] = at.x + across_px * m_per_px, at.y + _ABOVE_PX * m_per_px
            seen[post] += 1
        return places

    def paint(self, frame: Frame, busy: Collection[str], moves: Sequence[Recommendation]) -> None:
        """Draw the units, with a cross on the busy ones and an arrow for each move."""
        theme, painter = frame.theme, frame.painter
        for station in self.city.stations:
            _reserve(frame, frame.point(station.x, station.y))
        pixels = {unit: frame.point(*xy) for unit, xy in self.places(frame.m_per_px).items()}
        for unit, at in pixels.items():
            _reserve(frame, at)
            painter.setPen(pen(theme.ground, 1.5))
            painter.setBrush(QColor(theme.worse if unit in busy else theme.accent))
            painter.drawEllipse(at, _RADIUS_PX, _RADIUS_PX)
            for slant in (-_CROSS_PX, _CROSS_PX) if unit in busy else ():
                painter.drawLine(at - QPointF(_CROSS_PX, slant), at + QPointF(_CROSS_PX, slant))
        for move in moves:
            before, after = (
                [self.units[move.unit].replace(station=post)]
                for post in (move.from_post, move.to_post)
            )
            paint_journeys(frame, self.city.stations, before, after)
        for unit in filter(pixels.__contains__, (*(move.unit for move in moves), *busy)):
            colour = theme.worse if unit in busy else theme.accent
            frame.label(unit, pixels[unit], colour, bold=True, beside_px=_RADIUS_PX + 3)


class BusyTool(MapTool):
    """The map tool that marks a unit busy, or free again, when it is clicked."""

    cursor = Qt.CursorShape.PointingHandCursor
    hint = "Click a unit to mark it busy, or free again. Esc to finish."

    def __init__(
        self,
        places: Callable[[float], Mapping[str, tuple[float, float]]],
        toggle: Callable[[str], object],
    ) -> None:
        self._places, self._toggle = places, toggle

    def release(self, pointer: Pointer) -> bool:
        if not (places := self._places(pointer.m_per_px)):
            return False
        away_m = {unit: math.dist(xy, (pointer.x, pointer.y)) for unit, xy in places.items()}
        nearest = min(away_m, key=away_m.__getitem__)
        hit = away_m[nearest] <= _REACH_PX * pointer.m_per_px
        if hit and pointer.button == Qt.MouseButton.LeftButton:
            self._toggle(nearest)
        return hit


def _reserve(frame: Frame, at: QPointF) -> None:
    corner = QPointF(_RADIUS_PX, _RADIUS_PX)
    frame.reserve(QRectF(at - corner, at + corner))
