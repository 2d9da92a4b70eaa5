"""Comparing move-up policies, and what can be done with the result."""

from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from ersim._support.chart import Chart
from ersim._support.formatting import count
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.model.scenario import Scenario
from ersim.policies.move_up.registry import METHODS, STATIC
from ersim.studies.move_up.result import MoveUpStudy
from ersim.studies.move_up.saved_policies import KIND
from ersim.studies.move_up.study import MoveUpPlan
from ersim.studies.move_up.tabulating import GLOSSARY, how_long
from ersim_app.move_up.form import MoveUpForm
from ersim_app.move_up.planning import keep_trained, planner
from ersim_app.move_up.sweeping import Sweeper
from ersim_app.move_up.views import GAINS, draw_curve, study_views
from ersim_app.plots import LinePlot
from ersim_app.studies.basis import basis_of
from ersim_app.studies.page import StudyPage, View
from ersim_app.studies.runner import Runner
from ersim_app.widgets import Choice, Fold, button, column, label, row, set_role, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

_ESTIMATE = "move-up estimate"
_WORKING = "Working out how long it will take…"
_TABLE_FORMATS = {".pdf": "PDF, to print", ".xlsx": "Excel workbook", ".csv": "CSV"}


class Comparing(QWidget):
    def __init__(self, workspace: "Workspace") -> None:
        super().__init__()
        self._workspace, self._document = workspace, workspace.document
        self.study: MoveUpStudy | None = None
        self.curve: Chart | None = None
        self._basis, self._views = basis_of(self._document), dict[str, View]()
        self._estimated: object = None
        self.form, self.page = MoveUpForm(workspace), StudyPage(workspace, "Move-up")
        self.asking = Fold(column(self.form), "Policies and options")
        self.asking.handle.setChecked(True)
        self.estimate, self._caption, self.notes = (label(role="muted") for _ in range(3))
        self.runner = Runner(workspace, "move-up", "Compare", self._run)
        self.plot = LinePlot("How the training goes")
        self.plot.setFixedHeight(220)
        self.finding, self.setting = label(), label(role="muted")
        self.caveat, self.warnings = label(role="notice"), label(role="notice")
        self.watched = Choice("Policy to watch")
        self.watch_button = button("Watch", self._watch, tip="Play a day of it on the map")
        self.keep_button = button("Keep the static plan as a scenario", self._keep_static)
        self.table_button = button("Print the compliance table…", self._print_table)
        self.sweeper = Sweeper(workspace, self._show_sweep)
        self.sweeps = Fold(column(self.sweeper), "Try other fleets or call rates")
        watching = row(self.watched, self.watch_button)
        watching.setStretch(0, 1)
        self._answer = QWidget()
        said = self.caveat, self.finding, self.setting, self.warnings
        doing = watching, self.keep_button, self.table_button, self.sweeps
        self._answer.setLayout(column(*said, *doing, Fold(column(self.notes), "How to read this")))
        running = self.estimate, self.runner, self._caption, self.plot
        self.setLayout(column(self.asking, *running, self._answer, None))
        document = self._document
        for signal in (document.changed, document.results_changed, self.form.changed):
            signal.connect(self._refresh)
        for signal in (self.runner.changed, self.asking.handle.toggled):
            signal.connect(self._refresh)
        workspace.theme_changed.connect(lambda: self.curve and draw_curve(self.plot, self.curve))
        self._refresh()

    def showEvent(self, _event: QShowEvent) -> None:
        self._refresh()

    def hideEvent(self, _event: QHideEvent) -> None:
        self.form.posts.stop_drawing()

    def _run(self) -> None:
        plan_it = planner(self._document, self.form.question)

        def work(executor: Executor, monitor: Monitor) -> tuple[MoveUpPlan, MoveUpStudy]:
            plan = plan_it(monitor)
            return plan, plan.run(executor, monitor)

        self.form.posts.stop_drawing()
        self.sweeper.runner.abandon()
        self._basis, self.study, self.curve = basis_of(self._document), None, None
        self._show_views({})
        self.runner.start("Comparing move-up policies", work, self._show_study, self._show_curve)
        self.asking.handle.setChecked(False)

    def _show_curve(self, curve: object) -> None:
        if isinstance(curve, Chart) and curve != self.curve:
            self.curve = curve
            draw_curve(self.plot, curve)
            self._refresh()

    def _show_study(self, found: tuple[MoveUpPlan, MoveUpStudy]) -> None:
        plan, study = found
        self.study = study
        keep_trained(self._document, self._basis, study.squad)
        self.sweeper.follow(plan, study.squad)
        self.finding.setText(study.finding())
        self.setting.setText(" ".join(study.setting))
        show_text(self.warnings, "\n\n".join(study.warnings))
        self.notes.setText("\n\n".join((*GLOSSARY, *study.notes)))
        self.watched.offer((METHODS[name].title, name) for name in study.outcomes)
        late = {name: each.summary.late_share for name, each in study.policies.items()}
        self.watched.choose(min(late, key=late.__getitem__, default=STATIC))
        self.table_button.setVisible(study.squad.compliance_table is not None)
        self._show_views({view.name: view for view in study_views(study)}, GAINS)

    def _show_sweep(self, view: View) -> None:
        self._show_views(self._views | {view.name: view}, view.name)

    def _show_views(self, views: dict[str, View], first: str = "") -> None:
        self._views, study = views, self.study
        notes = (*study.setting, *study.notes, *study.warnings) if study else ()
        self.page.show_views(list(views.values()), self._basis, notes)
        if first and self.isVisible():  # someone who has gone on to other work is left to it
            self.page.turn_to(first)

    def _refresh(self) -> None:
        document, running = self._document, self.runner.running
        if not document.stale:
            self.form.follow(document.shown_city)
        self.form.setEnabled(not running)
        set_role(self.runner.button, "" if self.study or running else "primary")
        about_to_run = self.study is None or self.asking.handle.isChecked()
        self.estimate.setVisible(about_to_run)
        training = self.curve if running else None
        show_text(self._caption, training.title if training else "")
        self.plot.setVisible(training is not None)
        self._answer.setVisible(self.study is not None)
        show_text(self.caveat, self._basis.caveat(document))
        static = self._static_scenario
        self.keep_button.setVisible(bool(static and not document.has_scenario_like(static)))
        self.keep_button.setEnabled(document.city is self._basis.city)
        if about_to_run and self.isVisible() and not running and not document.stale:
            self._estimate()

    def _estimate(self) -> None:
        document, tasks = self._document, self._workspace.tasks
        try:
            question = self.form.question
        except InputError as error:
            tasks.drop(_ESTIMATE)
            self._estimated = None
            self._show_obstacle(error)
            return
        kept = document.project.result(KIND, document.scenario)
        inputs = document.city, document.scenario, question, kept
        if inputs == self._estimated:
            return
        plan_it, self._estimated = planner(document, question), inputs

        def work(monitor: Monitor) -> tuple[MoveUpPlan, str]:
            plan = plan_it(monitor)
            trained = " Policies trained before are used again." * (STATIC not in plan.untrained)
            return plan, (
                f"Comparing them on {count(round(plan.days), 'day')} of later calls will take "
                f"{how_long(plan.estimate_s)}.{trained}"
            )

        def done(found: tuple[MoveUpPlan, str]) -> None:
            self.form.policies.show_reasons(found[0].left_out)
            self._show_estimate(found[1])

        def ended() -> None:
            if self.estimate.text() == _WORKING:
                self._show_estimate("")

        self._show_estimate(_WORKING)
        tasks.start(
            "Planning", work, done, key=_ESTIMATE, on_error=self._show_obstacle, on_end=ended
        )

    def _show_estimate(self, text: str, role: str = "muted") -> None:
        self.estimate.setText(text)
        set_role(self.estimate, role)

    def _show_obstacle(self, error: Exception) -> None:
        self.form.policies.show_reasons({})
        self._show_estimate(self._workspace.dialogs.explain(error), "notice")

    @property
    def _static_scenario(self) -> Scenario | None:
        return self.study.static_scenario(self._basis.scenario) if self.study else None

    def _keep_static(self) -> None:
        if scenario := self._static_scenario:
            self._document.add_scenario(scenario)

    def _watch(self) -> None:
        assert self.study is not None
        title = f"{self.watched.currentText()} (scenario: {self._basis.scenario.name})"
        self._workspace.playback.play(self.study.outcomes[self.watched.value], title)

    def _print_table(self) -> None:
        assert self.study is not None
        squad, basis = self.study.squad, self._basis

        def write(path: Path, monitor: Monitor) -> list[str]:
            from ersim.reports.compliance import write_compliance_table

            table, brief = squad.compliance_table, squad.static.brief
            assert table is not None
            return write_compliance_table(
                table, path, brief=brief, city=basis.city, monitor=monitor
            )

        exports = self._workspace.exports
        exports.save("Compliance table", _TABLE_FORMATS, write, of=basis.scenario.name)
