"""An optimization in the results pane: before and after, fewer changes, and the trade-off."""

from PySide6.QtWidgets import QStackedWidget, QWidget

from ersim.optimize import tabulating
from ersim.optimize.findings import OptimizeStudy
from ersim_app.optimize.plots import show_steps, show_trade_off
from ersim_app.plots import LinePlot
from ersim_app.table_view import TableView
from ersim_app.widgets import Choice, column, label, row

VIEWS = ("Before and after", "Fewer changes", "Trade-off")


class OptimizePage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.views, self.title = Choice("Results of the optimization"), label(role="muted")
        self.views.setMinimumWidth(150)
        self.comparison, self.steps, self.trade_off = map(TableView, VIEWS)
        self._gains, self._front = map(LinePlot, VIEWS[1:])
        self._stack = QStackedWidget()
        self._stack.addWidget(self.comparison)
        self._stack.addWidget(_beside(self.steps, self._gains, 70))
        self._stack.addWidget(_beside(self.trade_off, self._front, 55))
        self._titles = list(VIEWS)
        heading = row(self.views, self.title, spacing=10)
        heading.setStretch(1, 1)
        self.setLayout(column(heading, self._stack, spacing=4, margin=4))
        self.views.activated.connect(self._turn)

    def show_study(self, study: OptimizeStudy) -> None:
        tables = tabulating.comparison(study), tabulating.steps(study), tabulating.trade_off(study)
        for view, table in zip((self.comparison, self.steps, self.trade_off), tables, strict=True):
            view.show_table(table)
        show_steps(self._gains, study)
        show_trade_off(self._front, study)
        self._titles = [f"{table.title}. Click a row to see it." for table in tables]
        self._titles[0] = f"{tables[0].title}. A range is a 95% interval."
        self.views.offer((VIEWS[at], at) for at, table in enumerate(tables) if table.cells)
        self._turn()

    def _turn(self) -> None:
        self._stack.setCurrentIndex(self.views.value)
        self.title.setText(self._titles[self.views.value])


def _beside(table: TableView, plot: LinePlot, table_percent: int) -> QWidget:
    both, sides = QWidget(), row(table, plot)
    sides.setStretch(0, table_percent)
    sides.setStretch(1, 100 - table_percent)
    both.setLayout(sides)
    return both
