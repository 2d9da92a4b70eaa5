"""Arrows for the vehicles that a plan moves from one station to another."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor, QPainterPath, QPolygonF

from ersim.model.city import Station, Unit
from ersim.studies.optimize.plan_edits import journeys
from ersim_app.map.frame import Frame, pen

_CLEAR_OF_STATION_PX = 11
_HEAD_PX = 9
_BEND = 0.15


def paint_journeys(
    frame: Frame, stations: Sequence[Station], before: Sequence[Unit], after: Sequence[Unit]
) -> None:
    """Paint an arrow for the vehicles that go from each station to another."""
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
