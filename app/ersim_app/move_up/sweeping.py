"""Running a finished study again with other fleets, call rates or intervals."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QLineEdit, QWidget

from ersim.errors import InputError
from ersim.reproductions.yue import INTERVALS_S, IntervalSweep
from ersim.studies.move_up import sweeps
from ersim.studies.move_up.study import MoveUpPlan
from ersim.studies.move_up.tabulating import how_long
from ersim.studies.move_up.training import TrainedPolicies
from ersim_app.move_up.views import SWEEPS, sweep_view
from ersim_app.studies.fields import named_rows
from ersim_app.studies.page import View
from ersim_app.studies.runner import Runner
from ersim_app.widgets import Choice, column, label

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

_NAMES = {"units": "Units", "call_rate": "Times the calls", "interval": "Minutes"}
_USUAL_RATES = (0.8, 1, 1.2, 1.4)
_MINUTE_S = 60


class Sweeper(QWidget):
    def __init__(self, workspace: "Workspace", show: Callable[[View], object]) -> None:
        """`show` gets the sweep each time that it has grown."""
        super().__init__()
        self._show_view = show
        self._study: tuple[MoveUpPlan, TrainedPolicies] | None = None
        self._found: sweeps.Sweep | IntervalSweep | None = None
        self.kind = Choice("Try", ((text, kind) for kind, text in SWEEPS.items()))
        self.values, self._name, self.estimate = QLineEdit(), label(), label(role="muted")
        self._name.setBuddy(self.values)
        self.runner = Runner(workspace, "move-up sweep", "Try them", self._run)
        rows = named_rows(self.kind)
        rows.addRow(self._name, self.values)
        self.setLayout(column(rows, self.estimate, self.runner))
        self.kind.activated.connect(self._propose)
        self.values.textChanged.connect(self._estimate)

    def follow(self, plan: MoveUpPlan, squad: TrainedPolicies) -> None:
        self._study = plan, squad
        self._propose()

    def _propose(self) -> None:
        assert self._study is not None
        plan, kind = self._study[0], self.kind.value
        size = int(plan.current.brief.movable.sum())
        step = max(size // 8, 1)
        fleets = [
            each for each in (size - step, size, size + step) if each > plan.question.failures
        ]
        minutes = [each / _MINUTE_S for each in INTERVALS_S]
        usual = fleets if kind == "units" else _USUAL_RATES if kind == "call_rate" else minutes
        self._name.setText(_NAMES[kind])
        self.values.setAccessibleName(_NAMES[kind])
        self.values.setText(", ".join(f"{each:g}" for each in usual))
        self._estimate()

    def _asked(self, plan: MoveUpPlan) -> list[float]:
        values = sweeps.read_values(self.values.text())
        if self.kind.value == "interval":
            values = [each * _MINUTE_S for each in values]
            sweeps.check_intervals(values)
        else:
            sweeps.check_sweep(plan, self.kind.value, values)
        return values

    def _estimate(self) -> None:
        assert self._study is not None
        plan, kind = self._study[0], self.kind.value
        try:
            values = self._asked(plan)
        except InputError:
            self.estimate.clear()
            return
        if kind == "interval":
            seconds = sweeps.sweep_greedy_s(plan, values)
        else:
            seconds = sweeps.sweep_s(plan, kind, values)
        again = " The policies are trained again for each fleet." * (kind == "units")
        self.estimate.setText(f"This will take {how_long(seconds)}.{again}")

    def _run(self) -> None:
        assert self._study is not None
        (plan, squad), kind = self._study, self.kind.value
        values = self._asked(plan)
        self.runner.start(
            f"Trying {SWEEPS[kind].lower()}",
            lambda executor, monitor: (
                sweeps.sweep_greedy(plan, squad, values, executor, monitor)
                if kind == "interval"
                else sweeps.sweep(plan, squad, kind, values, executor, monitor)
            ),
            self._show,
            self._show,
        )

    def _show(self, found: sweeps.Sweep | IntervalSweep) -> None:
        if found is not self._found and (isinstance(found, IntervalSweep) or found.points):
            self._found = found
            self._show_view(sweep_view(found))
