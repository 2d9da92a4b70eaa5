"""The score as the search climbs, the gain of each change, and the trade-off."""

from itertools import groupby

import numpy as np
import pyqtgraph as pg

from ersim.studies.optimize.result import OptimizeStudy
from ersim.studies.optimize.watching import Glimpse
from ersim_app.plots import LinePlot, dots
from ersim_app.theme import current_theme

_MOST_TICKS = 10


def show_scores(plot: LinePlot, glimpse: Glimpse) -> None:
    """A line for each climb. Random plans start far below, so the view keeps to the top."""
    theme, scores = current_theme(), np.array([score for _, score in glimpse.scores])
    plot.begin(x_ticks=[])
    plot.add_mark(y=0)
    for _, steps in groupby(range(len(scores)), lambda step: glimpse.scores[step][0]):
        own = list(steps)
        colour = theme.accent if own[-1] == len(scores) - 1 else theme.muted
        plot.plot(
            own, scores[own], pen=pg.mkPen(colour, width=1.6), antialias=True, **dots(colour, 4)
        )
    best = max(scores.max(), 0.0)
    plot.setRange(
        xRange=(0, max(len(scores), 10)),
        yRange=(min(max(scores.min(), -2 * best - 1), 0), best or 1),
    )


def show_steps(plot: LinePlot, study: OptimizeStudy) -> None:
    colour, gains = current_theme().accent, [step.differences["reward"] for step in study.steps]
    changes = np.array([0, *(len(step.changes) for step in study.steps)])
    gain = np.array([0, *(each.change for each in gains)])
    ends = np.array([(0, 0), *((each.low, each.high) for each in gains)], float)
    below, above = np.nan_to_num(gain - ends[:, 0]), np.nan_to_num(ends[:, 1] - gain)
    plot.begin(x_ticks=[(each, str(each)) for each in changes[:: len(changes) // _MOST_TICKS + 1]])
    plot.add_mark(y=0)
    plot.addItem(pg.ErrorBarItem(x=changes, y=gain, top=above, bottom=below, pen=pg.mkPen(colour)))
    plot.plot(changes, gain, pen=pg.mkPen(colour, width=1.6), antialias=True, **dots(colour, 7))
    plot.setRange(
        xRange=(0, max(changes[-1], 1)),
        yRange=((gain - below).min(), (gain + above).max() or 1),
        padding=0.08,
    )
    plot.name_axes("Changes", "Reward")


def show_trade_off(plot: LinePlot, study: OptimizeStudy) -> None:
    theme, held_out = current_theme(), study.held_out
    plot.begin()
    mean_s = [each.first_response_mean_s for each in study.trade_off]
    short = [100 * each.short_share for each in study.trade_off]
    plot.plot(mean_s, short, pen=pg.mkPen(theme.muted), antialias=True, **dots(theme.muted, 7))
    for name, plan, colour in (
        ("Current", held_out.current, theme.text),
        ("Optimized", held_out.optimized, theme.accent),
    ):
        at = plan.first_response_s.mean, 100 * plan.short_share
        plot.plot([at[0]], [at[1]], **dots(colour, 9))
        plot.addItem(text := pg.TextItem(name, colour, anchor=(-0.05, 0.5)), ignoreBounds=True)
        text.setPos(*at)
    plot.autoRange(padding=0.2)
    plot.name_axes("Mean first response, s", "Short, %")
