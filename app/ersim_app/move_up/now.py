"""What should move now? The planner marks units busy, and a trained policy answers."""

from concurrent.futures import Executor
from datetime import datetime, timedelta
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from PySide6.QtCore import QSignalBlocker, Qt, QTime
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QListWidget, QListWidgetItem, QTimeEdit, QWidget

from ersim._support.formatting import natural_key
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.policies.move_up.registry import METHODS, STATIC
from ersim.studies.move_up.advice import Recommendation, Situation, off_duty, recommend
from ersim.studies.move_up.options import MoveUpQuestion
from ersim.studies.move_up.tabulating import how_long
from ersim.studies.move_up.training import TrainedPolicies
from ersim_app.map.frame import Frame
from ersim_app.map.plain import PlainMap
from ersim_app.move_up.board import Board, Marking
from ersim_app.move_up.form import MoveUpForm
from ersim_app.move_up.planning import keep_trained, planner
from ersim_app.studies.basis import basis_of
from ersim_app.studies.fields import named_rows
from ersim_app.studies.runner import Runner
from ersim_app.widgets import Choice, button, column, label, row, set_role, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

_LOADING, _ADVICE = "move-now policy", "move-now advice"
_LOOKING = "Looking for the trained policy…"
_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_A_MONDAY = datetime(2024, 1, 1)
_TICKED, _UNTICKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class MoveNow(QWidget):
    def __init__(self, workspace: "Workspace", form: MoveUpForm) -> None:
        """The policy has the options in `form`."""
        super().__init__()
        self._workspace, self._document, self._form = workspace, workspace.document, form
        self.board: Board | None = None
        self.moves: list[Recommendation] = []
        self._squad: TrainedPolicies | None = None
        self._loaded: tuple[object, ...] = ()
        self._items: dict[str, QListWidgetItem] = {}
        self._plain = PlainMap(workspace.map)
        titles = ((method.title, name) for name, method in METHODS.items() if name != STATIC)
        self.policy, self.status = Choice("Policy", titles), label(role="muted")
        self.runner = Runner(workspace, "move-now training", "Train it", self._train)
        set_role(self.runner.button, "primary")
        now = datetime.now(ZoneInfo(self._document.city.timezone))
        self.day = Choice("Day", ((name, at) for at, name in enumerate(_DAYS)))
        self.day.choose(now.weekday())
        self.time = QTimeEdit(QTime(now.hour, now.minute))
        self.time.setDisplayFormat("HH:mm")
        self.time.setAccessibleName("Time")
        self.units, self.advice = QListWidget(), label()
        self.units.setAccessibleName("Busy units")
        self.accept_button = button("Make these moves", self._accept, role="primary")
        self.mark_button = button(
            "Mark on the map", lambda: workspace.map.set_tool(self._marking())
        )
        self.reset_button = button("Start over", self._start_over, tip="All free, and at home")
        rows = named_rows(self.policy)
        rows.addRow("When", row(self.day, self.time))
        self._asking = QWidget()
        ticking = label("Tick the units that are busy, or click them on the map.", role="muted")
        buttons = row(self.mark_button, self.reset_button)
        parts = ticking, self.units, buttons, self.advice, self.accept_button
        self._asking.setLayout(column(*parts))
        self.setLayout(column(rows, self.status, self.runner, self._asking, None))
        workspace.map.overlays.append(self._paint)
        workspace.map.tool_changed.connect(self._show_marking)
        for signal in (self.policy.activated, self._document.changed):
            signal.connect(self._load)
        for signal in (self.units.itemChanged, self.day.activated, self.time.timeChanged):
            signal.connect(self._ask)
        self.runner.hide()
        self._asking.hide()

    def showEvent(self, _event: QShowEvent) -> None:
        if self._squad is None and not self.runner.running:
            self._loaded = ()  # a comparison may have trained it since
        self._load()
        self._show()

    def hideEvent(self, _event: QHideEvent) -> None:
        self._show()

    @property
    def busy(self) -> list[str]:
        return [unit for unit, item in self._items.items() if item.checkState() == _TICKED]

    @property
    def _question(self) -> MoveUpQuestion:
        """Without what concerns only the trial on later calls."""
        asked = self._form.question
        return asked.replace(policies=(self.policy.value,), days=1, failures=0, spikes=False)

    def _load(self) -> None:
        """Take up the policy if the project has it trained, and else offer to train it."""
        document = self._document
        if not self.isVisible():
            return
        try:
            question = self._question
        except InputError as error:
            self._loaded = ()
            self._wait(str(error))
            return
        if (inputs := (document.city, document.scenario, question)) == self._loaded:
            return
        self._loaded, plan_it = inputs, planner(document, question)

        def work(monitor: Monitor) -> TrainedPolicies | float:
            plan = plan_it(monitor)
            for reason in plan.left_out.values():
                raise InputError(reason)
            return plan.training_s if plan.untrained else plan.train(None, monitor)

        def done(found: TrainedPolicies | float) -> None:
            if isinstance(found, TrainedPolicies):
                self._take(found)
            else:
                self._wait(f"It must first be trained on this scenario: {how_long(found)}.")
                self.runner.show()

        def ended() -> None:
            if self.status.text() == _LOOKING:
                self._wait("Loading was stopped. Choose the policy again.")
                self._loaded = ()

        self._wait(_LOOKING)
        self._workspace.tasks.start(
            "Loading the policy", work, done, key=_LOADING, on_error=self._show_fault, on_end=ended
        )

    def _train(self) -> None:
        name, basis = self.policy.value, basis_of(self._document)
        plan_it = planner(self._document, self._question)

        def work(executor: Executor, monitor: Monitor) -> TrainedPolicies:
            return plan_it(monitor).train(executor, monitor)

        def done(squad: TrainedPolicies) -> None:
            self._take(squad)
            keep_trained(self._document, basis, squad)

        self.runner.start(f"Training: {METHODS[name].title}", work, done)

    def _wait(self, text: str) -> None:
        for key in (_LOADING, _ADVICE):
            self._workspace.tasks.drop(key)
        self._squad = None
        self.runner.abandon()
        self.runner.hide()
        show_text(self.status, text)
        self._show()

    def _show_fault(self, error: Exception) -> None:
        self._wait(self._workspace.dialogs.explain(error))

    def _take(self, squad: TrainedPolicies) -> None:
        """The situation is kept if the units and posts are the same."""
        if (trained := squad.policies.get(self.policy.value)) is None:
            return
        self._wait("" if trained.kept else "Its training was stopped early.")
        self._squad, old = squad, self.board
        new = Board(squad.current.later.city, squad.current.brief.vehicle)
        if not old or (old.units, old.city.stations) != (new.units, new.city.stations):
            self.board = new
            self.units.clear()
            names = sorted(new.units, key=natural_key)
            with QSignalBlocker(self.units):
                self._items = {name: QListWidgetItem(self.units) for name in names}
            self._start_over()
        else:
            self._ask()
        self._show()

    def _show(self) -> None:
        view, ready = self._workspace.map, self._squad is not None
        self._asking.setVisible(ready)
        active = ready and self.isVisible()
        if active and not self._workspace.playback.isHidden():
            self._workspace.playback.toggle()
        self._plain.set_plain(active)
        if active != isinstance(view.tool, Marking):
            focused = QApplication.focusWidget()  # which a change of tool gives to the map
            view.set_tool(self._marking() if active else None)
            if focused:
                focused.setFocus()

    def _marking(self) -> Marking:
        assert self.board is not None
        return Marking(self.board.places, self._toggle)

    def _show_marking(self) -> None:
        self.mark_button.setEnabled(not isinstance(self._workspace.map.tool, Marking))

    def _toggle(self, unit: str) -> None:
        self._items[unit].setCheckState(_UNTICKED if unit in self.busy else _TICKED)

    def _start_over(self) -> None:
        assert self.board is not None
        with QSignalBlocker(self.units):
            for item in self._items.values():
                item.setCheckState(_UNTICKED)
        self._place({name: unit.station for name, unit in self.board.units.items()})

    def _accept(self) -> None:
        self._place({move.unit: move.to_post for move in self.moves})

    def _place(self, posts: dict[str, str]) -> None:
        assert self.board is not None
        self.board.posts.update(posts)
        self._ask()

    def _list_units(self, board: Board) -> None:
        with QSignalBlocker(self.units):
            for unit, item in self._items.items():
                resting = unit in board.off_duty
                item.setText(f"{unit}, {'off duty' if resting else f'at {board.posts[unit]}'}")
                flags, enabled = item.flags(), Qt.ItemFlag.ItemIsEnabled
                item.setFlags(flags & ~enabled if resting else flags | enabled)

    def _ask(self) -> None:
        squad, name, time = self._squad, self.policy.value, self.time.time()
        if squad is None or self.board is None:
            return
        when = _A_MONDAY + timedelta(days=self.day.value, hours=time.hour(), minutes=time.minute())
        self.board.off_duty = off_duty(self.board.city, squad.current.brief.vehicle, when)
        self._list_units(self.board)
        situation = Situation(when, self.busy, dict(self.board.posts))
        self._show_moves([], "…")
        self._workspace.tasks.start(
            "Deciding",
            lambda _monitor: recommend(squad, name, situation),
            self._show_moves,
            key=_ADVICE,
        )

    def _show_moves(self, moves: list[Recommendation], none: str = "Nothing should move.") -> None:
        self.moves = moves
        self.advice.setText("\n".join(move.describe() for move in moves) or none)
        self.accept_button.setVisible(bool(moves))
        self._workspace.map.refresh()

    def _paint(self, frame: Frame) -> None:
        if self.isVisible() and self._squad and self.board:
            self.board.paint(frame, self.busy, self.moves)
