"""What to ask of a move-up study."""

from collections import Counter
from typing import TYPE_CHECKING

from ersim.studies.move_up.tabulating import TITLES
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from ersim._support.formatting import count
from ersim.errors import InputError
from ersim.model.city import City, Note, Station
from ersim.policies.move_up.adp.options import BASIS_FUNCTIONS
from ersim.policies.move_up.registry import METHODS, STATIC, PolicyName
from ersim.solvers.allocation.roster import needed_vehicles
from ersim.studies.move_up.options import MoveUpQuestion
from ersim.studies.siting.options import Site
from ersim_app.siting.candidates import Candidates
from ersim_app.studies.fields import given, named_rows, number, optional, tick
from ersim_app.studies.policy_ticks import PolicyTicks
from ersim_app.widgets import Choice, Fold, Number, column

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

_ABOUT: dict[PolicyName, str] = {
    "expected-cover": "After a call, go where it adds most cover.",
    "compliance": "Hold posts from a list that can be printed.",
    "greedy": "Place all idle units afresh at set intervals.",
    "adp": "Learn from simulated weeks where to wait.",
    "hierarchical": "Share units among regions, then plan each.",
}
_VARIANTS = (
    ("Cover along routes", "routes"),
    ("Paper: policy iteration", "policy-iteration"),
    ("Paper: random search", "random-search"),
    ("Paper: direct search", "direct-search"),
    ("Paper: myopic", "myopic"),
)
_EXTRA_BY = (("When they gain most", "threshold"), ("At even intervals", "clock"))
_HIGH_LEVELS = (("Random forest", "forest"), ("Queueing model", "queue"), ("No moves", "none"))
_MINUTE_S = 60


class Posts(Candidates):
    def set_sites(self, sites: tuple[Site, ...], notes: tuple[Note, ...] = ()) -> None:
        super().set_sites(sites, notes)
        own = f"Units may also wait at your {count(len(sites), 'site')}."
        self.summary.setText(own if sites else "Sites besides stations where units may wait:")


