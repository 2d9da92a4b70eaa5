"""The results of the scenario on show: headline figures, and tables beneath."""

from PySide6.QtCore import QTimer, SignalInstance
from PySide6.QtWidgets import QFrame, QGraphicsOpacityEffect, QSizePolicy, QTabWidget, QWidget

from ersim._support.formatting import NO_VALUE, clock
from ersim._support.table import Table
from ersim.evaluation.comparison import Comparison
from ersim.evaluation.measures import MEASURES
from ersim.evaluation.scenario_comparison import Figures, ScenarioComparison, latest, with_groups
from ersim.evaluation.tables import (
    CLOCK_NOTE,
    call_type_table,
    district_table,
    overall_table,
    unit_table,
)
from ersim.model.city import City
from ersim.model.description import contents_line, period_line
from ersim_app.dialogs import Dialogs
from ersim_app.document import Document
from ersim_app.note_sections import WARNINGS, NoteSections
from ersim_app.panels.compare import ComparePanel
from ersim_app.table_view import TableView
from ersim_app.tasks import TaskManager
from ersim_app.widgets import button, column, label, row, set_role


class NotesPanel(NoteSections):
    """The page of warnings, assumptions and what was fitted."""

    def __init__(self) -> None:
        super().__init__("Assumptions and warnings")

    def show_notes(self, city: City, results: ScenarioComparison | None) -> int:
        """Show the notes of a city and its latest run, and return the number of warnings."""

        def notes(kind: str) -> list[str]:
            return [note.text for note in city.origin.notes if note.kind == kind]

        warnings = [*(results.warnings if results else ()), *notes("warning")]
        sections = {
            WARNINGS: warnings,
            "What this scenario does": results.changes if results else [],
            "Assumed, for want of data": notes("assumed"),
            "Fitted from your calls": notes("fitted"),
            "The data": [f"{contents_line(city)}; {period_line(city)}.", CLOCK_NOTE],
        }
        self.show_sections(sections)
        return len(warnings)


_HEADLINES = {
    "first_response_mean_s": ("Mean first response", "from receipt of the call"),
    "first_response_p90_s": ("90th percentile", "9 in 10 are reached by then"),
    "late_share": ("Late calls", "of all calls"),
    "short_share": ("Short (needed mutual aid)", "of all calls"),
}
_GROUP_TABLES = {"Districts": district_table, "Call types": call_type_table}
_GROUPING = "groups"
_WAITING = Table("", ["Working out the figures…"], [])
_UNNOTICED_MS = 300


class Headline(QWidget):
    """One large figure, with its change and verdict if there is a baseline."""

    def __init__(self, key: str) -> None:
        super().__init__()
        self._key = key
        self.name = label(_HEADLINES[key][0], role="muted", wrap=False)
        self.value = label(NO_VALUE, role="figure", wrap=False)
        self.change, self.verdict = label(wrap=False), label(wrap=False)
        figure = row(self.value, self.change, None, spacing=8)
        self.setLayout(column(self.name, figure, self.verdict, spacing=0))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_figures(self, figures: Figures) -> None:
        """Show its measure of a summary or a comparison."""
        measure = MEASURES[self._key]
        self.value.setText(measure.show(measure.of(latest(figures))))
        self.setToolTip(f"{measure.label}. {CLOCK_NOTE}")
        change = figures.differences[self._key] if isinstance(figures, Comparison) else None
        self.change.setText(measure.show_change(change.change) if change else "")
        verdict = change.verdict if change else _HEADLINES[self._key][1]
        if change and change.verdict != "no change":
            verdict += f" ({change.show_interval(measure)})"
        self.verdict.setText(verdict)
        role = change.verdict if change and change.verdict in ("worse", "better") else "muted"
        set_role(self.change, role)
        set_role(self.verdict, role)


