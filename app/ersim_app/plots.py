"""A quiet line plot in the colours of the theme."""

from collections.abc import Sequence
from html import escape

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from ersim._support.arrays import Floats
from ersim._support.chart import Axis, Chart
from ersim._support.formatting import clock
from ersim_app.theme import current_theme

Ticks = Sequence[tuple[float, str]]

# Okabe and Ito's colours. Each curve has its own dashes too.
_COLOURS = ("#d55e00", "#2f8fd0", "#009e73", "#cc79a7", "#e69f00")
_DASHES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DashDotLine)
_LONGEST_NAME = 40
_MOST_TICKS = 6
_STEPS = np.outer(10.0 ** np.arange(-4, 7), (1, 2, 5)).ravel()
_STEPS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 3600)


class LinePlot(pg.PlotWidget):  # type: ignore[misc]
    """A plot that cannot be dragged or zoomed, in the colours of the theme."""

    def __init__(self, name: str) -> None:
        super().__init__(enableMenu=False)
        # pyqtgraph gives this menu no parent, so it would outlive the plot.
        menu = self.plotItem.ctrlMenu
        menu.setParent(self, menu.windowFlags())
        self.setAccessibleName(name)
        self.setAcceptDrops(False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.showGrid(x=True, y=True, alpha=0.6)
        self._legend = self.addLegend(offset=(-8, -8), verSpacing=-8)

    def begin(self, x_ticks: Ticks | None = None, y_ticks: Ticks | None = None) -> None:
        """Clear the plot and take the theme's colours. Without ticks, an axis picks its own."""
        theme = current_theme()
        self.plotItem.clear()
        self.setBackground(theme.surface)
        self._legend.setLabelTextColor(theme.text)
        for side, ticks in (("bottom", x_ticks), ("left", y_ticks)):
            self.getAxis(side).setTicks(None if ticks is None else [ticks])
            self.getAxis(side).setPen(theme.line)
            self.getAxis(side).setTextPen(theme.muted)

    def add_curve(self, name: str, x: Floats, y: Floats) -> None:
        """Add a named line. The first is the reference, in the colour of text."""
        index = len(self.plotItem.curves)
        colour = _COLOURS[(index - 1) % len(_COLOURS)] if index else current_theme().text
        stroke = pg.mkPen(colour, width=1.6, style=_DASHES[index % len(_DASHES)])
        self.plot(x, y, pen=stroke, name=escape(name[:_LONGEST_NAME]), antialias=True)

    def show_chart(self, chart: Chart) -> None:
        """Draw a chart in place of whatever was here. The first series has the colour of text."""
        theme, series = current_theme(), [each for each in chart.series if each.x]
        xs = [x for each in series for x in each.x]
        ys = [y for each in series for y in (*each.y, *each.low, *each.high)]
        ys += [level.y for level in chart.levels]
        self.begin(_ticks(chart.x, xs), _ticks(chart.y, ys))
        self.name_axes(escape(chart.x.label), escape(chart.y.label))
        # Levels can be close together, so their labels are spread along them.
        label_xs = np.linspace(min(xs, default=0), max(xs, default=0), len(chart.levels) + 2)
        for level, label_x in zip(chart.levels, label_xs, strict=False):
            self.add_mark(y=level.y)
            self.addItem(text := pg.TextItem(level.label, theme.muted, anchor=(0, 0.85)))
            text.setPos(label_x, level.y)
        for index, each in enumerate(series):
            colour = _COLOURS[(index - 1) % len(_COLOURS)] if index else theme.text
            stroke = pg.mkPen(colour, width=1.6, style=_DASHES[index % len(_DASHES)])
            x, y = np.array(each.x, float), np.array(each.y, float)
            if each.low:
                spread = {"top": np.array(each.high) - y, "bottom": y - np.array(each.low)}
                self.addItem(pg.ErrorBarItem(x=x, y=y, pen=pg.mkPen(colour), **spread))
            self.plot(
                x,
                y,
                pen=None if each.style == "points" else stroke,
                name=escape(each.name[:_LONGEST_NAME]) or None,
                antialias=True,
                **({} if each.style == "line" else dots(colour, 6)),
            )
        if xs:
            ends_low = series[-1].y[-1] < (min(ys) + max(ys)) / 2
            self._legend.setOffset((-8, 1 if ends_low else -8))
            self.setRange(xRange=(min(xs), max(xs)), yRange=(min(ys), max(ys)), padding=0.1)

    def add_mark(self, *, x: float | None = None, y: float | None = None) -> None:
        """A dotted line, as for a goal."""
        self.addLine(x=x, y=y, pen=pg.mkPen(current_theme().muted, style=Qt.PenStyle.DotLine))

    def name_axes(self, across: str, up: str) -> None:
        """Label the horizontal axis and the vertical one."""
        for side, name in (("bottom", across), ("left", up)):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.setLabel(side, name)


def _ticks(axis: Axis, values: Sequence[float]) -> Ticks | None:
    """Round values, worded for the axis's unit. None leaves a plain number to pyqtgraph."""
    if not values or axis.unit not in ("s", "share", "count"):
        return None
    low, high = min(values), max(values)
    steps: Sequence[float] = (
        _STEPS_S if axis.unit == "s" else [n for n in _STEPS if n >= 1 or axis.unit == "share"]
    )
    step = next((each for each in steps if high - low <= _MOST_TICKS * each), high - low)
    places = np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step
    if axis.unit == "share":
        return [(place, f"{100 * place:zg}%") for place in places]
    is_clock = axis.unit == "s" and step >= 1 and low >= 0
    return [(place, clock(place) if is_clock else f"{place:zg}") for place in places]


def dots(colour: str, size_px: int) -> dict[str, object]:
    """The options of `plot` that mark each point."""
    return {"symbol": "o", "symbolSize": size_px, "symbolBrush": colour, "symbolPen": None}
