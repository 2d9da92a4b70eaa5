"""A map on a page: its frame, legend, scale bar, north arrow and credit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from ersim._support.formatting import METRES_PER_MILE
from ersim.reports.basemap import MAIN_ROAD, Basemap
from ersim.reports.fonts import BOLD, shortened, text_width
from ersim.reports.map_view import Bounds, Look, MapView, Marker, draw_marker, draw_path
from ersim.reports.typesetting import INK, MUTED, PAPER, Style, draw_text

Legend = Sequence[tuple[Look | Marker, str]]
_KEY, _CREDIT = Style(7), Style(6, color=MUTED)
_ROW, _SWATCH = 13.0, 16.0
_LONGEST_BAR = 90.0


class Map(Flowable):  # type: ignore[misc]
    """`paint` draws what the map is about, and the basemap where it belongs among that."""

    def __init__(
        self,
        basemap: Basemap,
        bounds: Bounds,
        size: tuple[float, float],
        paint: Callable[[MapView], None],
        legend: Legend,
        *,
        roads: bool = True,
    ) -> None:
        super().__init__()
        self.width, self.height = size
        self._basemap, self._bounds, self._paint = basemap, bounds, paint
        self._legend = [*legend, *[(MAIN_ROAD, "Main road")] * (roads and basemap.has_roads)]

    def draw(self) -> None:
        canvas = self.canv
        below = self._draw_legend()
        width, height = self.width, self.height - below
        canvas.translate(0, below)
        view = MapView(canvas, self._bounds, width, height)
        bar = min(_LONGEST_BAR, width / 5)
        credit = shortened(self._basemap.credit, _CREDIT.font, _CREDIT.size, width - bar - 56)
        corners = (
            (0, 0, bar + 44, 17),
            (width - text_width(credit, _CREDIT.font, _CREDIT.size) - 8, 0, width, 11),
            (width - 19, height - 30, width, height),
        )
        for corner in corners:
            view.reserve(*corner)
        canvas.saveState()
        frame = canvas.beginPath()
        frame.rect(0, 0, width, height)
        canvas.clipPath(frame, stroke=0)
        self._paint(view)
        canvas.setFillColor(PAPER, alpha=0.85)
        for left, bottom, right, top in corners:
            canvas.rect(left, bottom, right - left, top - bottom, stroke=0, fill=1)
        canvas.restoreState()
        self._draw_scale_bar(view, bar)
        draw_text(canvas, width - 4, 3.5, credit, _CREDIT, 1)
        _draw_north_arrow(canvas, width - 9.5, height - 4)
        canvas.setStrokeColor(MUTED)
        canvas.setLineWidth(0.6)
        canvas.rect(0, 0, width, height)

    def _draw_legend(self) -> float:
        """Returns the height that it takes."""
        x, row, placed = 0.0, 0, []
        for symbol, text in self._legend:
            width = _SWATCH + 4 + text_width(text, _KEY.font, _KEY.size)
            if x and x + width > self.width:
                x, row = 0.0, row + 1
            placed.append((symbol, text, x, row))
            x += width + 10
        for symbol, text, x, own_row in placed:
            y = (row - own_row + 0.5) * _ROW
            if isinstance(symbol, Marker):
                small = replace(symbol, radius=min(symbol.radius, 3 + symbol.radius / 3))
                draw_marker(self.canv, x + _SWATCH - 5, y, small)
            else:
                box = [(0, -4), (_SWATCH, -4), (_SWATCH, 4), (0, 4), (0, -4)]
                xy = np.add(box if symbol.fill else [(0, 0), (_SWATCH, 0)], (x + 1, y))
                draw_path(self.canv, xy, np.arange(len(xy)) == 0, symbol)
            draw_text(self.canv, x + _SWATCH + 4, y - 2.5, text, _KEY)
        return (row + 1) * _ROW + 3

    def _draw_scale_bar(self, view: MapView, longest: float) -> None:
        unit = self._basemap.distance_unit
        points_per_unit = view.points_per_m * (METRES_PER_MILE if unit == "mi" else 1000)
        most = longest / points_per_unit
        power = 10.0 ** np.floor(np.log10(most))
        length = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most)
        end = 6 + length * points_per_unit
        xy = np.array([(6, 10), (6, 6), (end, 6), (end, 10)])
        draw_path(self.canv, xy, [True, False, False, False], Look(INK, 0.9))
        draw_text(self.canv, end + 4, 5.5, f"{length:g} {unit}", _KEY)


def _draw_north_arrow(canvas: Canvas, x: float, top: float) -> None:
    xy = np.add([(0, 0), (4, -13), (0, -10), (-4, -13)], (x, top))
    draw_path(canvas, xy, [True, False, False, False], Look(fill=INK))
    draw_text(canvas, x, top - 22, "N", Style(7, BOLD), 0.5)
