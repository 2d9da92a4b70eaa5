"""An optimization in the results pane: before and after, each change, and the trade-off."""

from PySide6.QtWidgets import QListWidget, QStackedWidget, QWidget

from ersim.optimize import tabulating
from ersim.optimize.findings import OptimizeStudy
from ersim_app.optimize.plots import show_steps, show_trade_off
from ersim_app.plots import LinePlot
from ersim_app.table_view import TableView
from ersim_app.widgets import column, label, row

VIEWS = ("Before and after", "Change by change", "Gain, as a plot", "Trade-off")


class OptimizePage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.views, self.title = QListWidget(), label(role="muted")
        self.views.setAccessibleName("Results of the optimization")
        self.views.addItems(VIEWS)
        self.views.setFixedWidth(140)
        self.comparison, self.steps, self.trade_off = (TableView(VIEWS[at]) for at in (0, 1, 3))
        self._gains, self._front = LinePlot(VIEWS[2]), LinePlot(VIEWS[3])
        both = QWidget()
        both.setLayout(sides := row(self.trade_off, self._front))
        sides.setStretch(0, 5)
        sides.setStretch(1, 4)
        self._stack = QStackedWidget()
        for view in (self.comparison, self.steps, self._gains, both):
            self._stack.addWidget(view)
        self._titles = list(VIEWS)
        self.setLayout(row(self.views, column(self.title, self._stack, spacing=3), margin=6))
        self.views.currentRowChanged.connect(self._turn)

    def show_study(self, study: OptimizeStudy) -> None:
        tables = tabulating.comparison(study), tabulating.steps(study), tabulating.trade_off(study)
        for view, table in zip((self.comparison, self.steps, self.trade_off), tables, strict=True):
            view.show_table(table)
        show_steps(self._gains, study)
        show_trade_off(self._front, study)
        self._titles = [
            f"{tables[0].title}. A range is a 95% interval.",
            f"{tables[1].title}.",
            f"{tables[1].title}, with 95% intervals.",
            f"{tables[2].title}. Click a row to see that plan.",
        ]
        for at, shown in enumerate((True, study.steps, study.steps, study.trade_off)):
            self.views.setRowHidden(at, not shown)
        if self.views.currentRow() < 0 or self.views.isRowHidden(self.views.currentRow()):
            self.views.setCurrentRow(0)
        self._turn()

    def _turn(self) -> None:
        self._stack.setCurrentIndex(self.views.currentRow())
        self.title.setText(self._titles[self.views.currentRow()])
