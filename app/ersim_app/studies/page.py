"""A study in the results pane: one view at a time, with a table, a plot or both."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from ersim._support.table import Table
from ersim_app.plots import LinePlot
from ersim_app.studies.basis import Basis, basis_of
from ersim_app.studies.saving import SAVE_TIP, save_study_table
from ersim_app.table_view import TableView
from ersim_app.widgets import Choice, button, column, label, row, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

RANGES = "A range is a 95% interval."


@dataclass(frozen=True)
class View:
    name: str
    caption: str
    table: Table | None = None
    draw: Callable[[LinePlot], None] | None = None
    on_row: Callable[[int], object] | None = None
    """Called with the row that the user chooses."""
    table_percent: int = 58
    """Of the width, beside a plot."""


def table_view(name: str, table: Table, hint: str = "", **more: Any) -> View:
    return View(name, f"{table.title}. {hint}".strip(), table, **more)


class StudyPage(QWidget):
    """Its tab is there only while it has views."""

    def __init__(self, workspace: "Workspace", title: str) -> None:
        super().__init__()
        self._workspace, self._title = workspace, title
        self._views: dict[str, View] = {}
        self._basis = basis_of(workspace.document)
        self._notes: Sequence[str] = ()
        self.views, self.caption = Choice(f"Results: {title}"), label(role="muted")
        self.views.setMinimumWidth(210)
        self.caveat, self.table, self.plot = label(role="notice"), TableView(title), LinePlot(title)
        self.save_button = button("Save…", self._save, tip=SAVE_TIP)
        heading = row(self.views, self.caption, self.save_button, spacing=10)
        heading.setStretch(1, 1)
        self._sides = row(self.table, self.plot)
        layout = column(self.caveat, heading, self._sides, spacing=4, margin=4)
        layout.setStretch(2, 1)
        self.setLayout(layout)
        workspace.results.add_page(title, self, headlines=False)
        self.views.activated.connect(lambda: self.turn_to(self.views.value))
        self.table.row_chosen.connect(self._choose_row)
        workspace.theme_changed.connect(self._draw)
        workspace.document.changed.connect(self._show_caveat)
        self.show_views([], self._basis)

    def show_views(self, views: Sequence[View], basis: Basis, notes: Sequence[str] = ()) -> None:
        """`notes` go into a saved table."""
        self._views, self._basis = {view.name: view for view in views}, basis
        self._notes = notes
        self.views.offer((name, name) for name in self._views)
        self._workspace.results.offer_page(self, bool(views))
        self._show_caveat()
        self._draw()

    def choose(self, name: str) -> None:
        self.views.choose(name)
        self._draw()

    def turn_to(self, name: str) -> None:
        """Choose a view, unsorted, and bring the page to the front."""
        self.table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.choose(name)
        self._workspace.show_results(self._title)

    def _choose_row(self, at: int) -> None:
        if (view := self._views.get(self.views.value)) and view.on_row:
            view.on_row(at)

    def _show_caveat(self) -> None:
        show_text(self.caveat, self._basis.caveat(self._workspace.document))

    def _draw(self) -> None:
        if (view := self._views.get(self.views.value)) is None:
            return
        self.caption.setText(view.caption)
        for part in (self.table, self.save_button):
            part.setVisible(view.table is not None)
        self.plot.setVisible(view.draw is not None)
        self._sides.setStretch(0, view.table_percent)
        self._sides.setStretch(1, 100 - view.table_percent)
        if view.table is not None and view.table != self.table.table:
            self.table.show_table(view.table)
        if view.draw:
            view.draw(self.plot)

    def _save(self) -> None:
        table, view = self.table.table, self.views.value
        save_study_table(self._workspace, self._title, view, table, self._basis, self._notes)
