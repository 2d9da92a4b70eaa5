"""The studies of Maxwell et al. (2010), section 5, on any city."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ersim._support.formatting import NO_VALUE, listing, percent
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Table
from ersim.errors import CancelledError
from ersim.evaluation.comparison import Difference, Estimate
from ersim.evaluation.measures import LATE_SHARE, MEASURES
from ersim.evaluation.outcomes import run
from ersim.model.base import Record
from ersim.model.city import City
from ersim.model.scenario import Scenario
from ersim.policies.move_up.adp import learning
from ersim.policies.move_up.adp.method import build
from ersim.policies.move_up.adp.options import AdpLearnt, AdpOptions, TrainingCurve
from ersim.policies.move_up.adp.paper import PaperPolicy
from ersim.policies.move_up.adp.search import in_the_box
from ersim.policies.move_up.adp.trainee import CHECKING, Ground, Trainee
from ersim.policies.move_up.policy import TrainingData
from ersim.policies.move_up.runner import run_policy
from ersim.prepare.cache import Cache
from ersim.prepare.other_calls import first_calls
from ersim.prepare.world import Prepared
from ersim.studies.move_up.base_scenario import prepare_base_scenario
from ersim.studies.move_up.options import MoveUpOptions
from ersim.studies.move_up.static_baseline import StaticBaseline

_SUBSETS = ((5, 6), (1, 2, 3, 4, 5), (1, 2, 3, 4, 6), (1, 2, 3, 4))
_EXTRA_MOVES = (3, 6)
_BOX_SAMPLES = 20
_BOX_LOGS = 2
_FEWER_ITERATIONS = 3


class Row(Record):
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


class MaxwellStudy(Record):
    calls: int
    """Held out."""
    kappa: float
    iterations: TrainingCurve | None = None
    random_search: RandomSearch | None = None
    rows: tuple[Row, ...] = ()


@dataclass(frozen=True, eq=False)
class _Setting:
    """A best static plan, and the held-out calls on which policies are set beside it."""

    ground: Ground
    later: Prepared

    def train(self, options: AdpOptions) -> tuple[Trainee, AdpLearnt]:
        brief, monitor = self.ground.brief, self.ground.monitor
        learnt = learning.learn(brief, options, self.ground.executor, monitor, checked=False)
        if monitor.cancelled:
            raise CancelledError("Training")
        return build(brief, options, learnt), learnt

    def rows(self, study: str, policies: dict[str, Trainee]) -> list[Row]:
        monitor = self.ground.monitor
        monitor.step(f"Trying on the later calls: {study.lower()}")
        work = partial(_row, self.ground.brief, self.later, study, policies, monitor.silent())
        done = dict(as_finished(work, policies, self.ground.executor, monitor))
        return [done[name] for name in policies if name in done]


def _row(
    brief: TrainingData,
    later: Prepared,
    study: str,
    policies: dict[str, Trainee],
    monitor: Monitor,
    name: str,
) -> Row:
    static = run(later)
    baseline = StaticBaseline(static, brief)
    figures = baseline.figures(run_policy(later, policies[name], brief.movable, monitor=monitor))
    return Row(
        study=study,
        policy=name,
        late_share=figures.summary.late_share,
        static_late_share=baseline.summary(static).late_share,
        floor_late_share=baseline.floor_late_share,
        late_change=figures.against_static[LATE_SHARE],
        gap_closed_share=figures.gap_closed_share,
        extra_moves_per_unit_day=figures.crews.extra_moves_per_unit_day,
    )


def maxwell_study(
    city: City,
    scenario: Scenario,
    *,
    vehicle: str | None = None,
    effort: float,
    most_calls: int,
    seed: int,
    executor: Executor | None,
    monitor: Monitor,
) -> MaxwellStudy:
    """After a cancel, it has the studies that were finished."""
    options = AdpOptions.read(
        {"variant": "policy-iteration", "effort": effort},
        source="The experiment",
    )
    cache = Cache()

    def setting(*, zero_turnout: bool) -> _Setting:
        question = MoveUpOptions(vehicle=vehicle, zero_turnout=zero_turnout, seed=seed)
        given = prepare_base_scenario(city, question, scenario, cache, monitor)
        _ = given.training.history.demand  # refuses a short log before the search
        plan = given.best_static(executor, monitor)
        later = first_calls(plan.later, most_calls)
        return _Setting(Ground(plan.training, executor, monitor), later)

    usual = setting(zero_turnout=False)
    paper, learnt = usual.train(options)
    assert isinstance(paper, PaperPolicy)
    found = MaxwellStudy(
        calls=len(usual.later.city.calls), kappa=paper.kappa, iterations=learnt.curve
    )
    with suppress(CancelledError):
        for rows in _studies(usual, paper):
            found = found.replace(rows=(*found.rows, *rows))
        found = found.replace(random_search=_random_search(usual.ground, paper))
        control = setting(zero_turnout=True)
        again = {"Policy iteration": _briefly(paper), "Routes": AdpOptions(effort=effort)}
        policies = {name: control.train(each)[0] for name, each in again.items()}
        found = found.replace(rows=(*found.rows, *control.rows("No turnout time", policies)))
    return found


def _briefly(paper: PaperPolicy, **changes: object) -> AdpOptions:
    return paper.options.replace(kappa=paper.kappa, iterations=_FEWER_ITERATIONS, **changes)


def _studies(setting: _Setting, paper: PaperPolicy) -> Iterator[list[Row]]:
    further = replace(paper, options=paper.options.replace(look_to="decision"))
    routes = setting.train(AdpOptions(effort=paper.options.effort))[0]
    yield setting.rows(
        "Moves on clearing",
        {
            "Myopic": paper.weighted(0 * paper.weights),
            "Policy iteration": paper,
            "The same, looking to the next decision": further,
            "Routes": routes,
        },
    )
    yield setting.rows(
        "Some basis functions",
        {
            listing(map(str, each)): setting.train(_briefly(paper, basis=each))[0]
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
                policies[f"{name}, {moves} by {by}"] = learning.tuned_threshold(
                    paced, setting.ground
                )
        yield setting.rows("Extra moves", policies)


def _random_search(ground: Ground, paper: PaperPolicy) -> RandomSearch:
    ground.monitor.step("Searching at random")
    logs = ground.logs(CHECKING, learning.scaled(_BOX_LOGS, paper.options), learning.LOG_CALLS)
    drawn = in_the_box(paper.weights, _BOX_SAMPLES, ground.brief.history.earlier.seed)
    iterated, *late = ground.late_shares(paper, logs, [paper.weights, *drawn]).tolist()
    static = learning.static_late(logs, ground.brief)
    return RandomSearch(
        late_shares=tuple(late), iteration_late_share=iterated, static_late_share=static
    )


def study_table(study: MaxwellStudy) -> Table:
    rows = [
        [
            Cell(row.study),
            Cell(row.policy),
            Cell(percent(row.static_late_share), row.static_late_share),
            Cell(percent(row.late_share), row.late_share),
            Cell(row.late_change.show(MEASURES[LATE_SHARE]), row.late_change.change),
            Cell(f"{gap.value:.0%}", gap.value) if gap else Cell(NO_VALUE),
            Cell(f"{row.extra_moves_per_unit_day:.1f}", row.extra_moves_per_unit_day),
        ]
        for row in study.rows
        for gap in [row.gap_closed_share]
    ]
    header = ["Study", "Policy", "Static", "Late", "Change", "Gap closed", "Extra moves"]
    return Table(f"Late calls among {study.calls:,} held out", header, rows)


def study_notes(study: MaxwellStudy) -> list[str]:
    notes = [
        "The gap is between the best static plan and the calls that no station reaches in time. "
        "Extra moves are a unit a day.",
        f"Kappa was tuned to {study.kappa:g}. Late on sampled calls, at each step of training:",
    ]
    for name, points in study.iterations.lines.items() if study.iterations else ():
        shown = points[:1] if name == learning.STATIC_LINE else points
        notes.append(f"  {name}: {', '.join(percent(late / 100) for _, late in shown)}")
    if search := study.random_search:
        late = np.array(search.late_shares)
        notes.append(
            f"Of {len(late)} random weights near those of policy iteration, "
            f"{(late < search.iteration_late_share).sum()} beat it and "
            f"{(late < search.static_late_share).sum()} beat the static plan, on sampled calls."
        )
    return notes
