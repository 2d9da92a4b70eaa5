"""The open project: its undo history, the scenario on show, and that scenario's results."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from ersim.errors import InputError
from ersim.evaluation.scenario_comparison import ScenarioComparison, compare_overall
from ersim.evaluation.scope import EVERY_CALL, CallFilter
from ersim.model.city import City
from ersim.model.edits import Edit
from ersim.model.scenario import TODAY, Scenario
from ersim.model.settings import Costs
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED
from ersim.project.contents import Project, StoredResult, differ_only_in_costs
from ersim_app.tasks import TaskManager

_SIMULATION = "simulation"
_MOST_UNDOS = 200


@dataclass(frozen=True)
class _State:
    city: City
    scenarios: tuple[Scenario, ...]
    selected: str
    label: str = ""
    """Of the change that led here."""


class Document(QObject):
    """The open project and its history. Change it only from the GUI thread."""

    changed = Signal()
    """The project, the history, or the choice of scenario."""
    results_changed = Signal()
    """`results`, `stale`, `sharpening` or `error`."""
    costs_wanted = Signal()
    """The planner asks for the page of prices."""

    def __init__(self, project: Project, tasks: TaskManager, *, unsaved: bool = False) -> None:
        super().__init__()
        self.cache = Cache()
        self.seed = DEFAULT_SEED
        self.call_filter = EVERY_CALL
        """The calls that every figure counts. It is no part of the project, or of the history."""
        self.path: Path | None = project.on_disk.path if project.on_disk and not unsaved else None
        self.previewed: Scenario | None = None
        """On show without being part of the project."""
        self.results: ScenarioComparison | None = None
        """The latest, which are for other inputs while `stale`. City-wide: `compare_overall`."""
        self.error: Exception | None = None
        """Why the scenario on show cannot be simulated."""
        self._tasks = tasks
        self._history = [_State(project.city, project.scenarios, TODAY.name)]
        self._place = 0
        self.simulated_city = project.city
        """`city`, or an earlier one that differs only in its prices, which no result reads."""
        self._stored, self._on_disk = project.results, project.on_disk
        self._saved = None if unsaved else project
        self._against = TODAY.name
        self._asked: object = None
        self._answered: object = None
        self._has_first_figures = False
        self._studied: tuple[object, int | None] = (None, None)

    @property
    def city(self) -> City:
        """The project's city, without any scenario's edits."""
        return self._state.city

    @property
    def costs(self) -> Costs:
        """The project's prices."""
        return self.city.settings.costs

    @property
    def project(self) -> Project:
        """The project as it would be saved now."""
        names = {scenario.name for scenario in self.scenarios}
        stored = tuple(result for result in self._stored if result.scenario in names)
        return Project(self.city, self._state.scenarios, stored, self._on_disk)

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """The project's scenarios, with today's plan first."""
        return (TODAY, *self._state.scenarios)

    @property
    def selected(self) -> Scenario:
        """The scenario that is chosen in the list."""
        return self._named(self._state.selected)

    @property
    def scenario(self) -> Scenario:
        """The scenario on show: the previewed one, or else the selected one."""
        return self.previewed or self.selected

    @property
    def baseline(self) -> Scenario:
        """What the scenario on show is compared with."""
        if self.previewed or self.selected == TODAY:
            return self.selected
        return TODAY if self._against == self.selected.name else self._named(self._against)

    @property
    def shown_city(self) -> City:
        """The city with the edits of the latest scenario that could be simulated."""
        return self.results.outcomes.city if self.results else self.city

    @property
    def stale(self) -> bool:
        """Whether `results` are for other inputs than those on show, or are not yet steady."""
        return self._answered != self._inputs

    @property
    def sharpening(self) -> bool:
        """Whether `results` are first figures for what is on show, with more runs under way."""
        return self._has_first_figures and self.simulating

    @property
    def modified(self) -> bool:
        """Whether the project differs from what was last saved."""
        now, saved = self.project, self._saved
        return saved is None or replace(now, on_disk=None) != replace(saved, on_disk=None)

    @property
    def undo_label(self) -> str:
        """What undo would take back, or nothing."""
        return self._state.label if self._place else ""

    @property
    def redo_label(self) -> str:
        """What redo would do again, or nothing."""
        return self._history[self._place + 1].label if self._history[self._place + 1 :] else ""

    def select(self, name: str) -> None:
        """Show one of the project's scenarios, and end any preview."""
        self.preview(None, beside=name)

    def preview(self, scenario: Scenario | None, *, beside: str | None = None) -> None:
        """Show a scenario without adding it, against the selected one or the one named."""
        if beside is not None:
            self._history[self._place] = replace(self._state, selected=self._named(beside).name)
        self.previewed = scenario
        self._announce()

    def compare_with(self, name: str) -> None:
        """Compare the selected scenario with the one of this name."""
        self._against = name
        self._announce()

    def filter_calls(self, call_filter: CallFilter) -> None:
        """Count only some of the calls, in the results and in any study that can."""
        self.call_filter = call_filter
        self._announce()

    def match_study(
        self, scenario: Scenario, baseline: Scenario, call_filter: CallFilter, repeats: int
    ) -> None:
        """Pool as many runs as a study did when its plan is next shown, so the figures agree."""
        self._studied = (self.simulated_city, scenario.edits, baseline.edits, call_filter), repeats

    def repeats_for(self, scenario: Scenario, baseline: Scenario) -> int | None:
        """Return how many runs a study pooled for this comparison, or None if none made it."""
        asked, repeats = self._studied
        is_same = asked == (self.simulated_city, scenario.edits, baseline.edits, self.call_filter)
        return repeats if is_same else None

    def has_scenario_like(self, scenario: Scenario) -> bool:
        """Return whether the project has a scenario with the same edits, whatever its name."""
        return any(each.edits == scenario.edits for each in self.scenarios)

    def add_edits(self, edits: Iterable[Edit], label: str) -> None:
        """Add edits to the scenario on show, as one step of the history."""
        self.set_edits((*self.scenario.edits, *edits), label)

    def set_edits(self, edits: Iterable[Edit], label: str) -> None:
        """Replace the edits of the scenario on show. Editing today or a preview adds a scenario."""
        edited = self.scenario.replace(edits=tuple(edits))
        if self.previewed:
            self.add_scenario(edited, label)
        elif self.selected == TODAY:
            self.add_scenario(edited.renamed("New scenario"), label)
        else:
            self._replace_selected(edited, label)

    def add_scenario(self, scenario: Scenario, label: str = "") -> None:
        """Add a scenario to the project, and select it. A name that is taken gets a number."""
        taken = {each.name for each in self.scenarios}
        names = (scenario.name if n == 1 else f"{scenario.name} ({n})" for n in count(1))
        scenario = scenario.renamed(next(name for name in names if name not in taken))
        scenarios = (*self._state.scenarios, scenario)
        self._push(_State(self.city, scenarios, scenario.name, label or f"Add {scenario.name}"))

    def rename_selected(self, name: str) -> None:
        """Rename the selected scenario. Its results go with it."""
        old = self.selected
        if not name.strip() or name.strip() == old.name:
            return
        renamed = old.renamed(name)
        if any(each.name == renamed.name for each in self.scenarios):
            raise InputError(f"There is a scenario '{renamed.name}' already. Choose another name.")
        self._stored = (
            *(each for each in self._stored if each.scenario != renamed.name),
            *(
                each.replace(scenario=renamed.name)
                for each in self._stored
                if each.scenario == old.name
            ),
        )
        self._replace_selected(renamed, f"Rename {old.name}")

    def delete_selected(self) -> None:
        """Take the selected scenario out of the project."""
        old = self.selected
        others = tuple(each for each in self._state.scenarios if each is not old)
        self._push(_State(self.city, others, TODAY.name, f"Delete {old.name}"))

    def change_city(
        self, city: City, label: str, scenarios: tuple[Scenario, ...] | None = None
    ) -> None:
        """Change what every scenario starts from, and any `scenarios` that must change with it."""
        scenarios = self._state.scenarios if scenarios is None else scenarios
        self._push(replace(self._state, city=city, scenarios=scenarios, label=label))

    def store(self, result: StoredResult) -> None:
        """Keep a study's result in the project. Undo leaves it, and it may then be stale."""
        place = (result.kind, result.scenario)
        others = (each for each in self._stored if (each.kind, each.scenario) != place)
        self._stored = (*others, result)
        self.changed.emit()

    def undo(self) -> None:
        """Go back one step in the history."""
        self._go_to(max(self._place - 1, 0))

    def redo(self) -> None:
        """Go forward one step in the history."""
        self._go_to(min(self._place + 1, len(self._history) - 1))

    def mark_saved(self, saved: Project) -> None:
        """Note what was saved, which may be older than the project now is, as saving takes time."""
        assert saved.on_disk is not None
        self._saved, self._on_disk, self.path = saved, saved.on_disk, saved.on_disk.path
        self.changed.emit()

    def simulate(self) -> None:
        """Bring `results` up to date. Every change does this by itself."""
        city, scenario, baseline, call_filter = self._asked = inputs = self._inputs
        self.error, self._has_first_figures = None, False

        repeats = self.repeats_for(scenario, baseline)

        def show_first(results: ScenarioComparison) -> None:
            self.results, self._answered, self._has_first_figures = results, None, True
            self.results_changed.emit()

        def done(results: ScenarioComparison) -> None:
            self.results, self._answered = results, inputs

        def failed(error: Exception) -> None:
            self.error = error

        if self.stale:
            self._tasks.start(
                "Simulating",
                lambda monitor: compare_overall(
                    city,
                    scenario,
                    against=baseline,
                    seed=self.seed,
                    repeats=repeats,
                    call_filter=call_filter,
                    first_figures=True,
                    cache=self.cache,
                    monitor=monitor,
                ),
                done,
                key=_SIMULATION,
                on_partial=show_first,
                on_error=failed,
                on_end=self.results_changed.emit,
            )
        else:
            self._tasks.drop(_SIMULATION)
        self.results_changed.emit()

    @property
    def simulating(self) -> bool:
        """Whether `results` are being brought up to date."""
        return self._tasks.is_active(_SIMULATION)

    @property
    def _state(self) -> _State:
        return self._history[self._place]

    @property
    def _inputs(self) -> tuple[City, Scenario, Scenario, CallFilter]:
        return self.simulated_city, self.scenario, self.baseline, self.call_filter

    def _named(self, name: str) -> Scenario:
        return next((each for each in self.scenarios if each.name == name), TODAY)

    def _replace_selected(self, new: Scenario, label: str) -> None:
        old = self.selected
        scenarios = tuple(new if each is old else each for each in self._state.scenarios)
        self._push(_State(self.city, scenarios, new.name, label))

    def _push(self, state: _State) -> None:
        self._history = [*self._history[: self._place + 1][-_MOST_UNDOS:], state]
        self._place = len(self._history) - 2
        self._go_to(len(self._history) - 1)

    def _go_to(self, place: int) -> None:
        before, self._place = self.city, place
        if self.city is not before and not differ_only_in_costs(before, self.city):
            self.simulated_city = self.city
        self.preview(None)

    def _announce(self) -> None:
        if self._asked != self._inputs:
            self.simulate()
        self.changed.emit()
