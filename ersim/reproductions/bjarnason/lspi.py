"""Table 2 of Bjarnason et al. (2009): LSPI, and the running orders derived from it."""

from typing import Any

from ersim._support.arrays import Floats, Records
from ersim._support.formatting import listing
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Table
from ersim.errors import CancelledError, InputError
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import Difference, bootstrap_for, difference
from ersim.evaluation.holdout import split_plan
from ersim.evaluation.outcomes import run
from ersim.model.base import Record
from ersim.model.city import City
from ersim.model.edits import ChangeDistricts
from ersim.model.scenario import TODAY, Scenario
from ersim.policies.dispatch.baselines import without_cards
from ersim.policies.dispatch.lspi.learning import learn
from ersim.policies.dispatch.lspi.options import LspiOptions, LspiWeights
from ersim.policies.dispatch.lspi.orders import running_orders
from ersim.policies.dispatch.lspi.policy import build, run_episode
from ersim.policies.history import History
from ersim.prepare.cache import Cache
from ersim.prepare.districts import two_scale_grid
from ersim.prepare.world import DEFAULT_SEED, Prepared, prepare

# Each figure's heading, its scale in the table, and whether more of it is better.
_FIGURES = {
    "under_5_share": ("Under 5 min, %", 100, True),
    "under_8_share": ("Under 8 min, %", 100, True),
    "first_response_mean_s": ("Mean, min", 1 / 60, False),
    "short_share": ("Short, %", 100, False),
    "reward": ("Reward", 1, True),
}
_NEAREST = "Nearest available"


class Estimate(Record):
    """With its 95% interval, unless the calls fell on one day."""

    value: float
    low: float | None
    high: float | None


class Row(Record):
    name: str
    figures: dict[str, Estimate]
    against_nearest: dict[str, Difference]


class LspiExperiment(Record):
    calls: int
    learned: LspiWeights
    rows: tuple[Row, ...]

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def table(self) -> Table:
        """Each policy's figures, and then each one's difference from nearest-available."""
        cells = [
            [Cell(row.name)]
            + [_cell(key, each.value, each.low, each.high) for key, each in row.figures.items()]
            for row in self.rows
        ]
        cells += [
            [Cell(f"{row.name}, less nearest")]
            + [
                _cell(key, each.change, each.low, each.high, sign="+")
                for key, each in row.against_nearest.items()
            ]
            for row in self.rows
            if row.name != _NEAREST
        ]
        header = ["Policy", *(heading for heading, _, _ in _FIGURES.values())]
        return Table(
            f"LSPI and its running orders, on the later {self.calls:,} calls", header, cells
        )


def lspi_experiment(
    city: City,
    options: LspiOptions | None = None,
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
    learned = learn(history, options, monitor)
    if monitor.cancelled:
        raise CancelledError
    orders = Scenario(name="LSPI", edits=(grid, *running_orders(history, learned, monitor)))
    policy = build(history, learned)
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
) -> Row:
    figures, changes = {}, {}
    for key, (_, _, higher_is_better) in _FIGURES.items():
        low, high = bootstrap.interval(bootstrap.means(own[key])) or (None, None)
        figures[key] = Estimate(value=own[key].mean(), low=low, high=high)
        change = own[key] - nearest[key]
        interval = bootstrap.interval(bootstrap.means(change))
        changes[key] = difference(change.mean(), interval, higher_is_better=higher_is_better)
    return Row(name=name, figures=figures, against_nearest=changes)


def _cell(key: str, value: float, low: float | None, high: float | None, sign: str = "") -> Cell:
    def show(figure: float) -> str:
        return f"{figure * _FIGURES[key][1]:{sign}z.2f}"

    interval = "" if low is None or high is None else f" ({show(low)} to {show(high)})"
    return Cell(show(value) + interval, value)
