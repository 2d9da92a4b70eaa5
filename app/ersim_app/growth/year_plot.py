"""The share of calls on time, year by year, against the goal."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg

from ersim._support.arrays import Floats
from ersim._support.formatting import percent
from ersim.studies.growth.years import GrowthYear, WithinGoal
from ersim_app.plots import LinePlot
from ersim_app.theme import current_theme

_MOST_TICKS = 12
_LEGEND_SHARE = 0.42
_FAR_POINTS = 15


class YearPlot(LinePlot):
    def __init__(self) -> None:
        super().__init__("Calls on time, year by year")
        self.getAxis("left").tickStrings = lambda values, *_: [f"{each:g}%" for each in values]
        self.getAxis("left").setStyle(maxTickLevel=0)

    def show_years(
        self, years: Sequence[GrowthYear], goal_share: float, first_missed: int | None
    ) -> None:
        theme, goal = current_theme(), 100 * goal_share
        names = [str(each.year or "Complete") if at else "Before" for at, each in enumerate(years)]
        self.begin(list(enumerate(names))[:: len(names) // _MOST_TICKS + 1])
        if not years:
            return
        x, span = np.arange(len(years), dtype=float), max(len(years) - 1, 1)
        existing = _points([each.existing_area for each in years])
        self.add_curve("All calls", x, overall := _points([each.overall for each in years]))
        self.add_curve("Existing residents", x, existing)
        ends = 100 * np.array([(each.overall.low, each.overall.high) for each in years], float)
        if np.isfinite(ends).all():
            edges = (pg.PlotCurveItem(x, end) for end in ends.T)
            self.addItem(pg.FillBetweenItem(*edges, brush=f"{theme.muted}30"))
        shown = np.r_[overall, existing, ends.ravel()]
        new, last = _points([each.new_area for each in years]), years[-1].new_area
        # A new area or a goal far from the rest would flatten them, so it is given in words.
        near = np.isfinite(new).sum() > 1 and np.nanmax(abs(new - overall)) < _FAR_POINTS
        if near:
            self.add_curve("New area", x, new)
            shown = np.r_[shown, new]
        elif last:
            self.plot(pen=None, name=f"New area: {percent(last.share)}")
        goal_is_near = abs(goal - overall).min() < _FAR_POINTS
        if goal_is_near:
            shown = np.r_[shown, goal]
        low, high = np.nanmin(shown), np.nanmax(shown)
        spare = max(high - low, 1) / 5
        right = span * (1 + _LEGEND_SHARE)  # the legend has that side to itself
        if goal_is_near:
            self.add_mark(y=goal)
            self._write(f"Goal {goal:g}%", 0, goal, theme.muted, (0, 0.1))
        else:
            self.plot(pen=None, name=f"Goal: {goal:g}%")
        if first_missed:
            self.add_mark(x=(at := names.index(str(first_missed))))
            self._write(f"First missed in {first_missed}", at, high, theme.worse, (0, 0.9))
        self.setRange(xRange=(-0.07 * span, right), yRange=(low - spare, high + spare), padding=0)

    def _write(
        self, text: str, x: float, y: float, colour: str, anchor: tuple[float, float]
    ) -> None:
        note = pg.TextItem(text, colour, anchor=anchor)
        note.setPos(x, y)
        self.addItem(note)


def _points(figures: Sequence[WithinGoal | None]) -> Floats:
    return np.array([100 * each.share if each else np.nan for each in figures])
