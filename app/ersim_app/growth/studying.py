"""Keeping the growth study of the scenario on show up to date."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from ersim._support.progress import Monitor
from ersim.model.edits import AddStation
from ersim.prepare.growth import growths_of
from ersim.studies.growth.new_station import NewStation, Recovery, study_station
from ersim.studies.growth.study import DEFAULT_GOAL_SHARE, GrowthStudy, study_growth
from ersim.studies.growth.years import GrowthYear
from ersim_app.preferences import Preferences
from ersim_app.studies.runner import Result, on_workers

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

_KEY = "growth"
_GOAL = "goal_percent"


def remembered_goal_share(preferences: Preferences) -> float:
    """An agency's standard outlasts any project, so it is among the user's preferences."""
    percent = preferences.text(_GOAL)
    is_usable = percent.isdecimal() and 0 < int(percent) <= 100
    return int(percent) / 100 if is_usable else DEFAULT_GOAL_SHARE


class Studying(QObject):
    """A study is dropped as soon as its inputs change, so none on show is ever out of date."""

    changed = Signal()

    def __init__(self, workspace: "Workspace") -> None:
        super().__init__(workspace)
        self._workspace, self._document = workspace, workspace.document
        self.study: GrowthStudy | None = None
        self.years: tuple[GrowthYear, ...] = ()
        """Those simulated so far."""
        self.fault = ""
        self._inputs: object = None
        self._begun = False

    @property
    def goal_share(self) -> float:
        return remembered_goal_share(self._workspace.main.preferences)

    @goal_share.setter
    def goal_share(self, share: float) -> None:
        self._workspace.main.preferences.remember(_GOAL, str(round(100 * share)))

    @property
    def running(self) -> bool:
        return self._workspace.tasks.is_active(_KEY)

    def follow(self, *, wanted: bool) -> None:
        """It waits for the scenario's own simulation, which the map and figures need first."""
        document = self._document
        inputs = (document.city, document.scenario.edits, document.baseline.edits, self.goal_share)
        if inputs != self._inputs:
            self._workspace.tasks.drop(_KEY)
            self._inputs, self._begun = inputs, False
            self.study, self.years, self.fault = None, (), ""
        if wanted and not (self._begun or document.stale) and growths_of(document.scenario.edits):
            self.start()
        self.changed.emit()

    def start(self) -> None:
        document, share = self._document, self.goal_share
        city, scenario, against = document.city, document.scenario, document.baseline

        def work(executor: Executor, monitor: Monitor) -> GrowthStudy:
            return study_growth(
                city,
                scenario,
                against=against,
                goal_share=share,
                seed=document.seed,
                cache=document.cache,
                executor=executor,
                monitor=monitor,
            )

        def done(study: GrowthStudy) -> None:
            self.study, self.years = study, study.years
            if study.new_area and not any(isinstance(e, AddStation) for e in scenario.edits):
                self.try_station()

        self._begun = True
        self._launch("Studying the growth", work, done)

    def try_station(self) -> None:
        document, study = self._document, self.study
        if study is None or document.results is None or document.stale:
            return
        city, grown = document.city, document.results.outcomes

        def work(executor: Executor, monitor: Monitor) -> Recovery:
            return study_station(city, grown, NewStation(), document.cache, monitor, executor)

        def done(recovery: Recovery) -> None:
            self.study = study.replace(new_station=recovery)

        self._launch("Trying sites for a station", work, done)

    def _launch(
        self,
        title: str,
        work: Callable[[Executor, Monitor], Result],
        done: Callable[[Result], None],
    ) -> None:
        self.fault = ""
        self._workspace.tasks.start(
            title,
            on_workers(self._workspace, work),
            done,
            key=_KEY,
            on_partial=self._show_years,
            on_error=self._failed,
            on_end=self.changed.emit,
        )
        self.changed.emit()

    def _show_years(self, years: tuple[GrowthYear, ...]) -> None:
        if self.study is None:
            self.years = years
            self.changed.emit()

    def _failed(self, error: Exception) -> None:
        self.fault = self._workspace.dialogs.explain(error)
