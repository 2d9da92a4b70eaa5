"""A small map of where a file's points land, over those of the other files."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from ersim._support.arrays import Floats
from ersim_app.theme import current_theme

_MARGIN_PX = 10
_LEAST_SPAN_DEGREES = 0.005
_FEW = 500


class SmallMap(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Where the file's points land")
        self.setFixedHeight(210)
        self.own: Floats = np.empty((0, 2))
        self._others: Sequence[Floats] = ()

    def show_points(self, own: Floats, others: Sequence[Floats]) -> None:
        """Longitudes and latitudes."""
        self.own, self._others = own, [each for each in others if len(each)]
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        theme = current_theme()
        with QPainter(self) as painter:
            painter.setPen(QColor(theme.line))
            painter.setBrush(QColor(theme.ground))
            painter.drawRect(self.rect().adjusted(0, 0, -1, -1))
            every = np.vstack([self.own, *self._others])
            if not len(every):
                painter.setPen(QColor(theme.muted))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "No positions yet")
                return
            low, high = every.min(axis=0), every.max(axis=0)
            middle = (low + high) / 2
            stretch = np.array([math.cos(math.radians(middle[1])), -1])
            size_px = np.array([self.width(), self.height() - 14])
            span = np.maximum((high - low) * np.abs(stretch), _LEAST_SPAN_DEGREES)
            scale = ((size_px - 2 * _MARGIN_PX) / span).min()
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for points in (*self._others, self.own):
                own, few = points is self.own, len(points) < _FEW
                width_px = (6 if few else 1.6) if own else (4 if few else 1)
                colour = QColor(theme.accent if own else theme.muted if few else theme.minor_road)
                cap = Qt.PenCapStyle.RoundCap if few else Qt.PenCapStyle.SquareCap
                painter.setPen(QPen(colour, width_px, c=cap))
                x, y = ((points - middle) * stretch * scale + size_px / 2).T.copy()
                painter.drawPointsNp(x, y)
            painter.setPen(QColor(theme.muted))
            corner = Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignLeft
            key = "Blue: this file. " * bool(len(self.own)) + "Grey: other files." * bool(
                self._others
            )
            painter.drawText(self.rect().adjusted(6, 0, 0, -3), corner, key)
