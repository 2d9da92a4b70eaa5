"""What to ask of an allocation."""

from collections import Counter

from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from ersim.model.city import City
from ersim.solvers.allocation.costs import COST_PRESETS
from ersim.solvers.allocation.question import (
    MOST_UNITS,
    MOST_WEEKS,
    OWN_COST_EXAMPLE,
    AllocationQuestion,
    Sampling,
    read_cost,
)
from ersim.solvers.allocation.vehicles import needed_vehicles
from ersim_app.studies.fields import given, named_rows, optional
from ersim_app.widgets import Choice, Fold, Number, column

_METHODS = (("Swap search", "swap"), ("Greedy", "greedy"), ("Lazy greedy", "lazy-greedy"))
_WEEKS = {
    "train_weeks": "Weeks a search",
    "validation_weeks": "Weeks to choose on",
    "test_weeks": "Weeks to test on",
}


class AllocationForm(QWidget):
    def __init__(self, city: City) -> None:
        super().__init__()
        usual = AllocationQuestion()
        self._fleets: Counter[str] = Counter()
        self._first = needed_vehicles(city)[:1]
        self.vehicle, self.units = Choice("Vehicle"), Number("Units", 1, MOST_UNITS)
        presets = [(name, key) for key, (name, _) in COST_PRESETS.items()]
        self.cost = Choice("What to avoid", [*presets, ("My own penalties", "")])
        self.penalties = QLineEdit(OWN_COST_EXAMPLE)
        self.penalties.setToolTip("What a call costs if its first response is over each time.")
        self.target = Number("Target", 1, 100, decimals=1)
        self.target.setSuffix("% within the goal")
        self.target.setToolTip("The result says how many units this takes.")
        self.target.setValue(100 * usual.target_share)
        self.method, self.samples = Choice("Method", _METHODS), Number("Searches", 1, 1000)
        self.samples.setValue(usual.sampling.samples)
        self.weeks = {
            key: optional(name, 1, MOST_WEEKS, "Automatic") for key, name in _WEEKS.items()
        }
        self.time_limit = optional("Time limit", 1, 86_400, "None", suffix=" s")
        self._rows = QFormLayout()
        self._rows.addRow("&Vehicle", self.vehicle)
        self._rows.addRow("&Units", self.units)
        self._rows.addRow("Av&oid", self.cost)
        self._rows.addRow("&Penalties", self.penalties)
        self._rows.addRow("Tar&get", self.target)
        advanced = named_rows(self.method, self.samples, *self.weeks.values(), self.time_limit)
        self.advanced = Fold(advanced)
        self.setLayout(column(self._rows, self.advanced))
        self.vehicle.activated.connect(self._start_from_fleet)
        self.cost.activated.connect(self._show_penalties)
        self._show_penalties()
        self.follow(city)

    @property
    def question(self) -> AllocationQuestion:
        """Raises `InputError` if the penalties cannot be read."""
        weeks = {key: given(field) for key, field in self.weeks.items()}
        return AllocationQuestion(
            units=round(self.units.value()),
            vehicle=self.vehicle.value,
            cost=read_cost(self.cost.value or self.penalties.text()),
            method=self.method.value,
            target_share=self.target.value() / 100,
            sampling=Sampling(samples=round(self.samples.value()), **weeks),
            time_limit_s=self.time_limit.value() or None,
        )

    def follow(self, city: City) -> None:
        """The number of units is kept until the fleet itself changes."""
        before = self.vehicle.value, self._fleets[self.vehicle.value]
        fleets = self._fleets = Counter(each for unit in city.units for each in set(unit.vehicles))
        needed = {need for kind in city.settings.call_types.values() for need in kind.needs}
        order = sorted(needed, key=lambda each: (not fleets[each], each not in self._first, each))
        self.vehicle.offer((f"{each.capitalize()} ({fleets[each]} now)", each) for each in order)
        if before != (self.vehicle.value, fleets[self.vehicle.value]):
            self._start_from_fleet()

    def _start_from_fleet(self) -> None:
        self.units.show_value(self._fleets[self.vehicle.value])

    def _show_penalties(self) -> None:
        self._rows.setRowVisible(self.penalties, not self.cost.value)
