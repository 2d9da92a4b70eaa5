"""A quiet line plot in the colours of the theme."""

from collections.abc import Sequence
from html import escape

import pyqtgraph as pg
from PySide6.QtCore import Qt

from ersim._support.arrays import Floats
from ersim_app.theme import current_theme

Ticks = Sequence[tuple[float, str]]

# Okabe and Ito's colours. Each curve has its own dashes too.
_COLOURS = ("#d55e00", "#2f8fd0", "#009e73", "#cc79a7", "#e69f00")
_DASHES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DashDotLine)
_LONGEST_NAME = 40


class LinePlot(pg.PlotWidget):  # type: ignore[misc]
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
        """The first is the reference, in the colour of text."""
        index = len(self.plotItem.curves)
        colour = _COLOURS[(index - 1) % len(_COLOURS)] if index else current_theme().text
        stroke = pg.mkPen(colour, width=1.6, style=_DASHES[index % len(_DASHES)])
        self.plot(x, y, pen=stroke, name=escape(name[:_LONGEST_NAME]), antialias=True)

    def add_mark(self, *, x: float | None = None, y: float | None = None) -> None:
        """A dotted line, as for a goal."""
        self.addLine(x=x, y=y, pen=pg.mkPen(current_theme().muted, style=Qt.PenStyle.DotLine))

    def name_axes(self, across: str, up: str) -> None:
        for side, name in (("bottom", across), ("left", up)):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.setLabel(side, name)


def dots(colour: str, size_px: int) -> dict[str, object]:
    """The options of `plot` that mark each point."""
    return {"symbol": "o", "symbolSize": size_px, "symbolBrush": colour, "symbolPen": None}