class MoveUpForm(QWidget):
    changed = Signal()

    def __init__(self, workspace: "Workspace") -> None:
        super().__init__()
        usual = MoveUpQuestion().options
        titles = TITLES | {"adp": f"{METHODS['adp'].title} ({TITLES['adp']})"}
        titled = {name: (titles[name], about) for name, about in _ABOUT.items()}
        self.policies, self.posts = PolicyTicks(titled, _ABOUT), Posts(workspace)
        self.vehicle = Choice("Vehicle")
        self.most_moves = optional(
            "Most moves", 0, 99, "No cap", suffix=" a unit a day", tip="No crew moves more often."
        )
        self.extra_moves = number(
            "Extra moves",
            0,
            100,
            usual.adp.extra_moves,
            suffix=" a unit a day",
            tip="Moves of idle units, besides those that it makes when a unit clears a call.",
        )
        self.interval = number(
            "Redeploy every",
            1,
            1440,
            usual.greedy.interval_s / _MINUTE_S,
            step=15,
            suffix=" min",
            tip="A shorter interval makes more moves.",
        )
        self.regions = optional("Regions", 1, 100, "Automatic", tip="About one for five units.")
        self.days = optional("Days to test", 1, 36_525, "Automatic", tip="Of the later calls.")
        self.failures = number(
            "Units failing", 0, 999, 0, tip="So many are broken down at any time."
        )
        self.urgent_only = tick("Count urgent calls only", "Those of the top priority.")
        self.spikes = tick("Add surges of calls", "Generated, at rush hours and on weekends.")
        self.zero_turnout = tick("No turnout time", "A control: is the gain only turnout saved?")
        self.worth = tick("State gains as a number of units", "This takes longer.", ticked=True)
        self.effort = number(
            "ADP effort",
            0.01,
            100,
            usual.adp.effort,
            step=0.25,
            decimals=2,
            suffix="×",
            tip="How many sampled calls it learns from.",
        )
        self.variant, self.extra_by = (
            Choice("ADP variant", _VARIANTS),
            Choice("Extra moves", _EXTRA_BY),
        )
        self.variant.setToolTip("How approximate dynamic programming values a position.")
        self.basis = [
            tick(name, "A basis function of the paper's value function.", ticked=True)
            for name in BASIS_FUNCTIONS
        ]
        self.high_level = Choice("Between regions", _HIGH_LEVELS)
        self.high_level.setToolTip("What decides how many units each region has.")
        own = {"greedy": self.interval, "adp": self.extra_moves, "hierarchical": self.regions}
        for name, option in own.items():
            self.policies.add_option(name, option)
        self._usual = named_rows(self.vehicle, self.most_moves)
        trial = self.days, self.failures, self.spikes, self.urgent_only, self.zero_turnout
        tuning = self.effort, self.extra_by, self.variant, *self.basis, self.high_level
        self._others = named_rows(*trial, self.worth, *tuning)
        self.advanced = Fold(column(self._others, self.posts))
        self.setLayout(column(self.policies, self._usual, self.advanced))
        for field in (self.vehicle, self.most_moves, *own.values(), *trial, self.worth, *tuning):
            if isinstance(field, Number):
                field.valueChanged.connect(self.changed)
            elif isinstance(field, QCheckBox):
                field.toggled.connect(self.changed)
            elif isinstance(field, Choice):
                field.activated.connect(self.changed)
        for part in (self.policies, self.posts):
            part.changed.connect(self.changed)
        self.changed.connect(self._show_what_applies)
        self._fleets: list[tuple[str, str]] = []
        self._first = needed_vehicles(workspace.document.shown_city)[:1]
        self.follow(workspace.document.shown_city)
        self._show_what_applies()

    @property
    def question(self) -> MoveUpQuestion:
        """Raises `InputError` if it cannot be asked."""
        adp = {
            "variant": self.variant.value,
            "extra_moves": self.extra_moves.value(),
            "effort": self.effort.value(),
        }
        if self.extra_moves.value():
            adp["extra_by"] = self.extra_by.value
        if self._has_basis:
            adp["basis"] = [at for at, box in enumerate(self.basis, start=1) if box.isChecked()]
            if not adp["basis"]:
                raise InputError("Tick at least one basis function, under Advanced.")
        options = {
            "adp": adp,
            "greedy": {"interval_s": self.interval.value() * _MINUTE_S},
            "hierarchical": {"regions": given(self.regions), "high_level": self.high_level.value},
        }
        values = {
            "policies": (STATIC, *self.policies.ticked),
            "options": options,
            "vehicle": self.vehicle.value,
            "posts": [Station(name=site.name, x=site.x, y=site.y) for site in self.posts.sites],
            "urgent_only": self.urgent_only.isChecked(),
            "zero_turnout": self.zero_turnout.isChecked(),
            "most_moves": given(self.most_moves),
            "days": given(self.days),
            "spikes": self.spikes.isChecked(),
            "failures": round(self.failures.value()),
            "worth": self.worth.isChecked(),
        }
        return MoveUpQuestion.read(values, source="The move-up study")

    def follow(self, city: City) -> None:
        sizes = Counter(each for unit in city.units for each in set(unit.vehicles))
        order = sorted(sizes, key=lambda each: (each not in self._first, -sizes[each], each))
        fleets = [(f"{each.capitalize()} ({sizes[each]})", each) for each in order]
        if fleets != self._fleets:
            self._fleets = fleets
            self.vehicle.offer(fleets)
            self._usual.setRowVisible(self.vehicle, len(fleets) > 1)

    @property
    def _has_basis(self) -> bool:
        return "adp" in self.policies.ticked and self.variant.value not in ("routes", "myopic")

    def _show_what_applies(self) -> None:
        adp, regions = (name in self.policies.ticked for name in ("adp", "hierarchical"))
        others: dict[QWidget, bool] = {
            self.effort: adp,
            self.extra_by: adp and self.extra_moves.value() > 0,
            self.variant: adp,
            self.high_level: regions,
            **dict.fromkeys(self.basis, self._has_basis),
        }
        for other, shown in others.items():
            self._others.setRowVisible(other, shown)
