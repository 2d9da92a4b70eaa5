"""The button and dialog with which a planner says what the optimizer must leave alone."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QTabWidget,
    QWidget,
)

from ersim._support.formatting import natural_key
from ersim.model.city import City
from ersim.studies.optimize.constraints import check_constraints
from ersim.studies.optimize.options import OptimizeOptions
from ersim.studies.options import Option
from ersim_app.editing.forms import FormDialog
from ersim_app.studies.form import FormField
from ersim_app.widgets import Number, column, label, scrolling

_NO_LIMIT = -1
_OPTIONS = ("lock_unit", "lock_station", "lock_card", "keep_staffed", "capacity")


class ConstraintsButton(QPushButton):
    """Says how many constraints are set, and opens the dialog that sets them."""

    changed = Signal()

    def __init__(self, city: City) -> None:
        super().__init__()
        self._city, self._given = city, OptimizeOptions()
        self.clicked.connect(lambda: ConstraintsDialog(self, self._city, self._known(), self._keep))

    def field(self) -> FormField:
        """Return the button as a field of the form."""
        group = Option("Locks, capacities and stations that must stay staffed", label="Constraints")
        return FormField(self, self._read, self._show, self.changed, self._follow, group=group)

    def _known(self) -> OptimizeOptions:
        """Without what the scenario on show lacks or has closed, which the dialog cannot list."""
        city, given = self._city, self._given
        stations = {station.name for station in city.stations if not station.closed}
        units, districts = ({part.name for part in parts} for parts in (city.units, city.districts))
        return OptimizeOptions(
            lock_unit=tuple(name for name in given.lock_unit if name in units),
            lock_station=tuple(name for name in given.lock_station if name in stations),
            lock_card=tuple(name for name in given.lock_card if name in districts),
            keep_staffed=tuple(name for name in given.keep_staffed if name in stations),
            capacity={name: room for name, room in given.capacity.items() if name in stations},
        )

    def _read(self) -> dict[str, Any]:
        return self._known().model_dump(include=set(_OPTIONS))

    def _show(self, values: Mapping[str, Any]) -> None:
        self._keep(OptimizeOptions(**{name: values[name] for name in _OPTIONS}))

    def _keep(self, given: OptimizeOptions) -> None:
        self._given = given
        self._follow(self._city)
        self.changed.emit()

    def _follow(self, city: City) -> None:
        self._city = city
        total = sum(map(len, self._read().values()))
        self.setText(f"{total} set…" if total else "None…")


class TickList(QListWidget):
    """A list of names to tick, each under a text of its own."""

    def __init__(self, name: str, texts: dict[str, str], ticked: Collection[str]) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self._names = sorted(texts, key=natural_key)
        for each in self._names:
            state = Qt.CheckState.Checked if each in ticked else Qt.CheckState.Unchecked
            QListWidgetItem(texts[each], self).setCheckState(state)

    @property
    def ticked(self) -> tuple[str, ...]:
        """The names that are ticked."""
        states = (self.item(row).checkState() for row in range(self.count()))
        pairs = zip(self._names, states, strict=True)
        return tuple(name for name, state in pairs if state == Qt.CheckState.Checked)


class ConstraintsDialog(FormDialog):
    """Sets locks, staffing and capacities. Constraints that clash keep it open, with the reason."""

    def __init__(
        self,
        parent: QWidget,
        city: City,
        given: OptimizeOptions,
        keep: Callable[[OptimizeOptions], object],
    ) -> None:
        tabs = QTabWidget()
        super().__init__(parent, "Constraints", column(tabs), "Apply", self._apply)
        self._city, self._keep, self.tabs = city, keep, tabs
        self.locked: dict[str, QCheckBox] = {}
        self.staffed: dict[str, QCheckBox] = {}
        self.capacity: dict[str, Number] = {}
        crews = {
            unit.name: f"{unit.name}: {' + '.join(unit.vehicles)}, at {unit.station}"
            for unit in city.units
        }
        self.units = TickList("Locked units", crews, given.lock_unit)
        self.cards = TickList(
            "Locked cards", {each.name: each.name for each in city.districts}, given.lock_card
        )
        pages = {
            "Stations": (
                "A locked station keeps exactly the units that it has.",
                scrolling(self._stations(given)),
            ),
            "Units": ("A ticked unit keeps its station and its vehicles.", self.units),
            "Running orders": ("A ticked district keeps its running order.", self.cards),
        }
        for title, (meaning, contents) in pages.items():
            page = QWidget()
            page.setLayout(column(label(meaning, role="muted"), contents, margin=8))
            tabs.addTab(page, title)
        self.resize(540, 440)

    def _stations(self, given: OptimizeOptions) -> QWidget:
        grid = QGridLayout()
        for place, title in enumerate(("Station", "Units", "Locked", "Stays staffed", "Room for")):
            grid.addWidget(label(title, role="muted", wrap=False), 0, place)
        stations = sorted(
            (each for each in self._city.stations if not each.closed),
            key=lambda each: natural_key(each.name),
        )
        for line, station in enumerate(stations, start=1):
            name = station.name
            self.locked[name] = _box(f"Lock {name}", name in given.lock_station)
            self.staffed[name] = _box(f"Keep {name} staffed", name in given.keep_staffed)
            own = station.capacity
            self.capacity[name] = room = Number(
                f"Room at {name}", _NO_LIMIT, 999 if own is None else own
            )
            room.setSpecialValueText("No limit" if own is None else f"Its own {own}")
            room.setValue(given.capacity.get(name, _NO_LIMIT))
            housed = label(str(len(self._city.units_at(name))))
            for place, cell in enumerate(
                (label(name), housed, self.locked[name], self.staffed[name], room)
            ):
                grid.addWidget(cell, line, place)
        grid.setColumnStretch(0, 1)
        grid.setRowStretch(len(stations) + 1, 1)
        grid.setHorizontalSpacing(16)
        sheet = QWidget()
        sheet.setLayout(grid)
        return sheet

    def _apply(self) -> None:
        rooms = {name: round(field.value()) for name, field in self.capacity.items()}
        constraints = OptimizeOptions(
            lock_unit=self.units.ticked,
            lock_station=tuple(name for name, box in self.locked.items() if box.isChecked()),
            lock_card=self.cards.ticked,
            keep_staffed=tuple(name for name, box in self.staffed.items() if box.isChecked()),
            capacity={name: room for name, room in rooms.items() if room != _NO_LIMIT},
        )
        check_constraints(constraints, self._city)
        self._keep(constraints)


def _box(name: str, ticked: bool) -> QCheckBox:
    box = QCheckBox()
    box.setAccessibleName(name)
    box.setChecked(ticked)
    return box
