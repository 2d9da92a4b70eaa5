"""When is the nearest unit the wrong one to send?"""

from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from ersim._support.formatting import count
from ersim.evaluation.measures import MEASURES
from ersim.studies.dispatch import tabulating
from ersim.studies.dispatch.options import LSPI_ORDERS, TITLES
from ersim.studies.dispatch.result import DepartedCall, DispatchStudy
from ersim.studies.dispatch.study import compare_dispatch
from ersim_app.dispatch import marks
from ersim_app.dispatch.exporting import export_rddl
from ersim_app.dispatch.form import DispatchForm
from ersim_app.map.frame import Frame
from ersim_app.map.plain import PlainMap
from ersim_app.studies.basis import basis_of, preview_notice
from ersim_app.studies.page import RANGES, StudyPage, table_view
from ersim_app.studies.runner import Runner
from ersim_app.widgets import Choice, Fold, button, column, label, row, set_role, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

CHANGES, CALLS = "Against the nearest unit", "Not sent the nearest"
_INTRO = (
    "Is the nearest unit always the right one to send? Each policy learns from the earlier half "
    "of the calls, and is tested on the rest. It usually takes a minute or two."
)
_HINTS = {
    "s": "Click a row to see it.",
    "points": "Gains are in points of reward. Click a row to see it.",
}
_MARGIN_SHARE, _LEAST_MARGIN_M = 0.5, 400.0


