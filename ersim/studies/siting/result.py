"""What siting found."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ersim._support.arrays import Floats, Ints
from ersim.errors import InputError
from ersim.evaluation.comparison import Comparison
from ersim.importing.crs import DEGREES, transform
from ersim.model.scenario import Scenario
from ersim.solvers.location.problem import COVERING, Model, Problem, Solution
from ersim.studies.siting.options import Site


class UncoverableError(InputError):
    """No set cover exists. `least_within` would work; it is infinite if no limit would."""

    def __init__(self, message: str, least_within: float, xy: Floats | None = None) -> None:
        super().__init__(message)
        self.least_within, self.xy = least_within, xy


@dataclass(frozen=True, eq=False)
class Ranking:
    """The answers to a location problem, the best first."""

    problem: Problem
    names: list[str]
    solutions: list[Solution]
    notes: list[str]

    def sites_of(self, solution: Solution) -> list[str]:
        return [self.names[site] for site in solution.sites]

    def as_dict(self) -> dict[str, Any]:
        problem = self.problem
        options = [
            {"sites": self.sites_of(each), "objective": each.objective, "gap_share": each.gap_share}
            for each in self.solutions
        ]
        return {
            "model": problem.model,
            **options[0],
            "bound": self.solutions[0].bound,
            "weight": float(problem.weight.sum()),
            "within": problem.within if problem.model in COVERING else None,
            "busy_share": problem.busy_share if problem.model == "expected-cover" else None,
            "options": options,
            "notes": self.notes,
        }


@dataclass(frozen=True, eq=False)
class GainMap:
    """What one more station would gain at each candidate, with every other where it is now."""

    model: Model
    sites: list[Site]
    gain: Floats
    """Seconds off the mean or the longest drive, or the share of calls brought within reach."""

    @property
    def xy(self) -> Floats:
        return np.reshape([(site.x, site.y) for site in self.sites], (-1, 2))

    @property
    def best_first(self) -> Ints:
        return np.argsort(-self.gain, kind="stable")

    def table(self, crs: str) -> pd.DataFrame:
        longitude, latitude = transform(self.xy, crs, DEGREES).round(6).T
        key = "gain_share" if self.model in COVERING else "gain_s"
        columns = {"longitude": longitude, "latitude": latitude, key: self.gain.round(6)}
        table = pd.DataFrame({"site": [site.name for site in self.sites], **columns})
        return table.iloc[self.best_first]


@dataclass(frozen=True, eq=False)
class Glimpse:
    """The search so far."""

    gains: GainMap
    problem: Problem
    solution: Solution
    sites: list[Site]


@dataclass(frozen=True, eq=False)
class Option:
    sites: list[Site]
    changes: tuple[str, ...]
    new_units: int
    scenario: Scenario
    earlier_reward: float | None = None
    held_out: Comparison | None = None
    """None if it was not simulated."""
    growth: dict[str, Comparison] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SitingStudy:
    ranking: Ranking
    options: list[Option]
    """One for each of the ranking's solutions."""
    vehicle: str
    current: float
    """The objective as things stand. Infinite for a set cover that they do not give."""
    gains: GainMap
    crs: str

    @property
    def chosen(self) -> int:
        """The option with the best simulated reward on the earlier calls, or else the first."""
        rewards = [each.earlier_reward for each in self.options if each.earlier_reward is not None]
        return int(np.argmax(rewards)) if len(rewards) == len(self.options) else 0

    def as_dict(self) -> dict[str, Any]:
        figures = self.ranking.as_dict()
        for listed, option in zip(figures["options"], self.options, strict=True):
            xy = np.reshape([(site.x, site.y) for site in option.sites], (-1, 2))
            listed |= {
                "positions": transform(xy, self.crs, DEGREES).round(6).tolist(),
                "changes": list(option.changes),
                "new_units": option.new_units,
                "earlier_reward": option.earlier_reward,
                "held_out": option.held_out and option.held_out.model_dump(),
                "growth": {name: each.model_dump() for name, each in option.growth.items()},
            }
        return figures | {"vehicle": self.vehicle, "chosen": self.chosen + 1}
