"""Table 2 of Bjarnason et al. (2009): LSPI, and the running orders derived from it."""

from typing import Any

from ersim._support.arrays import Floats, Records
from ersim._support.formatting import listing
from ersim._support.progress import Monitor
from ersim._support.table import Column, Columns, Entry, Format, Table, Unit
from ersim.errors import CancelledError, InputError
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import (
    Difference,
    Estimate,
    bootstrap_for,
    mean_difference,
    mean_estimate,
)
from ersim.evaluation.holdout import split_plan
from ersim.evaluation.outcomes import run
from ersim.model.base import Record
from ersim.model.city import City
from ersim.model.edits import ChangeDistricts
from ersim.model.scenario import TODAY, Scenario
from ersim.policies.dispatch.baselines import without_cards
from ersim.policies.dispatch.lspi.learning import learn, running_orders
from ersim.policies.dispatch.lspi.policy import LspiWeights, build, run_episode
from ersim.policies.dispatch.method import LspiParameters
from ersim.policies.history import History
from ersim.prepare.cache import Cache
from ersim.prepare.districts import two_scale_grid
from ersim.prepare.world import DEFAULT_SEED, Prepared, prepare

# Each figure's heading, its unit, its scale in the table, and whether more of it is better.
_FIGURES: dict[str, tuple[str, Unit, float, bool]] = {
    "under_5_share": ("Under 5 min, %", "share", 100, True),
    "under_8_share": ("Under 8 min, %", "share", 100, True),
    "first_response_mean_s": ("Mean, min", "s", 1 / 60, False),
    "short_share": ("Short, %", "share", 100, False),
    "reward": ("Reward", "points", 1, True),
}
_NEAREST = "Nearest available"


class PolicyRow(Record):
    """One policy's figures, and how each differs from sending the nearest units."""

    name: str
    figures: dict[str, Estimate]
    against_nearest: dict[str, Difference]


class LspiExperiment(Record):
    """The weights that LSPI learnt, and the rows of the table."""

    calls: int
    learned: LspiWeights
    rows: tuple[PolicyRow, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return its entry in the JSON of `ersim experiment dayapule`."""
        return self.model_dump(mode="json")

    def table(self) -> Table:
        """Return each policy's figures, and then each one's difference from nearest-available."""
        rows: list[list[Entry]] = [
            [row.name, *(_format(key)(e.value, e.low, e.high) for key, e in row.figures.items())]
            for row in self.rows
        ]
        rows += [
            [
                f"{row.name}, less nearest",
                *(
                    _format(key, "+")(d.change, d.low, d.high)
                    for key, d in row.against_nearest.items()
                ),
            ]
            for row in self.rows
            if row.name != _NEAREST
        ]
        columns: Columns = ["Policy", *(Column(each[0], key=key) for key, each in _FIGURES.items())]
        return Table(
            f"LSPI and its running orders, on the later {self.calls:,} calls", columns, rows
        )


def lspi_experiment(
    city: City,
    parameters: LspiParameters | None = None,
    *,
    seed: int = DEFAULT_SEED,
    monitor: Monitor | None = None,
) -> LspiExperiment:
    """Learn from the earlier half and report on the later. The orders are on the paper's grid."""
    monitor, cache = monitor or Monitor(), Cache()
    if len(city.calls) < 2:
        raise InputError("The experiment needs calls to learn from and to test on. Import more.")
    if with_goals := [each.name for each in city.districts if each.goal_s is not None]:
        raise InputError(
            f"The paper's grid would lose the response goals of {listing(with_goals)}, so the "
            "policies could not be compared. Remove those goals."
        )
    grid = ChangeDistricts.between(city.districts, two_scale_grid(city))

    def halves_of(scenario: Scenario) -> tuple[History, Prepared]:
        earlier, later = split_plan(
            prepare(city, scenario, seed=seed, cache=cache, monitor=monitor)
        )
        return History(earlier), later

    history, later = halves_of(Scenario(name="Grid", edits=(grid,)))
    learned = learn(history, parameters, monitor)
    if monitor.cancelled:
        raise CancelledError
    policy = build(history, learned)
    orders = Scenario(name="LSPI", edits=(grid, *running_orders(history, policy, monitor)))
    outcomes = {
        _NEAREST: run(without_cards(later)),
        "Today's rules": run(halves_of(TODAY)[1]),
        "LSPI": run_episode(history, later, policy, monitor).outcomes,
        "Running orders from LSPI": run(halves_of(orders)[1]),
    }
    bootstrap, nearest = bootstrap_for(later.city, seed), _by_call(outcomes[_NEAREST].calls)
    rows = (_row(name, _by_call(each.calls), nearest, bootstrap) for name, each in outcomes.items())
    return LspiExperiment(calls=len(later.city.calls), learned=learned, rows=tuple(rows))


def _by_call(calls: Records) -> dict[str, Floats]:
    first_s = calls["first_response_s"]
    values = (first_s < 300, first_s < 480, first_s, calls["short"], calls["reward"])
    return {key: each.astype(float) for key, each in zip(_FIGURES, values, strict=True)}


def _row(
    name: str, own: dict[str, Floats], nearest: dict[str, Floats], bootstrap: DayBootstrap
) -> PolicyRow:
    figures = {key: mean_estimate(own[key], bootstrap) for key in _FIGURES}
    changes = {
        key: mean_difference(own[key] - nearest[key], bootstrap, higher_is_better=more_is_better)
        for key, (*_, more_is_better) in _FIGURES.items()
    }
    return PolicyRow(name=name, figures=figures, against_nearest=changes)


def _format(key: str, sign: str = "") -> Format:
    _, unit, scale, _ = _FIGURES[key]
    return Format(unit, lambda figure: f"{figure * scale:{sign}z.2f}")
