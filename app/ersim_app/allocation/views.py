"""The tables and the plot of an allocation: by size of fleet, before and after, and by station."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyqtgraph as pg

from ersim.model.scenario import Scenario
from ersim.studies.allocation import tabulating
from ersim.studies.allocation.result import AllocationStudy
from ersim_app.plots import LinePlot, dots
from ersim_app.studies.page import RANGES, View, table_view
from ersim_app.theme import current_theme

_MOST_TICKS = 7
_LABEL_ROOM = 0.12


def study_views(study: AllocationStudy, preview: Callable[[Scenario], object]) -> list[View]:
    return [
        table_view(
            "Size of fleet",
            tabulating.fleet_sizes(study),
            "Click a row to see that fleet.",
            draw=partial(_show_curve, study=study),
            on_row=lambda at: preview(study.curve.sizes[at].scenario),
            table_percent=55,
        ),
        table_view("Before and after", tabulating.comparison(study), RANGES),
        table_view("By station", tabulating.stations(study)),
    ]


def _show_curve(plot: LinePlot, study: AllocationStudy) -> None:
    theme, sizes = current_theme(), study.curve.sizes
    units = np.array([each.units for each in sizes])
    late = 100 * np.array([each.late_share for each in sizes])
    ends = 100 * np.array([each.late_share_range or [each.late_share] * 2 for each in sizes])
    ticks = range(units[0], units[-1] + 1, (units[-1] - units[0]) // _MOST_TICKS + 1)
    plot.begin(x_ticks=[(each, str(each)) for each in ticks])
    floor, target = 100 * study.curve.floor_late_share, 100 * (1 - study.question.target_share)
    marks = (("Floor", floor, units[0], 0), ("Target", target, units[[0, -1]].mean(), 0.5))
    for name, height, x, anchor in marks:
        plot.add_mark(y=height)
        plot.addItem(text := pg.TextItem(name, theme.muted, anchor=(anchor, 0.85)))
        text.setPos(x, height)
    stroke = pg.mkPen(theme.accent, width=1.6)
    plot.addItem(
        pg.ErrorBarItem(
            x=units, y=late, top=ends[:, 1] - late, bottom=late - ends[:, 0], pen=stroke
        )
    )
    plot.plot(units, late, pen=stroke, antialias=True, **dots(theme.accent, 6))
    now = study.current_units, 100 * study.held_out.current.late_share
    plot.plot([now[0]], [now[1]], **dots(theme.text, 8))
    plot.addItem(text := pg.TextItem("Current", theme.text, anchor=(-0.1, 0.6)))
    text.setPos(*now)
    low, high = min(floor, target, ends.min()), max(floor, target, now[1], ends.max(), 1)
    plot.setRange(
        xRange=(min(units[0], now[0]), max(units[-1], now[0], units[0] + 1)),
        yRange=(low, high + _LABEL_ROOM * (high - low)),
        padding=0.08,
    )
    plot.name_axes("Units", "Late, %")
