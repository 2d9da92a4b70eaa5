"""The dialog in which a planner says what the optimizer must leave alone."""

from collections.abc import Callable, Collection

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QListWidget,
    QListWidgetItem,
    QTabWidget,
    QWidget,
)

from ersim._support.formatting import natural_key
from ersim.model.city import City
from ersim.studies.optimize.constraints import check_constraints
from ersim.studies.optimize.options import Constraints
from ersim_app.editing.forms import FormDialog
from ersim_app.widgets import Number, column, label, scrolling

_NO_LIMIT = -1


class Ticks(QListWidget):
    def __init__(self, name: str, texts: dict[str, str], ticked: Collection[str]) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self._names = sorted(texts, key=natural_key)
        for each in self._names:
            state = Qt.CheckState.Checked if each in ticked else Qt.CheckState.Unchecked
            QListWidgetItem(texts[each], self).setCheckState(state)

    @property
    def ticked(self) -> tuple[str, ...]:
        states = (self.item(row).checkState() for row in range(self.count()))
        pairs = zip(self._names, states, strict=True)
        return tuple(name for name, state in pairs if state == Qt.CheckState.Checked)


class ConstraintsDialog(FormDialog):
    """Constraints that clash keep it open, with the reason."""

    def __init__(
        self, parent: QWidget, city: City, given: Constraints, keep: Callable[[Constraints], object]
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
        self.units = Ticks("Locked units", crews, given.locked_units)
        self.cards = Ticks(
            "Locked cards", {each.name: each.name for each in city.districts}, given.locked_cards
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

    def _stations(self, given: Constraints) -> QWidget:
        grid = QGridLayout()
        for place, title in enumerate(("Station", "Units", "Locked", "Stays staffed", "Room for")):
            grid.addWidget(label(title, role="muted", wrap=False), 0, place)
        stations = sorted(
            (each for each in self._city.stations if not each.closed),
            key=lambda each: natural_key(each.name),
        )
        for line, station in enumerate(stations, start=1):
            name = station.name
            self.locked[name] = _box(f"Lock {name}", name in given.locked_stations)
            self.staffed[name] = _box(f"Keep {name} staffed", name in given.staffed)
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
        constraints = Constraints(
            locked_units=self.units.ticked,
            locked_stations=tuple(name for name, box in self.locked.items() if box.isChecked()),
            locked_cards=self.cards.ticked,
            staffed=tuple(name for name, box in self.staffed.items() if box.isChecked()),
            capacity={name: room for name, room in rooms.items() if room != _NO_LIMIT},
        )
        check_constraints(constraints, self._city)
        self._keep(constraints)


def _box(name: str, ticked: bool) -> QCheckBox:
    box = QCheckBox()
    box.setAccessibleName(name)
    box.setChecked(ticked)
    return box


def still_known(constraints: Constraints, city: City) -> Constraints:
    """Without what the scenario on show lacks or has closed, which the dialog could not list."""
    stations = {station.name for station in city.stations if not station.closed}
    units, districts = ({part.name for part in parts} for parts in (city.units, city.districts))
    return Constraints(
        locked_units=tuple(name for name in constraints.locked_units if name in units),
        locked_stations=tuple(name for name in constraints.locked_stations if name in stations),
        locked_cards=tuple(name for name in constraints.locked_cards if name in districts),
        staffed=tuple(name for name in constraints.staffed if name in stations),
        capacity={name: room for name, room in constraints.capacity.items() if name in stations},
    )


def summary(constraints: Constraints) -> str:
    total = sum(len(names) for _, names in constraints if isinstance(names, Collection))
    return f"{total} set" if total else "None"
