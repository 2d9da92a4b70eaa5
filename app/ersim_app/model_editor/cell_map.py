"""A small map of the demand model's calls a year in each cell."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ersim._support.arrays import Floats
from ersim.demand import DemandModel
from ersim.mapping.scales import density_scale
from ersim_app.map.frame import scale_colours
from ersim_app.theme import current_theme

_LEGEND_PX, _MARGIN_PX, _LINE_PX = 118, 8, 18


class CellMap(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Calls a year by cell")
        self.model: DemandModel | None = None
        self._station_xy: Floats = np.empty((0, 2))

    def show_model(self, model: DemandModel, station_xy: Floats) -> None:
        self.model, self._station_xy = model, station_xy
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        theme = current_theme()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.ground))
            if self.model is None:
                return
            cells, calls = self.model.cells, self.model.calls_a_year
            scale = density_scale(float(calls.max()), "cell")
            colours = scale_colours(scale, theme)
            low, high = cells.centre_xy.min(axis=0), cells.centre_xy.max(axis=0)
            room_px = np.array([self.width() - _LEGEND_PX, self.height()])
            px_per_m = ((room_px - 2 * _MARGIN_PX) / (high - low + cells.side_m)).min()
            side_px = cells.side_m * px_per_m

            def placed(xy: Floats) -> list[list[float]]:
                return list(
                    ((xy - (low + high) / 2) * (px_per_m, -px_per_m) + room_px / 2).tolist()
                )

            for (x, y), kind in zip(placed(cells.centre_xy), scale.classes(calls), strict=True):
                square = QRectF(x - side_px / 2, y - side_px / 2, side_px, side_px)
                painter.fillRect(square, colours[kind])
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.station))
            for x, y in placed(self._station_xy):
                painter.drawEllipse(QPointF(x, y), 2, 2)
            left_px, names = int(room_px[0]), [*reversed(scale.names[1:]), "station"]
            painter.drawEllipse(QPointF(left_px + 6, _LINE_PX * len(names) - 4), 2, 2)
            painter.setPen(QColor(theme.muted))
            for line, name in enumerate(names, start=1):
                if line < len(names):
                    painter.fillRect(left_px, _LINE_PX * line - 10, 12, 12, colours[-line])
                painter.drawText(left_px + 17, _LINE_PX * line, name)
