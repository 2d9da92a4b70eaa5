"""The studies of Maxwell et al. (2010), section 5, on any city."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ersim._support.formatting import listing, percent
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim._support.table import PERCENT, Column, Entry, Table, written_as
from ersim.errors import CancelledError
from ersim.evaluation.comparison import Difference, Estimate
from ersim.evaluation.measures import LATE_SHARE, MEASURES
from ersim.evaluation.outcomes import run
from ersim.model.base import Record
from ersim.model.city import City
from ersim.model.scenario import Scenario
from ersim.policies.move_up.adp.method import build, learn
from ersim.policies.move_up.adp.options import AdpLearnt, AdpOptions, TrainingCurve
from ersim.policies.move_up.adp.policy import AdpPolicy
from ersim.policies.move_up.adp.training import (
    CHECKING,
    STATIC_LINE,
    PolicyEvaluator,
    scaled,
    static_late_share,
    tuned_threshold,
)
from ersim.policies.move_up.policy import TrainingData
from ersim.policies.move_up.runner import run_policy
from ersim.prepare.cache import Cache
from ersim.prepare.other_calls import first_calls
from ersim.prepare.world import Prepared
from ersim.reproductions.maxwell.policy import MaxwellPolicy, random_weights_near
from ersim.studies.move_up.base_scenario import prepare_base_scenario
from ersim.studies.move_up.options import MoveUpOptions
from ersim.studies.move_up.static_baseline import StaticBaseline

_SUBSETS = ((5, 6), (1, 2, 3, 4, 5), (1, 2, 3, 4, 6), (1, 2, 3, 4))
_EXTRA_MOVES = (3, 6)
_BOX_SAMPLES = 20
_BOX_LOGS = 2
_FEWER_ITERATIONS = 3


class MaxwellRow(Record):
    """One policy of one study, beside the best static plan on the held-out calls."""

    study: str
    policy: str
    late_share: float
    static_late_share: float
    floor_late_share: float
    late_change: Difference
    gap_closed_share: Estimate | None
    extra_moves_per_unit_day: float


class RandomSearch(Record):
    """Weights drawn round those of policy iteration, all tried on the same sampled calls."""

    late_shares: tuple[float, ...]
    iteration_late_share: float
    static_late_share: float


class MaxwellResult(Record):
    """The figures of the studies that finished."""

    calls: int
    """Held out."""
    kappa: float
    iterations: TrainingCurve | None = None
    random_search: RandomSearch | None = None
    rows: tuple[MaxwellRow, ...] = ()


@dataclass(frozen=True, eq=False)
class _Setting:
    """A best static plan, and the held-out calls on which policies are set beside it."""

    evaluator: PolicyEvaluator
    later: Prepared

    def train(self, options: AdpOptions) -> tuple[AdpPolicy, AdpLearnt]:
        training, monitor = self.evaluator.training, self.evaluator.monitor
        learnt = learn(training, options, self.evaluator.executor, monitor, checked=False)
        if monitor.cancelled:
            raise CancelledError("Training")
        return build(training, options, learnt), learnt

    def rows(self, study: str, policies: dict[str, AdpPolicy]) -> list[MaxwellRow]:
        monitor = self.evaluator.monitor
        monitor.step(f"Trying on the later calls: {study.lower()}")
        work = partial(
            _run_row, self.evaluator.training, self.later, study, policies, monitor.silent()
        )
        done = dict(as_finished(work, policies, self.evaluator.executor, monitor))
        return [done[name] for name in policies if name in done]


def _run_row(
    training: TrainingData,
    later: Prepared,
    study: str,
    policies: dict[str, AdpPolicy],
    monitor: Monitor,
    name: str,
) -> MaxwellRow:
    static = run(later)
    baseline = StaticBaseline(static, training)
    figures = baseline.figures(run_policy(later, policies[name], training.movable, monitor=monitor))
    return MaxwellRow(
        study=study,
        policy=name,
        late_share=figures.summary.late_share,
        static_late_share=baseline.summary(static).late_share,
        floor_late_share=baseline.floor_late_share,
        late_change=figures.against_static[LATE_SHARE],
        gap_closed_share=figures.gap_closed_share,
        extra_moves_per_unit_day=figures.crews.extra_moves_per_unit_day,
    )


def maxwell_experiments(
    city: City,
    scenario: Scenario,
    *,
    vehicle: str | None = None,
    effort: float,
    most_calls: int,
    seed: int,
    executor: Executor | None,
    monitor: Monitor,
) -> MaxwellResult:
    """Rerun the studies on at most `most_calls` held-out calls. A cancel keeps those finished."""
    options = AdpOptions.read(
        {"variant": "policy-iteration", "effort": effort}, source="The experiment"
    )
    cache = Cache()

    def setting(*, zero_turnout: bool) -> _Setting:
        controls = MoveUpOptions(vehicle=vehicle, zero_turnout=zero_turnout, seed=seed)
        given = prepare_base_scenario(city, controls, scenario, cache, monitor)
        _ = given.training.history.demand  # refuses a short log before the search
        plan = given.best_static(executor, monitor)
        later = first_calls(plan.later, most_calls)
        return _Setting(PolicyEvaluator(plan.training, executor, monitor), later)

    usual = setting(zero_turnout=False)
    paper, learnt = usual.train(options)
    assert isinstance(paper, MaxwellPolicy)
    found = MaxwellResult(
        calls=len(usual.later.city.calls), kappa=paper.kappa, iterations=learnt.curve
    )
    with suppress(CancelledError):
        for rows in _studies(usual, paper):
            found = found.replace(rows=(*found.rows, *rows))
        found = found.replace(random_search=_random_search(usual.evaluator, paper))
        control = setting(zero_turnout=True)
        again = {
            "Policy iteration": _with_fewer_iterations(paper),
            "Routes": AdpOptions(effort=effort),
        }
        policies = {name: control.train(each)[0] for name, each in again.items()}
        found = found.replace(rows=(*found.rows, *control.rows("No turnout time", policies)))
    return found


def _with_fewer_iterations(paper: MaxwellPolicy, **changes: object) -> AdpOptions:
    return paper.options.replace(kappa=paper.kappa, iterations=_FEWER_ITERATIONS, **changes)


def _studies(setting: _Setting, paper: MaxwellPolicy) -> Iterator[list[MaxwellRow]]:
    further = replace(paper, options=paper.options.replace(look_to="decision"))
    routes = setting.train(AdpOptions(effort=paper.options.effort))[0]
    yield setting.rows(
        "Moves on clearing",
        {
            "Myopic": paper.with_weights(0 * paper.weights),
            "Policy iteration": paper,
            "The same, looking to the next decision": further,
            "Routes": routes,
        },
    )
    yield setting.rows(
        "Some basis functions",
        {
            listing(map(str, each)): setting.train(_with_fewer_iterations(paper, basis=each))[0]
            for each in _SUBSETS
        },
    )
    for name, policy in (("Policy iteration", paper), ("Routes", routes)):
        policies = {}
        for by in ("clock", "threshold"):
            for moves in _EXTRA_MOVES:
                paced = replace(
                    policy, options=policy.options.replace(extra_moves=moves, extra_by=by)
                )
                policies[f"{name}, {moves} by {by}"] = tuned_threshold(paced, setting.evaluator)
        yield setting.rows("Extra moves", policies)


def _random_search(evaluator: PolicyEvaluator, paper: MaxwellPolicy) -> RandomSearch:
    evaluator.monitor.step("Searching at random")
    logs = evaluator.logs(CHECKING, scaled(_BOX_LOGS, paper.options))
    drawn = random_weights_near(paper.weights, _BOX_SAMPLES, evaluator.training.earlier.seed)
    iterated, *late = evaluator.late_shares(paper, logs, [paper.weights, *drawn]).tolist()
    static = static_late_share(logs, evaluator.training)
    return RandomSearch(
        late_shares=tuple(late), iteration_late_share=iterated, static_late_share=static
    )


def result_table(result: MaxwellResult) -> Table:
    """Return a row for each policy of each study."""
    columns = [
        Column("Study"),
        Column("Policy"),
        Column("Static", PERCENT),
        Column("Late", PERCENT),
        Column("Change"),
        Column("Gap closed", written_as("{:.0%}", "share")),
        Column("Extra moves", written_as("{:.1f}")),
    ]
    rows: list[list[Entry]] = [
        [
            row.study,
            row.policy,
            row.static_late_share,
            row.late_share,
            row.late_change.cell(MEASURES[LATE_SHARE]),
            row.gap_closed_share.value if row.gap_closed_share else None,
            row.extra_moves_per_unit_day,
        ]
        for row in result.rows
    ]
    return Table(f"Late calls among {result.calls:,} held out", columns, rows)


def result_notes(result: MaxwellResult) -> list[str]:
    """Return the lines that explain the table, and give the figures of training."""
    notes = [
        "The gap is between the best static plan and the calls that no station reaches in time. "
        "Extra moves are a unit a day.",
        f"Kappa was tuned to {result.kappa:g}. Late on sampled calls, at each step of training:",
    ]
    for name, points in result.iterations.lines.items() if result.iterations else ():
        shown = points[:1] if name == STATIC_LINE else points
        notes.append(f"  {name}: {', '.join(percent(late / 100) for _, late in shown)}")
    if search := result.random_search:
        late = np.array(search.late_shares)
        notes.append(
            f"Of {len(late)} random weights near those of policy iteration, "
            f"{(late < search.iteration_late_share).sum()} beat it and "
            f"{(late < search.static_late_share).sum()} beat the static plan, on sampled calls."
        )
    return notes
