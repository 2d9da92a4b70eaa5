"""Every guess about one file, each in a list that corrects it."""

from collections.abc import Callable, Iterable
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from ersim.importing.columns import JOINER
from ersim.importing.inspection import Inspection
from ersim.importing.options import ImportOptions
from ersim.importing.roles import find_role
from ersim_app.importing.previews import timezones
from ersim_app.importing.remedies import OPTION_LABELS, VALUE_LABELS
from ersim_app.widgets import Choice, label, plain_tip

_TIMED = ("layer", "encoding", "date_order")
_PLACED = ("layer", "encoding", "axes", "crs")
_OPTIONS = {
    "calls": (*_TIMED, "timezone", "clock", "axes", "crs"),
    "responses": _TIMED,
    "units": ("layer", "encoding"),
    "census": ("layer", "encoding"),
    "roads": ("layer", "encoding", "crs", "speed_unit"),
}
_VALUES = {
    "encoding": ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp850", "mac-roman"),
    "date_order": ("day-first", "month-first"),
    "clock": ("utc", "local"),
    "axes": ("xy", "yx"),
    "speed_unit": ("kph", "mph"),
}
_TYPED = {
    "encoding": "Choose one, or type its name",
    "timezone": "Choose one, or type a name such as America/Chicago",
    "crs": "For positions that state no system and are not degrees. Type a code such as EPSG:2227",
}
_JOINED = {
    "address": f"For an address in several columns, type Number{JOINER}Street",
    "counts": f"For several columns, type Over 65{JOINER}Households",
    "time": f"For a date and a time in two columns, type Date{JOINER}Time",
    "duration": f"A length of time. For the sum of two columns, type One{JOINER}Other",
}
_AUTOMATIC = "Automatic"
_NO_COLUMN = ("None", "")


class _Guess(Choice):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the form must not change a guess


class Corrections(QWidget):
    """A form with a list for each of a file's options and columns, showing what was guessed."""

    corrected = Signal(dict)
    """Changes to the file's `ImportOptions`."""

    def __init__(self) -> None:
        super().__init__()
        self.options: dict[str, Choice] = {}
        self.columns: dict[str, Choice] = {}
        self._stated = self._resolved = ImportOptions()
        self._kind = ""
        self._form = QFormLayout(self, verticalSpacing=4)
        self._form.setContentsMargins(0, 0, 4, 0)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def show_guesses(self, found: Inspection, stated: ImportOptions) -> None:
        """Fill the lists for a file. `stated` is what the user has chosen so far."""
        if found.kind != self._kind:
            self._build(found)
        self._list_roles(found)
        self._stated, self._resolved = stated, found.options
        for option, choice in self.options.items():
            own, guess = getattr(stated, option), getattr(found.options, option)
            values = _VALUES.get(option, found.layers if option == "layer" else ())
            values = timezones() if option == "timezone" else values
            _offer(choice, own, guess, [(VALUE_LABELS.get(each, each), each) for each in values])
            applies = {"layer": found.layers, "clock": guess}.get(option, True)
            self._form.setRowVisible(choice, bool(applies or own))
        names = [_NO_COLUMN, *((name, name) for name in found.columns)]
        for role, choice in self.columns.items():
            _offer(choice, stated.columns.get(role), found.options.columns.get(role), names)

    def _build(self, found: Inspection) -> None:
        for field in self.findChildren(QLineEdit):
            field.blockSignals(True)
        while self._form.rowCount():
            self._form.removeRow(0)
        self._kind, self.options, self.columns = found.kind, {}, {}
        self._form.addRow(label("Format", role="heading"))
        for option in _OPTIONS.get(found.kind, _PLACED):
            use = partial(self._set_option, option)
            self.options[option] = self._add(OPTION_LABELS[option], _TYPED.get(option, ""), use)
        self._form.addRow(label("Columns", role="heading"))

    def _list_roles(self, found: Inspection) -> None:
        """A log with several units in a row has more roles than another."""
        for role, text in found.roles.items():
            if role not in self.columns:
                content = getattr(
                    found.kind != "roads" and find_role(found.kind, role), "content", ""
                )
                use = partial(self._set_column, role)
                self.columns[role] = self._add(text, _JOINED.get(content, ""), use)
        for role, choice in self.columns.items():
            self._form.setRowVisible(choice, role in found.roles)

    def _add(self, text: str, typing_tip: str, use: Callable[[], None]) -> Choice:
        choice = _Guess(text)
        choice.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        choice.setEditable(bool(typing_tip))
        choice.setProperty("typing tip", typing_tip)
        choice.view().setMinimumWidth(240)
        choice.setInsertPolicy(Choice.InsertPolicy.NoInsert)
        choice.activated.connect(lambda: use())
        if field := choice.lineEdit():  # on leaving it too, or what it shows would be ignored
            field.editingFinished.connect(use)
        self._form.addRow(text, choice)
        return choice

    def _set_option(self, option: str) -> None:
        value = _chosen(self.options[option])
        if value != getattr(self._stated, option):
            self._stated = self._stated.replace(**{option: value})
            self.corrected.emit({option: value})

    def _set_column(self, role: str) -> None:
        name, columns = _chosen(self.columns[role]), dict(self._stated.columns)
        if name == columns.pop(role, None):
            return
        if name is not None:
            columns[role] = name
        if name and role in ("x", "y"):  # the two are stated together, and replace a single cell
            other = "y" if role == "x" else "x"
            columns.pop("position", None)
            if guess := self._resolved.columns.get(other):
                columns.setdefault(other, guess)
        self._stated = self._stated.replace(columns=columns)
        self.corrected.emit({"columns": columns})


def _offer(
    choice: Choice, stated: str | None, guess: str | None, values: Iterable[tuple[str, str]]
) -> None:
    values = list(values)
    no_guess = "None found" if _NO_COLUMN in values else _AUTOMATIC
    guessed = f"{VALUE_LABELS.get(guess, guess)} (guess)" if guess else no_guess
    listed: list[tuple[str, str | None]] = [(guessed if stated is None else _AUTOMATIC, None)]
    listed += values
    if stated and all(stated != value for _, value in listed):
        listed.append((stated, stated))
    choice.offer(listed)
    choice.choose(stated)
    choice.setToolTip(plain_tip(f"{choice.currentText()}\n{choice.property('typing tip')}".strip()))
    if field := choice.lineEdit():
        field.setCursorPosition(0)


def _chosen(choice: Choice) -> str | None:
    typed = choice.currentText() != choice.itemText(choice.currentIndex())
    return (choice.currentText().strip() or None) if typed else choice.value
