"""What to ask of a dispatch study."""

from PySide6.QtWidgets import QWidget

from ersim.studies.dispatch.options import TITLES, DispatchQuestion
from ersim_app.studies.fields import given, named_rows, number, optional, tick
from ersim_app.studies.policy_ticks import PolicyTicks
from ersim_app.widgets import Fold, column

_ABOUT = {
    "lspi": "Learns which units are worth keeping free, and gives running orders too.",
    "consensus": "Imagines the next calls many times, and sends what is most often best.",
    "hop": "Sends what is best on average over the calls that it imagines.",
    "straight-line": "As HSA-HOP, but with one plan for all the imagined calls.",
}
_PLANNERS = {"consensus", "hop", "straight-line"}


class DispatchForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        usual = DispatchQuestion()
        options = usual.hindsight
        titled = {name: (TITLES[name], about) for name, about in _ABOUT.items()}
        self.policies = PolicyTicks(titled, usual.policies)
        self.look_ahead = number(
            "Look ahead", 1, 12, options.look_ahead, suffix=" calls", tip="With the one at hand."
        )
        self.futures = number(
            "Futures", 1, 200, options.futures, tip="How often the next calls are imagined."
        )
        self.hold_back = tick(
            "Allow holding a needed unit back",
            "A need may then be left to mutual aid although a unit is free.",
        )
        self.theta = number(
            "Full response",
            0,
            100,
            100 * options.theta,
            step=10,
            suffix="% of the cost",
            tip="Theta. The first unit's response time makes up the rest.",
        )
        self.time_limit = number(
            "Time limit",
            0.1,
            600,
            options.time_limit_s,
            decimals=1,
            suffix=" s a call",
            tip="After it, the nearest units are sent.",
        )
        self.calls = optional(
            "Calls to test", 1, 10**7, "Automatic", tip="Automatic is what takes a minute or two."
        )
        self.advanced = Fold(named_rows(self.theta, self.time_limit, self.calls))
        rows = named_rows(self.look_ahead, self.futures, self.hold_back)
        self.setLayout(column(self.policies, rows, self.advanced))
        self.policies.changed.connect(self._enable_what_applies)

    @property
    def question(self) -> DispatchQuestion:
        hindsight = {
            "futures": round(self.futures.value()),
            "look_ahead": round(self.look_ahead.value()),
            "theta": self.theta.value() / 100,
            "time_limit_s": self.time_limit.value(),
        }
        values = {
            "policies": ("nearest", *self.policies.ticked),
            "hindsight": hindsight,
            "may_hold_back": self.hold_back.isChecked(),
            "calls": given(self.calls),
        }
        return DispatchQuestion.read(values, source="The dispatch study")

    def _enable_what_applies(self) -> None:
        for field in (self.look_ahead, self.futures, self.hold_back, self.time_limit):
            field.setEnabled(not _PLANNERS.isdisjoint(self.policies.ticked))