class ResultsPane(QWidget):
    """The pane below the map: headline figures, and a tab for each table or study."""

    def __init__(
        self,
        document: Document,
        tasks: TaskManager,
        dialogs: Dialogs,
        compare: ComparePanel,
        theme_changed: SignalInstance,
    ) -> None:
        super().__init__()
        self._document, self._tasks, self._dialogs = document, tasks, dialogs
        self._shown: ScenarioComparison | None = None
        self._grouped: ScenarioComparison | None = None
        self.headlines = {key: Headline(key) for key in _HEADLINES}
        self._figures = QWidget()
        self._figures.setLayout(row(*self.headlines.values()))
        self._figures.setContentsMargins(12, 6, 4, 0)
        self._fading = QGraphicsOpacityEffect(self._figures, opacity=0.35)
        self._figures.setGraphicsEffect(self._fading)
        self.message = label()
        self.undo_button = button("Undo", self._document.undo)
        self.retry_button = button("Simulate again", self._document.simulate)
        self.banner = QFrame()
        self.banner.setProperty("role", "banner")
        banner = row(self.message, self.undo_button, self.retry_button, margin=6)
        banner.setStretch(0, 1)
        self.banner.setLayout(banner)
        self.tabs = QTabWidget()
        self.pages: dict[str, QWidget] = {}
        self.tables = {title: TableView(title) for title in ("Figures", *_GROUP_TABLES, "Units")}
        for table in self.tables.values():
            table.show_table(_WAITING)
        self.compare, self.notes = compare, NotesPanel()
        others = {"Compare": self.compare, "Assumptions": self.notes}
        for title, page in (self.tables | others).items():
            self.add_page(title, page, headlines=page is not self.compare)
        self.tabs.setTabToolTip(0, CLOCK_NOTE)
        self.tabs.currentChanged.connect(self._make_room)
        self.tabs.currentChanged.connect(self._fill_groups)
        self.setLayout(column(self.banner, self._figures, self.tabs, spacing=2))
        self._waiting = QTimer(self, singleShot=True, interval=_UNNOTICED_MS)
        self._waiting.timeout.connect(self._mark_stale)
        self._document.results_changed.connect(self._refresh)
        theme_changed.connect(self._show_notes)
        self._mark_stale()

    def add_page(self, title: str, page: QWidget, *, headlines: bool = True) -> None:
        """Add a tab. A page with figures of its own can have the room of the `headlines` too."""
        page.setProperty("headlines", headlines)
        self.pages[title] = page
        self.tabs.addTab(page, title)

    def offer_page(self, page: QWidget, offered: bool) -> None:
        """Show or hide its tab. A page that goes while in front gives way to the first."""
        if not offered and self.tabs.currentWidget() is page:
            self.tabs.setCurrentIndex(0)
        self.tabs.setTabVisible(self.tabs.indexOf(page), offered)

    def bring_forward(self, page: QWidget) -> None:
        """Show the pane, with one of its pages in front."""
        self.show()
        self.tabs.setCurrentWidget(page)

    def _make_room(self) -> None:
        self._figures.setVisible(self.tabs.currentWidget().property("headlines"))

    def _fill_groups(self) -> None:
        """Only once they are looked at, since their intervals are slow to work out."""
        results, tasks = self._shown, self._tasks
        wanted = any(self.tabs.currentWidget() is self.tables[title] for title in _GROUP_TABLES)
        if not wanted or results is None or results is self._grouped or tasks.is_active(_GROUPING):
            return

        def done(whole: ScenarioComparison) -> None:
            self._grouped = results
            for title, tabulate in _GROUP_TABLES.items():
                self.tables[title].show_table(tabulate(whole))

        tasks.start(
            "Working out the figures",
            lambda monitor: with_groups(results, monitor),
            done,
            key=_GROUPING,
        )

    def _refresh(self) -> None:
        results = self._document.results
        if results and results is not self._shown:
            self._shown = results
            for headline in self.headlines.values():
                headline.show_figures(results.overall)
            self.headlines["late_share"].name.setText(_late_title(results))
            self.headlines["first_response_mean_s"].name.setText(
                "Mean, existing calls only" if results.new_calls else "Mean first response"
            )
            self.tables["Figures"].show_table(overall_table(results))
            self.tables["Units"].show_table(unit_table(results))
            self._tasks.drop(_GROUPING)
            for title in _GROUP_TABLES:
                self.tables[title].show_table(_WAITING)
            self._fill_groups()
        self._show_notes()
        if self._document.simulating:  # a quick run should not make the figures flicker
            self._waiting.start()
        else:
            self._mark_stale()

    def _show_notes(self) -> None:
        warnings = self.notes.show_notes(self._document.city, self._document.results)
        title = "Assumptions" + (f" ⚠ {warnings}" if warnings else "")
        self.tabs.setTabText(self.tabs.indexOf(self.notes), title)

    def _mark_stale(self) -> None:
        document = self._document
        self._waiting.stop()
        self._fading.setEnabled(document.stale)
        for table in self.tables.values():
            table.setEnabled(not document.stale)
        stuck = document.stale and not document.simulating
        self.banner.setVisible(stuck)
        self.undo_button.setVisible(bool(document.error and document.undo_label))
        self.retry_button.setVisible(document.error is None)
        if document.error:
            cause = self._dialogs.explain(document.error)
            self.message.setText(f"This scenario cannot be simulated. {cause}")
        else:
            self.message.setText("The simulation was stopped, so these results are out of date.")


def _late_title(results: ScenarioComparison) -> str:
    goal_s = results.outcomes.prepared.goal_s
    return f"Late (over {clock(goal_s[0])})" if goal_s.min() == goal_s.max() else "Late (over goal)"
