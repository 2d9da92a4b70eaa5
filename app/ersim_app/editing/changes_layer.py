"""The map layer of what a scenario does to the ground: closed roads, new ones, and growth."""

from collections.abc import Sequence

import numpy as np
import shapely
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QPainter

from ersim._support.progress import Monitor
from ersim.model.edits import CloseRoad, Edit
from ersim.model.growth import AddGrowth
from ersim.model.roads import Roads
from ersim.prepare.growth import growths_of
from ersim_app.map.drawing import Drawing, Found, Scene
from ersim_app.map.frame import Frame, pen
from ersim_app.map.shapes import Strokes, path_of
from ersim_app.theme import Theme

_SAME_ROAD_M = 1.0
_REACH_PX = 6
_SIGNS_APART_PX = 40


def closed_road_symbol(painter: QPainter, at: QPointF, theme: Theme) -> None:
    """Paint the legend's symbol for a closed road."""
    painter.setPen(pen(theme.ground))
    painter.setBrush(QColor(theme.text))
    painter.drawEllipse(at, 6, 6)
    painter.setPen(pen(theme.ground, 2))
    painter.drawLine(at - QPointF(2.5, 0), at + QPointF(2.5, 0))


def new_road_symbol(painter: QPainter, at: QPointF, theme: Theme) -> None:
    """Paint the legend's symbol for a new road."""
    painter.setPen(pen(theme.hospital, 3))
    painter.drawLine(at - QPointF(5, 0), at + QPointF(5, 0))


def growth_symbol(painter: QPainter, at: QPointF, theme: Theme) -> None:
    """Paint the legend's symbol for a growth area."""
    _dash(painter, theme)
    painter.drawRect(round(at.x()) - 6, round(at.y()) - 5, 12, 10)


class ChangesDrawing(Drawing):
    """A scenario's closed roads, new roads and growth areas, ready to paint."""

    def __init__(self, before: Roads | None, after: Roads | None, edits: Sequence[Edit]) -> None:
        self.areas = [each for each in growths_of(edits) if isinstance(each, AddGrowth)]
        self.closed, self.new = _closed_and_new(before, after)
        self._closures = [each for each in edits if isinstance(each, CloseRoad)]
        self._closed, self._new = (
            Strokes.of(shapely.get_parts(lines)) for lines in (self.closed, self.new)
        )
        kinds = (
            (self._closures, ("Closed road", closed_road_symbol)),
            (not self.new.is_empty, ("New road", new_road_symbol)),
            (self.areas, ("Growth area", growth_symbol)),
        )
        self.symbols = tuple(symbol for present, symbol in kinds if present)

    def paint(self, frame: Frame) -> None:
        theme = frame.theme
        for area in self.areas:
            _dash(frame.painter, theme)
            frame.painter.drawPath(frame.transform.map(path_of(area.shape)))
        new = QColor(theme.hospital)
        is_grid = any(area.streets for area in self.areas)  # which would hide the ground
        new.setAlpha(130 if is_grid else 255)
        self._new.paint(frame, new, 1 if is_grid else 3)
        self._closed.paint(frame, theme.text, 3)
        signs: list[QPointF] = []
        for at in (frame.point(*spot) for closure in self._closures for spot in closure.at):
            if frame.shows(at) and all((at - s).manhattanLength() > _SIGNS_APART_PX for s in signs):
                closed_road_symbol(frame.painter, at, theme)
                signs.append(at)

    def label(self, frame: Frame) -> None:
        for area in self.areas:
            west, south, east, north = area.shape.bounds
            for y, clear_px in ((north, -11), (south, 11)):
                at = frame.point((west + east) / 2, y) + QPointF(0, clear_px)
                if frame.label(area.name, at, frame.theme.text, bold=True):
                    break

    def identify(self, x: float, y: float, m_per_px: float) -> Found | None:
        spot = shapely.Point(x, y)
        for name, lines in (("Closed road", self.closed), ("New road", self.new)):
            if lines.dwithin(spot, _REACH_PX * m_per_px):
                return Found("road", name, ("In this scenario",), lines)
        return None

    def closure_at(self, x: float, y: float, m_per_px: float) -> CloseRoad | None:
        """Return the edit that closed the road near a point, if there is one."""
        spot = shapely.Point(x, y)
        if not (self._closures and self.closed.dwithin(spot, _REACH_PX * m_per_px)):
            return None
        line = min(shapely.get_parts(self.closed), key=spot.distance)
        return min(self._closures, key=lambda each: shapely.MultiPoint(each.at).distance(line))


def edits_on_show(scene: Scene) -> tuple[Edit, ...]:
    """Return the edits of the scenario that the map shows."""
    return scene.results.outcomes.prepared.scenario.edits if scene.results else ()


def build_changes(scene: Scene, _monitor: Monitor) -> Drawing | None:
    """Return the drawing of the scenario's changes, or None if it has none."""
    drawing = ChangesDrawing(scene.unedited_roads, scene.city.roads, edits_on_show(scene))
    return drawing if drawing.symbols else None


def _closed_and_new(
    before: Roads | None, after: Roads | None
) -> tuple[shapely.Geometry, shapely.Geometry]:
    if before is None or after is None or before is after:
        return shapely.MultiLineString(), shapely.MultiLineString()
    # Edits keep the very objects of the lines that they leave alone.
    old, new = (np.fromiter(map(id, roads.lines), np.int64) for roads in (before, after))
    gone = shapely.MultiLineString(list(before.lines[~np.isin(old, new)]))
    come = shapely.MultiLineString(list(after.lines[~np.isin(new, old)]))
    # A street that a new road joins is among both, whole and in pieces.
    near_gone = gone.buffer(_SAME_ROAD_M)
    pieces = shapely.get_parts(come)
    are_old = shapely.contains(near_gone, pieces)
    kept = shapely.MultiLineString(list(pieces[are_old])).buffer(_SAME_ROAD_M)
    return gone - kept, shapely.MultiLineString(list(pieces[~are_old]))


def _dash(painter: QPainter, theme: Theme) -> None:
    stroke = pen(theme.text, 1.6)
    stroke.setStyle(Qt.PenStyle.DashLine)
    painter.setPen(stroke)
    painter.setBrush(Qt.BrushStyle.NoBrush)