class DispatchPanel(QWidget):
    def __init__(self, workspace: "Workspace") -> None:
        super().__init__()
        self._workspace, self._document = workspace, workspace.document
        self.study: DispatchStudy | None = None
        self.chosen: DepartedCall | None = None
        self._departures: list[DepartedCall] = []
        self._basis, self._plain = basis_of(self._document), PlainMap(workspace.map)
        self.form, self.page = DispatchForm(), StudyPage(workspace, "Dispatch")
        self.asking = Fold(column(self.form), "Policies and options")
        self.asking.handle.setChecked(True)
        self.runner = Runner(workspace, "dispatch", "Compare", self._run)
        self.finding, self.orders, self.notes = label(), label(), label(role="muted")
        self.caveat, self.warnings = label(role="notice"), label(role="notice")
        self.departing = Choice(CALLS)
        self.list_button = button("List them", self._list, tip="And show them on the map")
        self.keep_button = button("Keep LSPI's running orders as a scenario", self._keep_orders)
        self.export_button = button(
            "Export as RDDL…",
            lambda: export_rddl(workspace, self.form.question),
            tip="The scenario on show, for other planning programs",
        )
        self._listing, self._answer = QWidget(), QWidget()
        choosing = row(self.departing, self.list_button)
        choosing.setStretch(0, 1)
        self._listing.setLayout(
            column(label("Calls that did not get the nearest unit:"), choosing, spacing=4)
        )
        said = self.caveat, self.finding, self.warnings
        keeping = self.orders, self.keep_button
        reading = Fold(column(self.notes), "How to read this")
        self._answer.setLayout(column(*said, self._listing, *keeping, reading))
        self.preview = label(role="notice")
        asking = label(_INTRO, role="muted"), self.preview, self.asking, self.runner
        self.setLayout(column(*asking, self._answer, None, self.export_button))
        workspace.map.overlays.append(self._paint)
        self.departing.activated.connect(self._list)
        self.page.views.activated.connect(self._forget_choice)
        for signal in (self._document.changed, self._document.results_changed, self.runner.changed):
            signal.connect(self._refresh)
        self._refresh()

    def showEvent(self, _event: QShowEvent) -> None:
        self._refresh()

    def hideEvent(self, _event: QHideEvent) -> None:
        self._plain.set_plain(False)

    def _run(self) -> None:
        question, seed, cache = self.form.question, self._document.seed, self._document.cache
        basis = self._basis = basis_of(self._document)
        self.study, self.chosen, self._departures = None, None, []
        self.page.show_views([], basis)
        self.asking.handle.setChecked(False)
        self.runner.start(
            "Comparing dispatch policies",
            lambda executor, monitor: compare_dispatch(
                basis.city,
                question,
                basis.scenario,
                seed=seed,
                cache=cache,
                executor=executor,
                monitor=monitor,
            ),
            self._show_study,
            self._show_study,
        )

    def _show_study(self, study: DispatchStudy) -> None:
        if study is self.study:
            return
        first, self.study = self.study is None, study
        counts = {name: len(each.departures) for name, each in study.results.items()}
        self.departing.offer(
            (f"{TITLES[name]}: {count(calls, 'call')}", name)
            for name, calls in counts.items()
            if calls
        )
        if self.page.views.value != CALLS:
            asked = [name for name in study.question.policies if counts.get(name)]
            best = max(asked, key=lambda name: study.results[name].summary.reward, default=None)
            self.departing.choose(best)
        show_text(self.warnings, "\n\n".join(study.warnings))
        show_text(self.orders, _about_orders(study))
        self.notes.setText("\n\n".join((*_glossary(study), *study.notes)))
        self._fill_page()
        if first and self.isVisible():
            self.page.turn_to(CHANGES)
        self._refresh()

    def _fill_page(self) -> None:
        study, name = self.study, self.departing.value
        assert study is not None
        views = [
            table_view(CHANGES, tabulating.against_nearest(study), RANGES),
            table_view("Figures", tabulating.figures(study)),
            table_view("Decisions", tabulating.decisions(study)),
        ]
        self._departures = tabulating.by_gain(study.results[name]) if name else []
        if name:
            table = tabulating.departures(study, name)
            hint = _HINTS[study.results[name].gain_unit]
            views.append(table_view(CALLS, table, hint, on_row=self._choose))
        self.page.show_views(views, self._basis, (*study.notes, *study.warnings))

    def _list(self) -> None:
        self._fill_page()
        self.page.turn_to(CALLS)
        self._forget_choice()

    def _forget_choice(self) -> None:
        if self.chosen:
            self._workspace.map.show_all()
        self.chosen = None
        self.page.table.choose_row(None)
        self._refresh()

    def _choose(self, at: int) -> None:
        call = self.chosen = self._departures[at]
        self._workspace.questions.ask("dispatch")
        if self._marks_map:
            xy = np.array([(call.x, call.y), *call.unit_xy.values()])
            margin_m = max(_MARGIN_SHARE * np.ptp(xy, axis=0).max(), _LEAST_MARGIN_M)
            bounds = np.r_[xy.min(axis=0) - margin_m, xy.max(axis=0) + margin_m]
            self._workspace.map.show_bounds(tuple(bounds))
        self._refresh()

    def _keep_orders(self) -> None:
        if self.study and self.study.lspi_orders:
            self._document.add_scenario(self.study.lspi_orders)

    def _refresh(self) -> None:
        document, study, running = self._document, self.study, self.runner.running
        self.form.setEnabled(not running)
        set_role(self.runner.button, "" if study or running else "primary")
        self._answer.setVisible(study is not None)
        show_text(self.preview, preview_notice(document))
        show_text(self.caveat, self._basis.caveat(document))
        if study:
            so_far = f"Finished so far: {', '.join(TITLES[name] for name in study.results)}."
            self.finding.setText(so_far if running else study.finding())
            self._listing.setVisible(bool(self._departures))
            orders = study.lspi_orders
            self.keep_button.setVisible(bool(orders and not document.has_scenario_like(orders)))
            self.keep_button.setEnabled(document.city is self._basis.city)
        self._plain.set_plain(self._marks_map)

    @property
    def _marks_map(self) -> bool:
        listed = self.isVisible() and self.page.views.value == CALLS
        return listed and self._basis.on_show(self._document) and not self._document.stale

    def _paint(self, frame: Frame) -> None:
        if self._marks_map and self.chosen:
            marks.paint_choice(frame, self.chosen)
        elif self._marks_map:
            marks.paint_departures(frame, self._departures, TITLES[self.departing.value])


def _about_orders(study: DispatchStudy) -> str:
    """They can do worse than LSPI itself, so their own figure stands beside the button."""
    names = LSPI_ORDERS, "running-orders"
    if not set(names) <= set(study.results):
        return ""
    new, own = (MEASURES["reward"].show(study.results[name].summary.reward) for name in names)
    return (
        f"The running orders from LSPI have a reward of {new}, and the project's own {own}. "
        "Higher is better."
    )


def _glossary(study: DispatchStudy) -> list[str]:
    theta = study.question.hindsight.theta
    return [
        "The verdict is by reward, which counts first and full response, and charges for calls "
        "left to mutual aid.",
        f"Cost is {1 - theta:g} × first response + {theta:g} × full response.",
        "An expected gain is the policy's own reckoning over the calls that it imagined: minutes "
        "and seconds of cost, or for LSPI points of reward.",
    ]
