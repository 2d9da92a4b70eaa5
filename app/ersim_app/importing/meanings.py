"""The page on which a planner corrects the vehicle of a log's unit, or the class of a type."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractItemView,
    QDialog,
    QHeaderView,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ersim.fitting.corrections import Guess, guessed_classes, guessed_vehicles
from ersim.importing.options import CLASS_NAMES, NO_VEHICLE, ImportOptions
from ersim.model.calls import Calls
from ersim_app.importing.remedies import MEANINGS_LABEL
from ersim_app.widgets import Choice, button, column, label, row

_USUAL_VEHICLES = ("engine", "ladder", "ambulance", "chief")
_WORDS = {NO_VEHICLE: "Left out", "": "Not known"}
_NAME, _MEANING = 0, 2


@dataclass(frozen=True)
class LogGuesses:
    """What a log's units and types are taken for. It is worked out on a worker."""

    vehicles: list[Guess]
    classes: list[Guess]

    @classmethod
    def of(cls, calls: Calls) -> "LogGuesses":
        """Return the guesses for a log, before any correction."""
        return cls(guessed_vehicles(calls), guessed_classes(calls))


class GuessList(QWidget):
    """A list of guesses that can be searched, with a choice that corrects the selected ones."""

    def __init__(
        self,
        header: Sequence[str],
        guesses: Sequence[Guess],
        corrected: Mapping[str, str],
        meanings: Iterable[str],
    ) -> None:
        super().__init__()
        spelling = {guess.name.casefold(): guess.name for guess in guesses}
        self.corrected = {spelling.get(name.casefold(), name): to for name, to in corrected.items()}
        # A correction to a name that is not listed must still be there to take back.
        others = (Guess(name, 0, "") for name in self.corrected if name.casefold() not in spelling)
        self._guesses = {guess.name: guess for guess in (*others, *guesses)}
        self.search = QLineEdit(placeholderText=f"Find a {header[_NAME].lower()}")
        self.search.setAccessibleName(self.search.placeholderText())
        self.list = QTreeWidget()
        self.list.setRootIsDecorated(False)
        self.list.setUniformRowHeights(True)
        self.list.setAccessibleName(f"{header[_NAME]}s")
        self.list.setHeaderLabels(list(header))
        self.list.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.list.header().setStretchLastSection(False)
        self.list.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.list.header().setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
        self._items = {
            name: QTreeWidgetItem(self.list, [name, f"{guess.size:,}" * bool(guess.size)])
            for name, guess in self._guesses.items()
        }
        for name, item in self._items.items():
            item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            self._show(name)
        offered = [(_worded(each), each) for each in dict.fromkeys(meanings)]
        self.choice = Choice(header[_MEANING], [("Choose…", None), *offered, ("As guessed", "")])
        self.choice.setEnabled(False)
        setting = row(label("Make the selected", wrap=False), self.choice)
        setting.setStretch(1, 1)
        self.setLayout(column(self.search, self.list, setting, spacing=6))
        self.search.textChanged.connect(self._filter)
        self.choice.activated.connect(self._correct)
        self.list.itemSelectionChanged.connect(
            lambda: self.choice.setEnabled(bool(self.list.selectedItems()))
        )

    def _filter(self, text: str) -> None:
        self.list.clearSelection()
        for name, item in self._items.items():
            item.setHidden(text.casefold() not in name.casefold())

    def _correct(self) -> None:
        meaning = self.choice.value
        for name, item in self._items.items():
            if meaning is not None and item.isSelected() and not item.isHidden():
                self.corrected[name] = meaning
                self._show(name)
        self.choice.choose(None)

    def _show(self, name: str) -> None:
        item, own = self._items[name], self.corrected.get(name)
        item.setText(
            _MEANING, _worded(own or self._guesses[name].meaning) + " (corrected)" * bool(own)
        )
        font = item.font(_MEANING)
        font.setBold(bool(own))
        item.setFont(_MEANING, font)


class MeaningsDialog(QDialog):
    """The lists of a log's units and types, side by side."""

    def __init__(self, parent: QWidget, guesses: LogGuesses, options: ImportOptions) -> None:
        super().__init__(parent)
        self.setWindowTitle(MEANINGS_LABEL)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(parent.size() * 0.8)
        others = sorted({guess.meaning for guess in guesses.vehicles} - {NO_VEHICLE, ""})
        vehicles = (*_USUAL_VEHICLES, *others, NO_VEHICLE)
        self.vehicles = GuessList(
            ("Unit", "Runs", "Vehicle"), guesses.vehicles, options.vehicles, vehicles
        )
        self.classes = GuessList(
            ("Type", "Calls", "Class"), guesses.classes, options.classes, CLASS_NAMES
        )
        self.keep_button = button("Keep", self.accept, role="primary")
        about = (
            "Select units or types, and choose what they are. A class decides which goals apply to "
            "a call, and what is sent if the log does not show it. A file of units outranks the "
            "vehicles here. Corrections are kept when calls are added."
        )
        lists = row(self.vehicles, self.classes, spacing=16)
        footer = row(None, self.keep_button, button("Cancel", self.reject), spacing=8)
        self.setLayout(column(label(about), lists, footer, margin=12, spacing=10))

    @property
    def corrections(self) -> dict[str, dict[str, str]]:
        """The changes to the log's `ImportOptions`."""
        return {"vehicles": self.vehicles.corrected, "classes": self.classes.corrected}


def _worded(meaning: str) -> str:
    return _WORDS.get(meaning, meaning.capitalize())
