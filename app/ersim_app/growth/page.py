"""The growth study in the results pane: the years as a plot, tables, and what it assumes."""

from PySide6.QtWidgets import QListWidget, QPlainTextEdit, QStackedWidget, QWidget

from ersim.analysis.growth import GrowthStudy
from ersim.analysis.growth_tables import growth_tables
from ersim.analysis.tabulating import Table
from ersim_app.growth.studying import Studying
from ersim_app.growth.year_plot import YearPlot
from ersim_app.table_view import TableView
from ersim_app.widgets import column, label, row

_VIEWS = (
    "Year by year",
    "Existing residents",
    "New calls",
    "Years as a table",
    "A new station",
    "What it assumes",
)
_STATION_VIEW = 4
_EXISTING_COLUMNS = 5


class GrowthPage(QWidget):
    def __init__(self, studying: Studying) -> None:
        super().__init__()
        self._studying = studying
        self._shown: object = None
        self.views, self.title = QListWidget(), label(role="muted")
        self.views.setAccessibleName("Results of the growth study")
        self.views.addItems(_VIEWS)
        self.views.setFixedWidth(140)
        self.plot = YearPlot()
        self.tables = [TableView(name) for name in _VIEWS[1:-1]]
        self.notes = QPlainTextEdit(readOnly=True)
        self._stack = QStackedWidget()
        views: list[QWidget] = [self.plot, *self.tables, self.notes]
        for view in views:
            self._stack.addWidget(view)
        self.setLayout(row(self.views, column(self.title, self._stack, spacing=3), margin=6))
        self._titles: dict[int, str] = {}
        self.views.currentRowChanged.connect(self._turn)
        self.views.setCurrentRow(0)
        studying.changed.connect(self._follow)

    def redraw(self) -> None:
        study, years = self._studying.study, self._studying.years
        tables = _tables(study) if study else []
        for view, table in zip(self.tables, tables, strict=False):
            view.show_table(table)
        self._titles = {index: table.title for index, table in enumerate(tables, start=1)}
        self._titles[0] = "Calls on time, with a 95% interval. " + (
            study.goal.describe() if study else ""
        )
        for index in range(1, len(_VIEWS)):
            absent = study is None or (index == _STATION_VIEW and not study.new_station)
            self.views.setRowHidden(index, absent)
        self.notes.setPlainText("\n".join((*study.warnings, *study.assumptions)) if study else "")
        missed = study.goal.first_missed if study else None
        self.plot.show_years(years, self._studying.goal_share, missed)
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
        self.title.setText(self._titles.get(index, _VIEWS[index]))


def _tables(study: GrowthStudy) -> list[Table]:
    """The first is too wide for the pane, so it is shown in two parts."""
    effects, *others = growth_tables(study)
    header = [effects.header[0], "Before", "After", *effects.header[3:]]
    parts = {
        "The logged calls, before growth and once it is complete": slice(1, _EXISTING_COLUMNS),
        "The generated calls, once growth is complete": slice(_EXISTING_COLUMNS, None),
    }
    halves = (
        Table(
            title,
            [header[0], *header[part]],
            [[cells[0], *cells[part]] for cells in effects.cells],
        )
        for title, part in parts.items()
    )
    return [*halves, *others]
