"""How many units of a vehicle does the city need, and at which stations?"""

from concurrent.futures import Executor
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt

from ersim._support.progress import Monitor
from ersim.model.scenario import Scenario
from ersim.solvers.allocation.sample_average import Glimpse
from ersim.studies.allocation import tabulating
from ersim.studies.allocation.result import AllocationStudy, FleetSize
from ersim.studies.allocation.study import allocate
from ersim_app.allocation.form import AllocationForm
from ersim_app.allocation.marks import paint_placement
from ersim_app.allocation.views import study_views
from ersim_app.map.frame import Frame
from ersim_app.studies.plans import PlanPanel
from ersim_app.widgets import button, column, label, numbered_list, set_role, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

_INTRO = (
    "finds the best stations for a number of units, and how many it takes to meet a target. It "
    "learns from the earlier half of the calls, and tests on the rest."
)


class AllocationPanel(PlanPanel):
    def __init__(self, workspace: "Workspace") -> None:
        super().__init__(workspace, "allocation", "Allocation", "Allocate")
        self.study: AllocationStudy | None = None
        self.glimpse: Glimpse | None = None
        self.form = AllocationForm(self._document.shown_city)
        self.drawbacks, self.remarks = label(role="notice"), label(role="muted")
        self.finding, self.needed, self.changes = label(), label(), label()
        self.changes.setTextFormat(Qt.TextFormat.RichText)
        self.keep_button = button("", lambda: self._show_or_keep(self._best))
        asking = self.intro, self.form, self.runner, self.caveat
        answer = self.finding, self.needed, self.drawbacks, self.keep_button, self.changes
        self.setLayout(column(*asking, *answer, self.remarks, None))
        workspace.map.overlays.append(self._paint)
        self._refresh()

    def run(self, start: Scenario) -> None:
        document, question = self._document, self.form.question
        city, seed, cache = document.city, document.seed, document.cache

        def work(executor: Executor, monitor: Monitor) -> AllocationStudy:
            return allocate(
                city, question, start, seed=seed, cache=cache, executor=executor, monitor=monitor
            )

        self.study = None
        self._begin("Allocating", start, work, self._show_study)

    @property
    def _plans(self) -> list[Scenario]:
        return [each.scenario for each in self.study.curve.sizes] if self.study else []

    @property
    def _best(self) -> Scenario | None:
        return self.study.scenario if self.study and self.study.changes else None

    @property
    def _on_show(self) -> FleetSize | None:
        """The study's fleet that is being previewed."""
        sizes = self.study.curve.sizes if self.study else ()
        return next((each for each in sizes if each.scenario == self._document.previewed), None)

    def _show_glimpse(self, glimpse: Glimpse | None) -> None:
        self.glimpse = glimpse
        self._update_map()

    def _show_study(self, study: AllocationStudy) -> None:
        self.study = study
        notes = tabulating.proof(study), *study.notes, *study.warnings
        self._show_views(study_views(study, self._preview), notes)
        self._present(study.scenario)

    def _refresh(self) -> None:
        document, study = self._document, self.study
        if not (self._previewing or self.runner.running or document.stale):
            self.form.follow(document.shown_city)
        self._show_state(self.form, _INTRO, answered=study is not None)
        set_role(self.runner.button, "" if study else "primary")
        self._show_answer()
        doubtful = study and study.units == study.current_units and not study.recommended
        set_role(self.keep_button, "" if doubtful else "primary")
        self._offer_to_keep(self.keep_button, self._best)

    def _show_answer(self) -> None:
        """Of the fleet on show, if that is another than the one asked for."""
        study, size = self.study, self._on_show
        texts = dict.fromkeys(
            (self.finding, self.needed, self.drawbacks, self.changes, self.remarks), ""
        )
        if study:
            texts[self.needed] = tabulating.units_needed(study)
            texts[self.changes] = numbered_list((size or study).changes)
            if size and size.units != study.units:
                texts[self.finding] = tabulating.size_finding(study, size)
            else:
                texts[self.finding] = tabulating.finding(study)
                cautions = tabulating.drawbacks(study), *study.warnings
                texts[self.drawbacks] = "\n\n".join(filter(None, cautions))
                texts[self.remarks] = "\n".join((tabulating.proof(study), *study.notes))
        for shown, text in texts.items():
            show_text(shown, text)

    def _preview(self, scenario: Scenario) -> None:
        """A fleet that changes nothing is shown as the scenario that it came from."""
        start = self._start.scenario
        super()._preview(start if scenario.edits == start.edits else scenario)

    def _paint(self, frame: Frame) -> None:
        glimpse, results = self.glimpse, self._document.results
        if glimpse is None and self.study and results:
            plans = [each.edits for each in self._plans]
            if results.outcomes.prepared.scenario.edits in plans:
                before = (results.baseline or results.outcomes).city
                glimpse = Glimpse(before, self.study.vehicle, results.outcomes.city.units)
        if glimpse and self.isVisible():
            paint_placement(frame, glimpse)
