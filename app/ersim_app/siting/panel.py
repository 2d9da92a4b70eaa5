"""Where should the next station go?"""

from concurrent.futures import Executor
from typing import TYPE_CHECKING

from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QCheckBox

from ersim._support.formatting import clock
from ersim._support.progress import Monitor
from ersim.model.scenario import Scenario
from ersim.studies.siting import tabulating
from ersim.studies.siting.result import GainMap, Glimpse, SitingStudy, UncoverableError
from ersim.studies.siting.study import site_stations
from ersim_app.map.frame import Frame
from ersim_app.map.plain import PlainMap
from ersim_app.siting import marks
from ersim_app.siting.candidates import Candidates
from ersim_app.siting.form import SitingForm
from ersim_app.studies.page import RANGES, table_view
from ersim_app.studies.plans import PlanPanel
from ersim_app.widgets import Choice, button, column, label, row, set_role, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

PAGE, _OPTIONS = "Siting", "Options"
_INTRO = "chooses sites on the earlier half of the calls, and tests them by simulating the rest."


class SitingPanel(PlanPanel):
    def __init__(self, workspace: "Workspace") -> None:
        super().__init__(workspace, "siting", PAGE, "Find sites")
        self.study: SitingStudy | None = None
        self.glimpse: Glimpse | None = None
        self._plain, self.candidates = PlainMap(workspace.map), Candidates(workspace)
        self.form = SitingForm(self.candidates)
        self.limit_button = button("", self._use_least_limit)
        self.option = Choice("Option")
        self.show_button = button(
            "Show it", self._show_or_hide, tip="Simulate it, and map the change"
        )
        self.keep_button = button("Keep as a scenario", self._keep, role="primary")
        self.show_gains = QCheckBox("Map the gain from one more station")
        self.show_gains.setChecked(True)
        self.changes, self.finding, self.proof = label(), label(), label()
        self.remarks = label(role="muted")
        choosing = (self.option, self.changes, row(self.show_button, self.keep_button))
        answer = (self.finding, self.show_gains, self.proof, self.remarks)
        asking = (self.intro, self.form, self.runner, self.caveat, self.limit_button)
        self.setLayout(column(*asking, *choosing, *answer, None))
        workspace.map.overlays.append(self._paint)
        self.option.activated.connect(self._on_option)
        for signal in (self.show_gains.toggled, self.page.views.activated):
            signal.connect(self._refresh)
        self.candidates.changed.connect(workspace.map.refresh)
        self._refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self.candidates.stop_drawing()
        super().hideEvent(event)

    def run(self, start: Scenario) -> None:
        document, question = self._document, self.form.question(self.candidates.sites)
        city, seed, cache = document.city, document.seed, document.cache
        scenarios = document.scenarios

        def work(executor: Executor, monitor: Monitor) -> SitingStudy:
            return site_stations(
                city,
                question,
                start,
                scenarios=scenarios,
                seed=seed,
                cache=cache,
                executor=executor,
                monitor=monitor,
            )

        self.candidates.stop_drawing()
        self.study = None
        self._begin("Siting", start, work, self._show_study)

    @property
    def _plans(self) -> list[Scenario]:
        return [option.scenario for option in self.study.options] if self.study else []

    @property
    def _uncoverable(self) -> UncoverableError | None:
        return self.runner.error if isinstance(self.runner.error, UncoverableError) else None

    def _show_glimpse(self, glimpse: Glimpse | None) -> None:
        self.glimpse = glimpse
        self._refresh()

    def _show_study(self, study: SitingStudy) -> None:
        self.study = study
        views = (
            table_view(_OPTIONS, tabulating.options(study), RANGES, on_row=self._on_row),
            table_view("After growth", tabulating.growth(study), RANGES),
            table_view("Gain at each site", tabulating.gains(study.gains), on_row=self._go_to_site),
        )
        self._show_views([v for v in views if v.table and v.table.cells], study.ranking.notes)
        self.option.offer(
            (f"Option {tabulating.option_name(study, at)}", at) for at in range(len(study.options))
        )
        self.option.choose(study.chosen)
        if self.isVisible():
            self._workspace.show_results(PAGE)

    def _use_least_limit(self) -> None:
        assert self._uncoverable is not None
        self.form.within.setText(clock(self._uncoverable.least_within))
        self.runner.run_or_stop()

    def _on_row(self, at: int) -> None:
        self.option.choose(at)
        self._on_option()

    def _on_option(self) -> None:
        if self._previewing:
            self._preview(self._plans[self.option.value])
        self._refresh()

    def _show_or_hide(self) -> None:
        self._preview(self._start.scenario if self._previewing else self._plans[self.option.value])

    def _keep(self) -> None:
        self._document.add_scenario(self._plans[self.option.value])

    def _go_to_site(self, rank: int) -> None:
        assert self.study is not None
        gains = self.study.gains
        self._workspace.map.show_around(gains.xy[gains.best_first[rank : rank + 1]])

    def _refresh(self) -> None:
        document, study, fault = self._document, self.study, self._uncoverable
        if not self._previewing and not document.stale:
            self.form.follow(document.shown_city)
        self._show_state(self.form, _INTRO, answered=study is not None)
        self.runner.set_verb("Find sites again" if study else "Find sites")
        set_role(self.runner.button, "" if study else "primary")
        self.limit_button.setVisible(fault is not None)
        if fault:
            self.limit_button.setText(f"Try again with {clock(fault.least_within)}")
        self._show_answer()
        self._update_map()

    def _show_answer(self) -> None:
        study, at = self.study, self.option.value
        for part in (self.option, self.show_button, self.keep_button, self.show_gains):
            part.setVisible(study is not None)
        show_text(self.changes, "\n".join(study.options[at].changes) if study else "")
        show_text(self.finding, tabulating.simulated_finding(study, at) if study else "")
        so_far = tabulating.so_far(self.glimpse) if self.glimpse else ""
        show_text(self.proof, tabulating.model_finding(study) if study else so_far)
        show_text(self.remarks, "\n".join(study.ranking.notes) if study else "")
        if study:
            self.show_button.setText("Hide it" if self._previewing else "Show it")
            self.keep_button.setEnabled(not self._document.has_scenario_like(self._plans[at]))
            if self.page.views.value == _OPTIONS:
                self.page.table.choose_row(at)

    @property
    def _at_start(self) -> bool:
        """What was found holds for the city that the search began from, and for no other."""
        document, start = self._document, self._start
        return document.scenario == start.scenario and document.city is start.city

    @property
    def _gains(self) -> GainMap | None:
        found = self.study or self.glimpse
        shown = self.isVisible() and self._at_start and self.show_gains.isChecked()
        return found.gains if found and shown else None

    def _update_map(self) -> None:
        """The gains cannot be read over a coloured map, so that gives way while they show."""
        self._plain.set_plain(self._gains is not None)

    def _paint(self, frame: Frame) -> None:
        if not self.isVisible():
            return
        at_start = self._at_start
        if gains := self._gains:
            marks.paint_gains(frame, gains)
        if self.study and at_start:
            self._paint_options(frame, self.study)
        elif self.glimpse:
            marks.paint_chosen(frame, dict.fromkeys(self.glimpse.sites, ""), strong=True)
        if not self._previewing:
            marks.paint_candidates(frame, self.candidates.sites)
        if (fault := self._uncoverable) and fault.xy is not None and at_start:
            marks.paint_out_of_reach(frame, fault.xy)

    def _paint_options(self, frame: Frame, study: SitingStudy) -> None:
        """The chosen option; and the others too, if each is a single site."""
        singles = all(len(option.sites) == 1 for option in study.options)
        marks.keep_clear(frame, [site for option in study.options for site in option.sites])
        for at, option in enumerate(study.options):
            if (chosen := at == self.option.value) or singles:
                captions = dict.fromkeys(option.sites, f"Option {at + 1}" * singles)
                marks.paint_chosen(frame, captions, strong=chosen)
