"""The search on the map: districts by first-due station, and vehicles on the move."""

import math
from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QPainterPath, QPolygonF

from ersim.model.city import Station, Unit
from ersim.optimize.proposals import journeys
from ersim.optimize.watching import Glimpse
from ersim_app.map.drawing import Scene
from ersim_app.map.frame import Frame, pen
from ersim_app.map.layers import LAYERS
from ersim_app.map.places import DistrictDrawing, StationDrawing
from ersim_app.map.shapes import fill, path_of
from ersim_app.map.view import MapView

# These show the plan as it was, or would mix their colours with the districts'.
_IN_THE_WAY = {
    "stations",
    "hospitals",
    "districts",
    *(layer.key for layer in LAYERS if layer.colours_map),
}
_GOLDEN_TURN = 0.618
_CLEAR_OF_STATION_PX = 11
_HEAD_PX = 9
_BEND = 0.15


class LiveMap:
    def __init__(self, view: MapView) -> None:
        self._view = view
        self.glimpse: Glimpse | None = None
        self._hidden: set[str] = set()
        self._paths: list[QPainterPath] = []
        self._drawings: tuple[DistrictDrawing, StationDrawing] | None = None
        view.overlays.append(self._paint)

    def show(self, glimpse: Glimpse) -> None:
        city = glimpse.city
        if self.glimpse is None or self._drawings is None:
            self._hidden = self._view.layers.shown & _IN_THE_WAY
            for key in self._hidden:
                self._view.layers.set_shown(key, False)
            self._paths = [path_of(district.shape) for district in city.districts]
            districts = DistrictDrawing(city.districts)
        else:
            districts = self._drawings[0]
        stations = StationDrawing(Scene(replace(city, units=glimpse.units), None))
        self.glimpse, self._drawings = glimpse, (districts, stations)
        self._view.refresh()

    def clear(self) -> None:
        for key in self._hidden:
            self._view.layers.set_shown(key, True)
        self.glimpse, self._drawings, self._hidden = None, None, set()
        self._view.refresh()

    def _paint(self, frame: Frame) -> None:
        if self.glimpse is None or self._drawings is None:
            return
        (districts, stations), city = self._drawings, self.glimpse.city
        for path, station in zip(self._paths, self.glimpse.first_due, strict=True):
            if station is not None:
                fill(frame, path, _colour(station, 0.3))
        if self._paths:
            districts.paint(frame)
        frame.painter.setPen(Qt.PenStyle.NoPen)
        for station in {each for each in self.glimpse.first_due if each is not None}:
            at = city.stations[station]
            frame.painter.setBrush(_colour(station, 0.9))
            frame.painter.drawEllipse(frame.point(at.x, at.y), 12, 12)
        paint_journeys(frame, city.stations, city.units, self.glimpse.units)
        stations.paint(frame)
        stations.label(frame)


def paint_journeys(
    frame: Frame, stations: Sequence[Station], before: Sequence[Unit], after: Sequence[Unit]
) -> None:
    """An arrow for the vehicles that go from each station to another."""
    pixel = {station.name: frame.point(station.x, station.y) for station in stations}
    colour, painter = frame.theme.accent, frame.painter
    for start, end in journeys(before, after):
        along = pixel[end] - pixel[start]
        if math.hypot(along.x(), along.y()) < 2 * _CLEAR_OF_STATION_PX:
            continue
        # Bent, so that the two arrows of an exchange stay apart.
        bend = pixel[start] + along / 2 + QPointF(-along.y(), along.x()) * _BEND
        heading = _unit(pixel[end] - bend)
        tip = pixel[end] - heading * _CLEAR_OF_STATION_PX
        curve = QPainterPath(pixel[start] + _unit(bend - pixel[start]) * _CLEAR_OF_STATION_PX)
        curve.quadTo(bend, neck := tip - heading * _HEAD_PX)
        painter.strokePath(curve, pen(frame.theme.ground, 4))
        painter.strokePath(curve, pen(colour, 2))
        side = QPointF(-heading.y(), heading.x()) * (_HEAD_PX / 2)
        painter.setPen(pen(frame.theme.ground, 0.8))
        painter.setBrush(QColor(colour))
        painter.drawPolygon(QPolygonF([tip, neck + side, neck - side]))


def _unit(vector: QPointF) -> QPointF:
    return vector / math.hypot(vector.x(), vector.y())


def _colour(station: int, opacity: float) -> QColor:
    return QColor.fromHsvF(station * _GOLDEN_TURN % 1, 0.6, 0.9, opacity)
