"""A small dialog with a form, and the naming of new things."""

from collections.abc import Callable
from itertools import count

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLayout, QWidget

from ersim.errors import InputError
from ersim_app.widgets import button, column, label, row, show_text


class FormDialog(QDialog):
    """Opens at once. An `InputError` from `confirm` is shown, and keeps it open."""

    def __init__(
        self, parent: QWidget, title: str, form: QLayout, verb: str, confirm: Callable[[], object]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(380)
        self._confirm = confirm
        self.fault = label(role="notice")
        self.confirm_button = button(verb, self._try, role="primary")
        buttons = row(None, self.confirm_button, button("Cancel", self.reject))
        self.setLayout(column(form, self.fault, buttons, margin=14, spacing=10))
        self.fault.hide()
        self.confirm_button.setDefault(True)
        self.open()

    def _try(self) -> None:
        try:
            self._confirm()
        except InputError as error:
            show_text(self.fault, str(error))
        else:
            self.accept()


def numbered(stem: str, taken: list[str]) -> str:
    """The first of `stem 1`, `stem 2`... that is free."""
    return next(name for number in count(1) if (name := f"{stem} {number}") not in taken)


def free_name(text: str, taken: list[str], noun: str) -> str:
    """Return a typed name, trimmed. Raises `InputError` if it is empty or taken."""
    if not (name := text.strip()):
        raise InputError(f"The {noun} needs a name. Type one.")
    if name in taken:
        raise InputError(f"Another {noun} is named '{name}'. Choose another name.")
    return name
