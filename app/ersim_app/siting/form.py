"""What to ask of siting."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFormLayout, QLineEdit, QListWidget, QListWidgetItem, QWidget

from ersim.model.city import City
from ersim.solvers.location.problem import COVERING
from ersim.studies.siting.options import AIMS, Site, SitingQuestion
from ersim_app.model_editor.formats import CLOCK
from ersim_app.widgets import Choice, Fold, Number, column

_USUAL = SitingQuestion()
_MOVING = (("Stay where they are", "none"), ("Some may move", "some"), ("All may move", "all"))
_STAFFING = (("A new unit", False), ("A unit from another station", True))


class SitingForm(QWidget):
    def __init__(self, candidates: QWidget) -> None:
        super().__init__()
        self.aim = Choice("Aim", ((text, model) for model, text in AIMS.items()))
        self.count = Number("New stations", 0, 999)
        self.count.setValue(_USUAL.count)
        self.within = QLineEdit(placeholderText="What the goal leaves, or 4:00")
        self.within.setAccessibleName("Limit of driving")
        self.within.setToolTip("Minutes and seconds of driving. Turnout is not in it.")
        self.vehicle = Choice("Vehicle")
        self.vehicle.setToolTip(
            "Only the calls that need it, and the stations that have it, count."
        )
        self.moving = Choice("Existing stations", _MOVING)
        self.staffing = Choice("A new station gets", _STAFFING)
        self.free = QListWidget()
        self.free.setAccessibleName("Stations that may move")
        self.free.setFixedHeight(110)
        self.options, self.time_limit = Number("Options", 1, 10), Number("Time limit", 1, 86_400)
        self.options.setValue(_USUAL.options)
        self.time_limit.setValue(_USUAL.time_limit_s)
        self.time_limit.setSuffix(" s")
        self._usual, advanced = QFormLayout(), QFormLayout()
        self._usual.addRow("&Aim", self.aim)
        self._usual.addRow("&Reach", self.within)
        self._usual.addRow("&New stations", self.count)
        self._usual.addRow("Eac&h gets", self.staffing)
        self._usual.addRow("E&xisting ones", self.moving)
        self._usual.addRow(self.free)
        self._usual.addRow("Vehi&cle", self.vehicle)
        advanced.addRow("Options", self.options)
        advanced.addRow("Time limit", self.time_limit)
        self.setLayout(column(self._usual, candidates, Fold(advanced)))
        for choice in (self.aim, self.moving):
            choice.activated.connect(self._show_rows)
        self._show_rows()

    def question(self, candidates: tuple[Site, ...]) -> SitingQuestion:
        limit = self.within.text().strip()
        return SitingQuestion(
            model=self.aim.value,
            count=round(self.count.value()),
            within=CLOCK.read(limit) if limit and self.aim.value in COVERING else None,
            options=round(self.options.value()),
            time_limit_s=self.time_limit.value(),
            vehicle=self.vehicle.value,
            free=self._ticked() if self.moving.value == "some" else (),
            free_all=self.moving.value == "all",
            candidates=candidates,
            move_units=self.staffing.value,
        )

    def follow(self, city: City) -> None:
        needed = sorted({need for kind in city.settings.call_types.values() for need in kind.needs})
        self.vehicle.offer([("The one most often first", None), *zip(needed, needed, strict=True)])
        names = [name for name in city.station_names if city.units_at(name)]
        if names != [item.text() for item in self._items()]:
            ticked = self._ticked()
            self.free.clear()
            for name in names:
                state = Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked
                QListWidgetItem(name, self.free).setCheckState(state)

    def _items(self) -> list[QListWidgetItem]:
        return [self.free.item(row) for row in range(self.free.count())]

    def _ticked(self) -> tuple[str, ...]:
        checked = Qt.CheckState.Checked
        return tuple(item.text() for item in self._items() if item.checkState() == checked)

    def _show_rows(self) -> None:
        self._usual.setRowVisible(self.within, self.aim.value in COVERING)
        self._usual.setRowVisible(self.count, self.aim.value != "set-cover")
        self._usual.setRowVisible(self.free, self.moving.value == "some")
