"""What to ask of the optimizer."""

from PySide6.QtWidgets import QCheckBox, QFormLayout, QWidget

from ersim.model.city import City
from ersim.model.settings import Reward
from ersim.studies.optimize.options import REWARD_PRESETS, Constraints, OptimizeQuestion
from ersim_app.optimize.constraints import ConstraintsDialog, still_known, summary
from ersim_app.studies.fields import given, optional
from ersim_app.widgets import Choice, Fold, Number, button, column

_PROJECT, _OWN = "project", "own"
_WEIGHTS = {
    "first_response_weight": ("First response", " a minute"),
    "full_response_weight": ("Full response", " a minute"),
    "time_bonus": ("Bonus, in time", ""),
    "short_penalty": ("Penalty, short", ""),
}
_DISTRICTS = (
    ("Keep them", "current"),
    ("Redraw along streets", "streets"),
    ("Replace with a grid", "grid"),
)
_MOST = 999


class QuestionForm(QWidget):
    def __init__(self, city: City) -> None:
        super().__init__()
        self._city, self._constraints = city, Constraints()
        presets = [(name, key) for key, (name, _) in REWARD_PRESETS.items()]
        self.aim = Choice(
            "Reward", [("The project's weights", _PROJECT), *presets, ("My own weights", _OWN)]
        )
        self.aim.setToolTip("What counts as better. The weights are under Advanced.")
        self.districts = Choice("Districts", _DISTRICTS)
        self.most_changes = optional("Most changes", 0, _MOST, "Any number")
        self.most_changes.setPrefix("At most ")
        self.most_changes.setToolTip("Moving a unit or a vehicle is one change, and so is a card.")
        self.constraints_button = button(
            "", self._edit_constraints, tip="Locks, capacities and stations that must stay staffed"
        )
        self.restarts = optional("Random restarts", 0, _MOST, "Automatic")
        self.evidence = QCheckBox("Change only on evidence")
        self.evidence.setChecked(True)
        self.evidence.setToolTip("Without it, the plan is fitted to the luck of the earlier calls.")
        self.thorough = QCheckBox("Try cards for every move")
        self.thorough.setToolTip("As in the paper. It takes several times as long.")
        usual, advanced = QFormLayout(), QFormLayout()
        usual.addRow("&Reward", self.aim)
        usual.addRow("&Districts", self.districts)
        usual.addRow("C&hanges", self.most_changes)
        usual.addRow("Co&nstraints", self.constraints_button)
        self.weights = {
            key: Number(name, 0, 1e9, decimals=2) for key, (name, _) in _WEIGHTS.items()
        }
        for key, (name, suffix) in _WEIGHTS.items():
            self.weights[key].setSuffix(suffix)
            self.weights[key].valueChanged.connect(lambda: self.aim.choose(_OWN))
            advanced.addRow(name, self.weights[key])
        advanced.addRow("Random restarts", self.restarts)
        advanced.addRow(self.evidence)
        advanced.addRow(self.thorough)
        self.advanced = Fold(advanced)
        self.setLayout(column(usual, self.advanced))
        self.aim.activated.connect(self._show)
        self._show()

    @property
    def question(self) -> OptimizeQuestion:
        return OptimizeQuestion(
            reward=self._reward,
            constraints=self._known.replace(most_changes=given(self.most_changes)),
            districts=self.districts.value,
            restarts=given(self.restarts),
            evidence=self.evidence.isChecked(),
            thorough=self.thorough.isChecked(),
        )

    def follow(self, city: City) -> None:
        self._city = city
        self._show()

    @property
    def _known(self) -> Constraints:
        return still_known(self._constraints, self._city)

    @property
    def _reward(self) -> Reward | None:
        if self.aim.value == _OWN:
            return Reward(**{key: field.value() for key, field in self.weights.items()})
        return None if self.aim.value == _PROJECT else REWARD_PRESETS[self.aim.value][1]

    def _show(self) -> None:
        for key, weight in self._reward or self._city.settings.reward:
            self.weights[key].show_value(weight)
        self.constraints_button.setText(f"{summary(self._known)}…")

    def _edit_constraints(self) -> None:
        def keep(constraints: Constraints) -> None:
            self._constraints = constraints
            self._show()

        ConstraintsDialog(self, self._city, self._known, keep)
