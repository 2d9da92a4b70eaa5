"""The growth study in the results pane: the years as a plot, tables, and what it assumes."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QListWidget, QPlainTextEdit, QStackedWidget, QWidget

from ersim._support.table import Table
from ersim.studies.growth.result import growth_tables
from ersim.studies.growth.study import GrowthStudy
from ersim_app.growth.studying import Studying
from ersim_app.growth.year_plot import YearPlot
from ersim_app.studies.basis import basis_of
from ersim_app.studies.saving import SAVE_TIP, save_study_table
from ersim_app.table_view import TableView
from ersim_app.widgets import button, column, label, row

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

PAGE = "Growth"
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
    def __init__(self, workspace: "Workspace", studying: Studying) -> None:
        super().__init__()
        self._workspace, self._studying = workspace, studying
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
        self.save_button = button("Save…", self._save, tip=SAVE_TIP)
        heading = row(self.title, self.save_button)
        heading.setStretch(0, 1)
        self.setLayout(row(self.views, column(heading, self._stack, spacing=3), margin=6))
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
        self.save_button.setVisible(isinstance(self._stack.currentWidget(), TableView))

    def _save(self) -> None:
        shown, study = self._stack.currentWidget(), self._studying.study
        assert isinstance(shown, TableView) and study is not None
        basis, notes = basis_of(self._workspace.document), (*study.warnings, *study.assumptions)
        save_study_table(self._workspace, PAGE, shown.accessibleName(), shown.table, basis, notes)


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
