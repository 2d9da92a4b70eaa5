"""The pane that shows one of the planner's questions at a time, and the panel of each study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QStackedWidget, QWidget

from ersim.studies.registry import find_study, study_summaries
from ersim_app.studies.host import StudyHost
from ersim_app.studies.panel import StudyPanel
from ersim_app.theme import icon
from ersim_app.widgets import Choice, column, scrolling

_FIRST_PANEL_MS = 50
_OWN_PANELS = {
    "closures": "studies.closures:ClosurePanel",
    "grow": "growth.panel:GrowthPanel",
    "site": "siting.panel:SitingPanel",
    "allocate": "allocation.panel:AllocationPanel",
    "optimize": "optimize.panel:OptimizePanel",
    "move-up": "move_up.panel:MoveUpPanel",
    "dispatch": "dispatch.panel:DispatchPanel",
    "validate": "studies.validation:ValidationPanel",
}


@dataclass(frozen=True)
class Question:
    """An entry of the pane's list."""

    key: str
    title: str
    icon: str
    panel: Callable[[], QWidget]
    """Called when the question is first shown."""


def study_questions(host: StudyHost, workspace: Any) -> list[Question]:
    """Return a question for each study in the registry. Most have a subclass of `StudyPanel`."""

    def panel(name: str) -> QWidget:
        module, _, class_name = _OWN_PANELS.get(name, "studies.panel:StudyPanel").partition(":")
        kind = getattr(import_module(f"ersim_app.{module}"), class_name)
        if not issubclass(kind, StudyPanel):
            return kind(workspace)  # type: ignore[no-any-return]
        more = [workspace.editor] * (name == "grow")
        made: StudyPanel = kind(host, find_study(name), *more)
        made.connect_parts()
        return made

    return [
        Question(
            name,
            study.title if study else name,
            study.icon if study else "help",
            partial(panel, name),
        )
        for name in study_summaries()
        for study in [find_study(name)]
        if name != "move-now"
    ]


class QuestionsPane(QWidget):
    """A list of questions, with the chosen one's panel below it."""

    def __init__(self) -> None:
        super().__init__()
        self._questions: dict[str, Question] = {}
        self._panels: dict[str, QWidget] = {}
        self._pages: dict[str, QWidget] = {}
        self._stack = QStackedWidget()
        self.choice = Choice("Question")
        self.choice.setProperty("role", "heading")
        self.choice.setToolTip("Choose a question to ask")
        self.choice.setMaxVisibleItems(20)
        self.choice.activated.connect(lambda: self.ask(self.choice.value))
        self.setLayout(column(self.choice, self._stack, margin=10, spacing=8))

    def offer(self, questions: Sequence[Question]) -> None:
        """List the questions, and show the first."""
        self._questions = {each.key: each for each in questions}
        self.choice.offer((each.title, each.key) for each in questions)
        for index, question in enumerate(questions):
            self.choice.setItemIcon(index, icon(question.icon))
        # Built with the rest of the workspace, it would make one long pause of two short ones.
        QTimer.singleShot(_FIRST_PANEL_MS, self, lambda: self.ask(self.choice.value))

    def ask(self, key: str) -> QWidget:
        """Show a question's panel, and return it."""
        if key not in self._panels:
            self._panels[key] = self._questions[key].panel()
            self._pages[key] = scrolling(self._panels[key])
            self._stack.addWidget(self._pages[key])
        self.choice.choose(key)
        self._stack.setCurrentWidget(self._pages[key])
        return self._panels[key]
