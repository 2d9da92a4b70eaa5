"""Showing and checking the model. This is imported before the library has loaded."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ersim_app.window import MainWindow

_MODULES = ("ersim.project.editing", "ersim.demand.logs", "scipy.optimize")


def show_model(window: "MainWindow") -> None:
    def show(_modules: object) -> None:
        from ersim_app.model_editor.editor import ModelEditor

        editor = window.workspace.findChild(ModelEditor) or ModelEditor(window.workspace)
        editor.show()
        editor.raise_()
        editor.activateWindow()

    window.tasks.start(
        "Opening the model", lambda _monitor: list(map(importlib.import_module, _MODULES)), show
    )


def check_model(window: "MainWindow") -> None:
    from ersim_app.studies.validation import ValidationPanel

    window.workspace.questions.show()
    panel = window.workspace.questions.ask("validate")
    assert isinstance(panel, ValidationPanel)
    panel.run()
