"""Where should the units stand, and which station should each district call first?"""

from concurrent.futures import Executor
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt

from ersim._support.progress import Monitor
from ersim.model.scenario import Scenario
from ersim.studies.optimize.result import Offer, OptimizeStudy
from ersim.studies.optimize.study import optimize
from ersim.studies.optimize.tabulating import remarks
from ersim.studies.optimize.watching import Glimpse
from ersim_app.map.frame import Frame
from ersim_app.map.journeys import paint_journeys
from ersim_app.optimize.form import QuestionForm
from ersim_app.optimize.live_map import LiveMap
from ersim_app.optimize.plots import show_scores
from ersim_app.optimize.views import study_views
from ersim_app.plots import LinePlot
from ersim_app.studies.plans import PlanPanel
from ersim_app.widgets import button, column, label, numbered_list, plain_tip, set_role, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

KEY = "optimize"
_INTRO = (
    "searches for better stations for the units and better running orders. It learns from the "
    "earlier half of the calls; the rest are its test."
)


class OptimizePanel(PlanPanel):
    def __init__(self, workspace: "Workspace") -> None:
        super().__init__(workspace, KEY, "Optimization", "Optimize")
        self.study: OptimizeStudy | None = None
        self.form = QuestionForm(self._document.shown_city)
        self.live, self.plot = LiveMap(workspace.map), LinePlot("The score of the search")
        self.plot.setFixedHeight(190)
        self._caption, self.remarks = label(role="muted"), label(role="muted")
        self.finding, self.drawbacks, self.changes = label(), label(role="notice"), label()
        self.changes.setTextFormat(Qt.TextFormat.RichText)
        self.keep_button = button("", lambda: self._show_or_keep(self._best))
        asking = (self.intro, self.form, self.runner, self.caveat, self._caption, self.plot)
        answer = (self.finding, self.drawbacks, self.keep_button, self.changes, self.remarks)
        self.setLayout(column(*asking, *answer, None))
        workspace.map.overlays.append(self._mark_journeys)
        self._refresh()

    def run(self, start: Scenario) -> None:
        document, question = self._document, self.form.question
        city, seed, cache = document.city, document.seed, document.cache

        def work(executor: Executor, monitor: Monitor) -> OptimizeStudy:
            return optimize(
                city, question, start, seed=seed, cache=cache, executor=executor, monitor=monitor
            )

        self.study = None
        self._begin("Optimizing", start, work, self._show_study)

    @property
    def _offers(self) -> list[Offer]:
        return [self.study, *self.study.steps, *self.study.trade_off] if self.study else []

    @property
    def _plans(self) -> list[Scenario]:
        return [offer.scenario for offer in self._offers]

    @property
    def _best(self) -> Scenario | None:
        return self.study.scenario if self.study and self.study.changes else None

    def _show_glimpse(self, glimpse: Glimpse | None) -> None:
        if glimpse is None:
            self.live.clear()
        elif glimpse is not self.live.glimpse:
            self.live.show(glimpse)
            show_scores(self.plot, glimpse)
            self._refresh()

    def _show_study(self, study: OptimizeStudy) -> None:
        self.study = study
        self._show_views(study_views(study, self._start.scenario, self._preview), remarks(study))
        self._present(self._best)

    def _refresh(self) -> None:
        study, glimpse = self.study, self.live.glimpse
        if not self._previewing:
            self.form.follow(self._document.shown_city)
        self._show_state(self.form, _INTRO, answered=study is not None)
        self.runner.set_verb("Optimize again" if study else "Optimize")
        self.runner.button.setToolTip(plain_tip(f"Starting from {self._next_start.name}"))
        recommended = study is not None and study.recommended
        set_role(self.runner.button, "" if recommended else "primary")
        set_role(self.keep_button, "primary" if recommended else "")
        self.plot.setVisible(glimpse is not None)
        show_text(self._caption, _caption(glimpse) if glimpse else "")
        self._show_answer()
        self._offer_to_keep(self.keep_button, self._best)

    def _show_answer(self) -> None:
        """Of the plan on show, if it is one of the study's others."""
        study, previewed = self.study, self._document.previewed
        offer = next((each for each in self._offers if each.scenario == previewed), study)
        own = study if offer is study else None
        show_text(
            self.finding, own.finding() if own else f"{offer.scenario.name}:" if offer else ""
        )
        show_text(self.drawbacks, own.drawbacks() if own else "")
        show_text(self.changes, numbered_list(offer.changes) if offer else "")
        show_text(self.remarks, "\n".join(remarks(own)) if own else "")

    def _mark_journeys(self, frame: Frame) -> None:
        results, plans = self._document.results, [each.edits for each in self._plans]
        shown = results and results.outcomes.prepared.scenario.edits in plans
        if self.isVisible() and results and results.baseline and shown:
            city = results.outcomes.city
            paint_journeys(frame, city.stations, results.baseline.city.units, city.units)


def _caption(glimpse: Glimpse) -> str:
    climb, best = glimpse.scores[-1][0], max(score for _, score in glimpse.scores)
    origin = f"random plan {climb}" if climb else "the current plan"
    return f"Climbing from {origin}. Gain in reward on the earlier calls; the best is {best:+.2f}."


def reoptimize(workspace: "Workspace") -> None:
    """Go to the panel, and optimize the scenario on show."""
    panel = workspace.questions.ask(KEY)
    assert isinstance(panel, OptimizePanel)
    panel.run(workspace.document.scenario)
