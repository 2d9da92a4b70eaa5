"""The growth study in the results pane: the years as a plot, tables, and what it assumes."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QListWidget, QPlainTextEdit, QStackedWidget, QWidget

from ersim.analysis.growth import GrowthStudy
from ersim.analysis.growth_tables import growth_tables
from ersim.analysis.growth_years import GrowthYear
from ersim_app.growth.studying import Studying
from ersim_app.plots import LinePlot
from ersim_app.table_view import TableView
from ersim_app.theme import current_theme
from ersim_app.widgets import column, label, row

_VIEWS = ("Year by year", "Who is affected", "Years as a table", "A new station", "What it assumes")
_STATION_VIEW = 3
_MOST_TICKS = 12
_LEGEND_SHARE = 0.34


class GrowthPage(QWidget):
    def __init__(self, studying: Studying) -> None:
        super().__init__()
        self._studying = studying
        self._shown: object = None
        self.views, self.title = QListWidget(), label(role="muted")
        self.views.setAccessibleName("Results of the growth study")
        self.views.addItems(_VIEWS)
        self.views.setFixedWidth(140)
        self.plot = LinePlot("Calls on time, year by year")
        self.tables = [TableView(name) for name in _VIEWS[1:4]]
        self.notes = QPlainTextEdit(readOnly=True)
        self._stack = QStackedWidget()
        views: list[QWidget] = [self.plot, *self.tables, self.notes]
        for view in views:
            self._stack.addWidget(view)
        self.setLayout(row(self.views, column(self.title, self._stack, spacing=3), margin=6))
        self._titles = [""] * len(_VIEWS)
        self.views.currentRowChanged.connect(self._turn)
        self.views.setCurrentRow(0)
        studying.changed.connect(self._follow)

    def redraw(self) -> None:
        study, years = self._studying.study, self._studying.years
        tables = growth_tables(study) if study else []
        for view, table in zip(self.tables, tables, strict=False):
            view.show_table(table)
        titles = ["Share of calls on time. The band is the 95% interval for all calls."]
        self._titles = [*titles, *(table.title for table in tables), "", "", "", ""]
        for index in range(1, len(_VIEWS)):
            absent = study is None or (index == _STATION_VIEW and not study.new_station)
            self.views.setRowHidden(index, absent)
        self.notes.setPlainText("\n".join((*study.warnings, *study.assumptions)) if study else "")
        self._plot(years, study)
        self._turn()

    def _follow(self) -> None:
        if (shown := (self._studying.study, self._studying.years)) != self._shown:
            self._shown = shown
            self.redraw()

    def _turn(self) -> None:
        """A view that has nothing to show yet gives way to the plot, but stays chosen."""
        index = self.views.currentRow()
        index = 0 if index < 0 or self.views.isRowHidden(index) else index
        self._stack.setCurrentIndex(index)
        self.title.setText(self._titles[index] or _VIEWS[index])

    def _plot(self, years: Sequence[GrowthYear], study: GrowthStudy | None) -> None:
        plot, theme, goal = self.plot, current_theme(), 100 * self._studying.goal_share
        names = [str(each.year or "Complete") if at else "Before" for at, each in enumerate(years)]
        plot.begin(list(enumerate(names))[:: len(names) // _MOST_TICKS + 1])
        plot.getAxis("left").tickStrings = lambda values, *_: [f"{v:g}%" for v in values]
        if not years:
            return
        x, shares = np.arange(len(years), dtype=float), [np.array([goal])]
        for name, figures in (
            ("All calls", [each.overall for each in years]),
            ("Existing residents", [each.existing_area for each in years]),
            ("New area", [each.new_area for each in years]),
        ):
            if any(figures):
                shares.append(100 * np.array([f.share if f else np.nan for f in figures]))
                plot.add_curve(name, x, shares[-1])
        if (known := np.isfinite(shares[-1])).sum() == 1:  # a line needs two points
            spot = x[known], shares[-1][known]
            plot.addItem(pg.ScatterPlotItem(*spot, pen=None, brush=theme.accent))
        ends = 100 * np.array([(each.overall.low, each.overall.high) for each in years], float)
        if np.isfinite(ends).all():
            edges = (pg.PlotCurveItem(x, end) for end in ends.T)
            plot.addItem(pg.FillBetweenItem(*edges, brush=f"{theme.muted}40"))
            shares.append(ends.ravel())
        plot.add_mark(y=goal)
        self._write(f"Goal {goal:g}%", 0, goal, theme.muted, (0, 0.9))
        low, high = np.nanmin(np.concatenate(shares)), np.nanmax(np.concatenate(shares))
        if study and study.goal.first_missed:
            at = names.index(str(study.goal.first_missed))
            plot.add_mark(x=at)
            self._write(f"First missed in {names[at]}", at, low, theme.worse, (at > 2, 0.8))
        # The legend has the right of the plot to itself.
        span, spare = max(len(years) - 1, 1), max(high - low, 1) / 8
        plot.setRange(xRange=(-0.04 * span, span * (1 + _LEGEND_SHARE)), padding=0)
        plot.setRange(yRange=(low - spare / 2, high + spare), padding=0.03)

    def _write(
        self, text: str, x: float, y: float, colour: str, anchor: tuple[float, float]
    ) -> None:
        note = pg.TextItem(text, colour, anchor=anchor)
        note.setPos(x, y)
        self.plot.addItem(note)
