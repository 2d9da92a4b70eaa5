"""The tables and plots of a move-up study."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ersim._support.chart import Axis, Chart, Series
from ersim.policies.move_up.registry import STATIC
from ersim.reproductions import yue as intervals
from ersim.studies.move_up import tabulating
from ersim.studies.move_up.result import MoveUpStudy
from ersim.studies.move_up.sweeps import Sweep
from ersim_app.plots import LinePlot, dots
from ersim_app.studies.page import RANGES, View, table_view

GAINS = "Gains and crew costs"
SWEEPS = {
    "units": "Fewer or more units",
    "call_rate": "Fewer or more calls",
    "interval": "Other greedy intervals",
}
_LATE = "Late, %"
_SHORTER = {
    STATIC: "Static",
    "expected-cover": "Cover",
    "compliance": "Table",
    "greedy": "Greedy",
    "hierarchical": "Regions",
}
_MOST_TICKS, _MOST_NAMED, _LONG_NAME, _LEGEND_MARGIN_PX = 8, 6, 9, 10


def study_views(study: MoveUpStudy) -> Iterator[View]:
    yield table_view(GAINS, tabulating.gains(study), RANGES)
    yield table_view("Response times", tabulating.times(study), RANGES)
    for name, trained in study.squad.policies.items():
        account, title = trained.account, tabulating.TITLES[name]
        draw = partial(draw_curve, curve=account.chart) if account.chart else None
        for at, table in enumerate(account.tables):
            numbered = f"{title}, {at + 1}" if len(account.tables) > 1 else title
            plotted = f"Plot: {account.chart.title}." if account.chart and not at else ""
            yield table_view(numbered, table, plotted, draw=None if at else draw)
        if account.chart and not account.tables:
            yield View(title, account.chart.title, draw=draw)


def sweep_view(sweep: Sweep | intervals.IntervalSweep) -> View:
    if isinstance(sweep, Sweep):
        view = table_view(SWEEPS[sweep.swept], tabulating.sweep_table(sweep), RANGES)
    else:
        steady = "With no cap on moves, surges or breakdowns."
        view = table_view(SWEEPS["interval"], intervals.sweep_table(sweep), steady)
    return replace(view, draw=partial(draw_curve, curve=sweep_curve(sweep)))


def sweep_curve(sweep: Sweep | intervals.IntervalSweep) -> Chart:
    lines: dict[str, list[tuple[float, float]]] = {}
    if isinstance(sweep, Sweep):
        across = "Units" if sweep.swept == "units" else "Times the calls"
        for point in sweep.points:
            for name, each in point.policies.items():
                late = 100 * each.summary.late_share
                lines.setdefault(_SHORTER.get(name, tabulating.TITLES[name]), []).append(
                    (point.value, late)
                )
    else:
        across = "Moves an hour, whole fleet"
        tried = ((each.moves_per_hour, 100 * each.summary.late_share) for each in sweep.intervals)
        lines["Greedy"] = sorted([(0.0, 100 * sweep.static.late_share), *tried])
    series = (
        Series(n, tuple(x for x, _ in xy), tuple(y for _, y in xy)) for n, xy in lines.items()
    )
    return Chart("Late calls", Axis(across), Axis(_LATE), tuple(series))


def draw_curve(plot: LinePlot, curve: Chart) -> None:
    lines = {each.name: np.c_[each.x, each.y] for each in curve.series if each.x}
    xy = np.concatenate([np.empty((0, 2)), *lines.values()])
    across = np.unique(xy[:, 0])
    plot.begin(x_ticks=[(x, f"{x:.3g}") for x in across[:: len(across) // _MOST_TICKS + 1]])
    legend = plot.plotItem.legend
    if legend.parentItem() is not plot.plotItem:  # below the axes, where it hides no line
        legend.setParentItem(plot.plotItem)
        plot.plotItem.layout.addItem(legend, 4, 0, 1, 2)
    columns = 2 if any(len(name) > _LONG_NAME for name in lines) else 3
    legend.setColumnCount(columns)
    rows = math.ceil(len(lines) / columns) if 1 < len(lines) <= _MOST_NAMED else 0
    legend.setMaximumHeight(rows and rows * plot.fontMetrics().height() + _LEGEND_MARGIN_PX)
    legend.setVisible(rows > 0)
    for name, points in lines.items():
        plot.add_curve(name, *points.T)
        drawn = plot.plotItem.curves[-1]
        drawn.setData(*points.T, **dots(drawn.opts["pen"].color().name(), 5))
    plot.autoRange(padding=0.1)
    plot.name_axes(curve.x.label, curve.y.label)
