"""The search on the map: districts by first-due station, and vehicles on the move."""

from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainterPath

from ersim.studies.optimize.watching import Glimpse
from ersim_app.map.drawing import Scene
from ersim_app.map.frame import Frame
from ersim_app.map.journeys import paint_journeys
from ersim_app.map.layers import COLOURINGS
from ersim_app.map.places import DistrictDrawing, StationDrawing
from ersim_app.map.shapes import fill, path_of
from ersim_app.map.view import MapView

# These show the plan as it was, or would mix their colours with the districts'.
_IN_THE_WAY = {"stations", "hospitals", "districts", *COLOURINGS}
_GOLDEN_TURN = 0.618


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


def _colour(station: int, opacity: float) -> QColor:
    return QColor.fromHsvF(station * _GOLDEN_TURN % 1, 0.6, 0.9, opacity)
