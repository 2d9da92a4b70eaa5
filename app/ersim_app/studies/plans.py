"""The base of a panel whose study proposes plans, to preview and to keep as scenarios."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QPushButton, QWidget

from ersim._support.progress import Monitor
from ersim.model.scenario import TODAY, Scenario
from ersim_app.document import Document
from ersim_app.studies.basis import Basis
from ersim_app.studies.page import StudyPage, View
from ersim_app.studies.runner import Result, Runner
from ersim_app.widgets import label, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Start(Basis):
    beside: str
    """The scenario that was selected, which plans are previewed against."""
    verb: str

    def caveat(self, document: Document) -> str:
        """Another scenario on show is no cause for one: it is usually one of the plans."""
        if document.city is self.city:
            return ""
        return f"Out of date: the project has changed. {self.verb} again."


class PlanPanel(QWidget):
    """A subclass lays out `intro`, `runner` and `caveat`, and writes the first four methods."""

    def __init__(self, workspace: "Workspace", key: str, title: str, verb: str) -> None:
        super().__init__()
        self._workspace, self._document, self._title = workspace, workspace.document, title
        self._start = Start(self._document.city, TODAY, TODAY.name, verb)
        """What the study on show, or under way, began from."""
        self._view = ""
        self.intro, self.caveat = label(role="muted"), label(role="notice")
        self.page = StudyPage(workspace, title)
        self.runner = Runner(
            workspace,
            key,
            verb,
            lambda: self.run(self._next_start),
            stop="Stop, and keep the best so far",
        )
        self.runner.changed.connect(lambda: self._show_glimpse(None))
        for signal in (self._document.changed, self._document.results_changed, self.runner.changed):
            signal.connect(self._refresh)

    def run(self, start: Scenario) -> None:
        """Read the form, forget the last study, and call `_begin`."""
        raise NotImplementedError

    @property
    def _plans(self) -> list[Scenario]:
        """All that the study offers."""
        raise NotImplementedError

    def _show_glimpse(self, glimpse: Any) -> None:
        """The search so far. It is None as a search starts and ends."""
        raise NotImplementedError

    def _refresh(self) -> None:
        raise NotImplementedError

    def showEvent(self, _event: QShowEvent) -> None:
        self._update_map()

    def hideEvent(self, _event: QHideEvent) -> None:
        self._update_map()

    def _update_map(self) -> None:
        self._workspace.map.refresh()

    @property
    def _previewing(self) -> bool:
        return self._document.previewed in self._plans

    @property
    def _next_start(self) -> Scenario:
        """Asking again starts where the last study did, until one of its plans is kept."""
        unsettled = self.runner.running or self._previewing
        return self._start.scenario if unsettled else self._document.scenario

    def _begin(
        self,
        title: str,
        start: Scenario,
        work: Callable[[Executor, Monitor], Result],
        on_done: Callable[[Result], object],
    ) -> None:
        document = self._document
        self._start = Start(document.city, start, document.selected.name, self._start.verb)
        self._view = self.page.views.value or self._view
        self.page.show_views([], self._start)
        self.runner.start(title, work, on_done, self._show_glimpse)
        if document.scenario != start:
            document.preview(None if start == document.selected else start)

    def _show_views(self, views: Sequence[View], notes: Sequence[str]) -> None:
        """At the view that was chosen for the last study."""
        self.page.show_views(views, self._start, notes)
        self.page.choose(self._view)

    def _present(self, plan: Scenario | None) -> None:
        """Someone who has gone on to other work keeps what they are looking at."""
        if self.isVisible() and self._document.scenario == self._start.scenario:
            self._workspace.show_results(self._title)
            if plan:
                self._preview(plan)

    def _show_state(self, form: QWidget, intro: str, *, answered: bool) -> None:
        form.setEnabled(not self.runner.running)
        self.intro.setText(f"Starting from {self._next_start.name}, {intro}")
        self.intro.setVisible(not answered)
        show_text(self.caveat, self._start.caveat(self._document) if answered else "")

    def _preview(self, scenario: Scenario) -> None:
        start = self._start
        is_selected = scenario == start.scenario and scenario.name == start.beside
        self._document.preview(None if is_selected else scenario, beside=start.beside)

    def _offer_to_keep(self, button: QPushButton, best: Scenario | None) -> None:
        """The button keeps the plan on show, and otherwise shows the best."""
        unkept = best is not None and not self._document.has_scenario_like(best)
        button.setText("Keep as a scenario" if self._previewing else "Show this plan")
        button.setVisible(self._previewing or unkept)

    def _show_or_keep(self, best: Scenario | None) -> None:
        if self._previewing:
            self._document.add_scenario(self._document.scenario)
        elif best:
            self._preview(best)
