"""Can I trust it? The model beside calls that it has not seen."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QFormLayout, QWidget

from ersim._support.formatting import clock, count
from ersim._support.progress import Monitor
from ersim._support.table import Table
from ersim.model.city import City
from ersim_app.plots import LinePlot
from ersim_app.tall_headings import TallHeadings
from ersim_app.widgets import Choice, button, column, label, set_role, show_text

if TYPE_CHECKING:
    from ersim.fitting.validation import Validation
    from ersim_app.workspace import Workspace

PAGE = "Validation"
_TASK = "validation"
_ANSWERS = {
    "good": ("Yes, city-wide", "better"),
    "fair": ("With care", "worse"),
    "poor": ("Not yet", "worse"),
    "unchecked": ("It cannot be checked", "muted"),
}
_SHARE_TICKS = [(share, f"{share:.0%}") for share in (0, 0.5, 0.9)]
_TICK_STEPS_MIN = (1, 2, 5, 10, 20, 60)
_SHOWN_PERCENTILES = 95


class ValidationPanel(QWidget):
    def __init__(self, workspace: "Workspace") -> None:
        super().__init__()
        self._workspace, self._document = workspace, workspace.document
        self.found: Validation | None = None
        self._checked: City | None = None
        self._group = 0
        self._intro = label(
            "Fits the model on the earlier half of your calls, simulates the later half, and "
            "sets the result beside what really happened.",
            role="muted",
        )
        self.run_button = button("Check the model", self._run_or_stop, role="primary")
        self.notice, self.answer, self.verdict = label(role="notice"), label(role="figure"), label()
        self.details, self.curve_title = label(), label(role="heading")
        self.plot = LinePlot("Share of calls reached by each time")
        self.plot.setFixedHeight(190)
        self.breakdown, self.table = Choice("Compare"), TallHeadings("Simulated beside observed")
        form = QFormLayout()
        form.addRow("&Compare", self.breakdown)
        self._figures = QWidget()
        self._figures.setLayout(column(form, self.curve_title, self.plot))
        workspace.results.add_page(PAGE, self.table)
        top = (self._intro, self.notice, self.run_button, self.answer, self.verdict)
        self.setLayout(column(*top, self._figures, self.details, None, spacing=8))
        self.breakdown.activated.connect(self._show_table)
        self.table.row_chosen.connect(self._choose_row)
        self._document.changed.connect(self._refresh)
        workspace.theme_changed.connect(self._draw)
        self._refresh()

    def run(self) -> None:
        city, seed = self._document.city, self._document.seed
        if city is self._checked or self._workspace.tasks.is_active(_TASK):
            return

        def work(monitor: Monitor) -> "tuple[Validation, list[Table]]":
            from ersim.fitting.validation import validate
            from ersim.studies.validation import validation_tables

            found = validate(city, seed=seed, monitor=monitor)
            return found, list(validation_tables(found).values())

        self._workspace.tasks.start(
            "Checking the model",
            work,
            lambda done: self._show(city, *done),
            key=_TASK,
            on_end=self._refresh,
        )
        self._refresh()

    def _run_or_stop(self) -> None:
        if self._workspace.tasks.is_active(_TASK):
            self._workspace.tasks.cancel(_TASK)
        else:
            self.run()

    def _show(self, city: City, found: "Validation", tables: list[Table]) -> None:
        self.found, self._checked = found, city
        self.breakdown.offer((table.title, _narrowed(table)) for table in tables)
        self._refresh()
        if tables:
            self._show_table()

    def _refresh(self) -> None:
        found, results = self.found, self._workspace.results
        running = self._workspace.tasks.is_active(_TASK)
        stale = found is not None and self._checked is not self._document.city
        self._intro.setVisible(found is None)
        self.run_button.setVisible(running or stale or found is None)
        self.run_button.setText(
            "Stop" if running else "Check again" if found else "Check the model"
        )
        show_text(self.notice, "The model has changed since this check." if stale else "")
        answer, role = _ANSWERS[found.trust] if found else ("", "")
        show_text(self.answer, answer)
        show_text(self.verdict, found.verdict[0] if found else "")
        set_role(self.verdict, role)
        lines = list(found.verdict[1:]) if found else []
        if found and found.groups:
            lines.append(
                f"It was fitted on the earlier {count(found.fitted_calls, 'call')} and checked on "
                f"the later {found.later_calls:,}."
            )
        show_text(self.details, "\n\n".join(lines))
        has_figures = bool(found and found.groups)
        self._figures.setVisible(has_figures)
        results.offer_page(self.table, has_figures)
        for part in (self.answer, self.verdict, self._figures, self.details, self.table):
            part.setEnabled(not stale)

    def _show_table(self) -> None:
        self.table.show_table(self.breakdown.value)
        self._workspace.show_results(PAGE)
        self._group = 0
        if self._groups_in_table():
            self.table.choose_row(0)
            self._choose_row(0)
        else:
            self._draw()

    def _groups_in_table(self) -> list[int]:
        """The tables of response times come first, one for each way of grouping the calls."""
        groups = self.found.groups if self.found else ()
        ways = list(dict.fromkeys(group.by for group in groups))
        way = ways[self.breakdown.currentIndex() :][:1]
        return [place for place, group in enumerate(groups) if group.by in way]

    def _choose_row(self, row: int) -> None:
        if places := self._groups_in_table():
            self._group = places[row]
            self._draw()

    def _draw(self) -> None:
        if not (self.found and self.found.groups):
            return
        from ersim.fitting.validation import CURVE_SHARES

        group, curve = self.found.groups[self._group], self.found.curves[self._group]
        name = f"{group.name.capitalize()} calls" if group.by == "overall" else group.name
        self.curve_title.setText(f"{name}: share reached by each time")
        shown = slice(_SHOWN_PERCENTILES)
        longest_s = max(curve.observed_s[shown][-1], curve.simulated_s[shown][-1], 60)
        step_s = 60 * next((n for n in _TICK_STEPS_MIN if longest_s <= 300 * n), longest_s // 300)
        ticks_s = [step_s * place for place in range(6)]
        self.plot.begin([(time_s, clock(time_s)) for time_s in ticks_s], _SHARE_TICKS)
        self.plot.add_curve("Observed", curve.observed_s, CURVE_SHARES)
        self.plot.add_curve("Simulated", curve.simulated_s, CURVE_SHARES)
        self.plot.setRange(xRange=(0, longest_s), yRange=(0, 1))


def _narrowed(table: Table) -> Table:
    """Headings of two lines, in which each column says what figure it belongs to."""
    header, figure = [], ""
    for heading in table.header:
        if ", " in heading:
            figure, heading = heading.split(", ")
        lower = heading.lower().replace("difference", "off by").replace("range", "95% range")
        header.append(f"{figure}\n{lower}" if figure else heading)
    return Table(table.title, header, table.cells)
