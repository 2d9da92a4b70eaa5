"""A search while it runs: its plan on the map, and its scores in a plot."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainterPath

from ersim.studies.optimize.incumbent import IncumbentPlan
from ersim_app.map.drawing import Scene
from ersim_app.map.frame import Frame
from ersim_app.map.journeys import paint_journeys
from ersim_app.map.layers import COLOURINGS
from ersim_app.map.places import DistrictDrawing, StationDrawing
from ersim_app.map.shapes import fill, path_of
from ersim_app.map.view import MapView
from ersim_app.plots import LinePlot, dots
from ersim_app.theme import current_theme

# These show the plan as it was, or would mix their colours with the districts'.
_IN_THE_WAY = {"stations", "hospitals", "districts", *COLOURINGS}
_GOLDEN_TURN = 0.618


class LiveMap:
    """Colours districts by first-due station, and draws the vehicles that a search has moved."""

    def __init__(self, view: MapView) -> None:
        self._view = view
        self.incumbent: IncumbentPlan | None = None
        self._hidden: set[str] = set()
        self._paths: list[QPainterPath] = []
        self._drawings: tuple[DistrictDrawing, StationDrawing] | None = None
        view.overlays.append(self._paint)

    def show(self, incumbent: IncumbentPlan) -> None:
        """Draw a plan, in place of the map's usual layers."""
        city = incumbent.city
        if self.incumbent is None or self._drawings is None:
            self._hidden = self._view.layers.shown & _IN_THE_WAY
            for key in self._hidden:
                self._view.layers.set_shown(key, False)
            self._paths = [path_of(district.shape) for district in city.districts]
            districts = DistrictDrawing(city.districts)
        else:
            districts = self._drawings[0]
        stations = StationDrawing(Scene(replace(city, units=incumbent.units), None))
        self.incumbent, self._drawings = incumbent, (districts, stations)
        self._view.refresh()

    def clear(self) -> None:
        """Give the map its usual layers back."""
        for key in self._hidden:
            self._view.layers.set_shown(key, True)
        self.incumbent, self._drawings, self._hidden = None, None, set()
        self._view.refresh()

    def _paint(self, frame: Frame) -> None:
        if self.incumbent is None or self._drawings is None:
            return
        (districts, stations), city = self._drawings, self.incumbent.city
        for path, station in zip(self._paths, self.incumbent.first_due, strict=True):
            if station is not None:
                fill(frame, path, _colour(station, 0.3))
        if self._paths:
            districts.paint(frame)
        frame.painter.setPen(Qt.PenStyle.NoPen)
        for station in {each for each in self.incumbent.first_due if each is not None}:
            at = city.stations[station]
            frame.painter.setBrush(_colour(station, 0.9))
            frame.painter.drawEllipse(frame.point(at.x, at.y), 12, 12)
        paint_journeys(frame, city.stations, city.units, self.incumbent.units)
        stations.paint(frame)
        stations.label(frame)


def show_scores(plot: LinePlot, incumbent: IncumbentPlan) -> None:
    """Plot a line for each climb. Random plans start far below, so the view keeps to the top."""
    theme, scores = current_theme(), np.array([score for _, score in incumbent.scores])
    plot.begin(x_ticks=[])
    plot.add_mark(y=0)
    for _, steps in groupby(range(len(scores)), lambda step: incumbent.scores[step][0]):
        own = list(steps)
        colour = theme.accent if own[-1] == len(scores) - 1 else theme.muted
        plot.plot(
            own, scores[own], pen=pg.mkPen(colour, width=1.6), antialias=True, **dots(colour, 4)
        )
    best = max(scores.max(), 0.0)
    plot.setRange(
        xRange=(0, max(len(scores), 10)),
        yRange=(min(max(scores.min(), -2 * best - 1), 0), best or 1),
    )


def _colour(station: int, opacity: float) -> QColor:
    return QColor.fromHsvF(station * _GOLDEN_TURN % 1, 0.6, 0.9, opacity)
