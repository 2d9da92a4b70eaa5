"""The studies as the window's questions, each with its panel."""

from functools import partial
from importlib import import_module
from typing import Any

from PySide6.QtWidgets import QWidget

from ersim.studies.registry import find_study, study_summaries
from ersim_app.panels.questions import Question
from ersim_app.studies.host import StudyHost
from ersim_app.studies.panel import StudyPanel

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


def study_questions(host: StudyHost, workspace: Any) -> list[Question]:
    """Return a question for each study in the registry. Most have a subclass of `StudyPanel`."""

    def panel(name: str) -> QWidget:
        module, _, class_name = _OWN_PANELS.get(name, "studies.panel:StudyPanel").partition(":")
        kind = getattr(import_module(f"ersim_app.{module}"), class_name)
        if not issubclass(kind, StudyPanel):
            return kind(workspace)  # type: ignore[no-any-return]
        more = {"grow": [workspace.editor], "move-up": [workspace.playback]}.get(name, [])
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
