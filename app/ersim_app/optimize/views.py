"""The tables and plots of an optimization: before and after, fewer changes, and the trade-off."""

from collections.abc import Callable
from functools import partial

from ersim.model.scenario import Scenario
from ersim.studies.optimize import tabulating
from ersim.studies.optimize.result import OptimizeStudy
from ersim_app.optimize.plots import show_steps, show_trade_off
from ersim_app.studies.page import RANGES, View, table_view

_CLICK = "Click a row to see it."


def study_views(
    study: OptimizeStudy, start: Scenario, preview: Callable[[Scenario], object]
) -> list[View]:
    traded = [start, study.scenario, *(each.scenario for each in study.trade_off)]
    views = (
        table_view("Before and after", tabulating.comparison(study), RANGES),
        table_view(
            "Fewer changes",
            tabulating.steps(study),
            _CLICK,
            draw=partial(show_steps, study=study),
            on_row=lambda at: preview(study.steps[at].scenario),
            table_percent=70,
        ),
        table_view(
            "Trade-off",
            tabulating.trade_off(study),
            _CLICK,
            draw=partial(show_trade_off, study=study),
            on_row=lambda at: preview(traded[at]),
            table_percent=55,
        ),
    )
    return [view for view in views if view.table and view.table.cells]
