"""A placement on the map: how many units each station has, and which way they move."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor

from ersim.solvers.allocation.sample_average import Glimpse
from ersim.studies.allocation.judging import count_by_station
from ersim_app.map.frame import Frame, pen
from ersim_app.map.journeys import paint_journeys

BADGE_OFFSET_PX = QPointF(0, -16)
_RADIUS_PX = 8


def paint_placement(frame: Frame, glimpse: Glimpse) -> None:
    """A badge is filled where the number changes."""
    city, painter, theme = glimpse.city, frame.painter, frame.theme
    before, after = (
        count_by_station(each, glimpse.vehicle) for each in (city.units, glimpse.units)
    )
    paint_journeys(frame, city.stations, city.units, glimpse.units)
    font = painter.font()
    font.setPixelSize(11)
    font.setBold(True)
    painter.setFont(font)
    for station in city.stations:
        old, new = before[station.name], after[station.name]
        if not old and not new:
            continue
        ink, paper = (theme.text, theme.ground) if old == new else (theme.ground, theme.accent)
        box = QRectF(0, 0, 2 * _RADIUS_PX, 2 * _RADIUS_PX)
        box.moveCenter(frame.point(station.x, station.y) + BADGE_OFFSET_PX)
        painter.setPen(pen(ink))
        painter.setBrush(QColor(paper))
        painter.drawEllipse(box)
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(new))
