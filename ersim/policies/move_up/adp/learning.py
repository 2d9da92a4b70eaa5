"""Training each variant, and keeping the best that it finds."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim.errors import CancelledError
from ersim.evaluation.outcomes import run
from ersim.policies.move_up.adp.iteration import iterates, kappas
from ersim.policies.move_up.adp.options import AdpLearnt, AdpOptions, Check, TrainingCurve
from ersim.policies.move_up.adp.paper import PaperPolicy, myopic_policy
from ersim.policies.move_up.adp.routes import RoutesPolicy, untrained_policy
from ersim.policies.move_up.adp.search import evolve, in_the_box
from ersim.policies.move_up.adp.trainee import (
    CHECKING,
    CHOOSING,
    SEARCHING,
    AnyTrainee,
    Ground,
    Trainee,
    late_share,
)
from ersim.policies.move_up.policy import TrainingData
from ersim.prepare.world import Prepared

# At an effort of 1. A log is about the paper's two weeks.
LOG_CALLS = 1350
ROUTES_ROUNDS, _SEARCH_LOGS = 14, 48
FITTING_LOGS, CHOOSING_LOGS, CHECKING_LOGS = 6, 6, 8
_BOX_SAMPLES, _PAPER_ROUNDS = 16, 6
_THRESHOLD_ROUNDS, _THRESHOLD_LOGS = 3, 2
# The first is fitted to runs with no move in them, and says little of a kappa.
_ITERATIONS_A_KAPPA = 2

_STAGE = "Training approximate dynamic programming"
STATIC_LINE = "Best static plan"


def scaled(count: int, options: AdpOptions) -> int:
    return max(round(count * options.effort), 1)


def untrained(
    brief: TrainingData, options: AdpOptions, monitor: Monitor
) -> RoutesPolicy | PaperPolicy:
    make = untrained_policy if options.variant == "routes" else myopic_policy
    return make(brief, options, monitor)


def learn(
    brief: TrainingData,
    options: AdpOptions,
    executor: Executor | None,
    monitor: Monitor,
    *,
    checked: bool = True,
) -> AdpLearnt:
    ground, first = Ground(brief, executor, monitor), untrained(brief, options, monitor)
    best: Trainee | None = None
    plot, check = _Plot(ground), None
    with suppress(CancelledError):
        steps = _routes(first, plot) if isinstance(first, RoutesPolicy) else _paper(first, plot)
        for so_far in steps:
            best = so_far
        check = _check(best or first, ground) if checked else None
    if best is None:
        raise CancelledError(_STAGE)
    return _learnt_from(best).replace(curve=plot.curve(), check=check)


def _learnt_from(trainee: Trainee) -> AdpLearnt:
    return AdpLearnt(
        weights=dict(zip(trainee.names, trainee.weights.tolist(), strict=True)),
        kappa=trainee.kappa if isinstance(trainee, PaperPolicy) else None,
        threshold=trainee.threshold,
    )


@dataclass
class _Plot:
    """The late share at each step of training, sent out as it grows."""

    ground: Ground
    steps: int = 0
    static_late: float = 0.0
    lines: dict[str, list[tuple[float, float]]] = field(default_factory=dict)

    def begin(self, steps: int, logs: Sequence[Prepared]) -> None:
        self.steps, self.static_late = steps, static_late(logs, self.ground.brief)
        self.ground.monitor.report(_STAGE, 0, steps)

    def add(self, line: str, late: float) -> None:
        done = sum(map(len, self.lines.values())) + 1
        self.lines.setdefault(line, []).append((done, 100 * late))
        self.ground.monitor.report(_STAGE, done, max(self.steps, done), self.curve().chart())

    def curve(self) -> TrainingCurve:
        lines = {name: tuple(points) for name, points in self.lines.items()}
        last = sum(map(len, lines.values()))
        lines[STATIC_LINE] = ((1, 100 * self.static_late), (max(last, 1), 100 * self.static_late))
        return TrainingCurve(
            title="Approximate dynamic programming, on sampled calls",
            x_label="Step of training",
            y_label="Late calls (%)",
            lines=lines,
        )


def _routes(policy: RoutesPolicy, plot: _Plot) -> Iterator[Trainee]:
    ground, rounds = plot.ground, scaled(ROUTES_ROUNDS, policy.options)
    logs = ground.logs(SEARCHING, scaled(_SEARCH_LOGS, policy.options), LOG_CALLS)
    shown = ground.logs(CHOOSING, scaled(CHOOSING_LOGS, policy.options), LOG_CALLS)
    plot.begin(rounds, shown)
    for found in evolve(policy, np.ones(len(policy.weights)), logs, rounds, ground):
        yield found
        plot.add("Direct search", ground.late_shares(found, shown, [found.weights])[0])


def _paper(myopic: PaperPolicy, plot: _Plot) -> Iterator[Trainee]:
    """As in the paper, the weights are found with moves on clearing only."""
    options, ground = myopic.options, plot.ground
    logs = ground.logs(CHOOSING, scaled(CHOOSING_LOGS, options), LOG_CALLS)
    plot.begin(paper_steps(options), logs)
    best, least = replace(myopic, options=options.replace(extra_moves=0)), np.inf
    for line, found, late in _candidates(best, logs, ground):
        plot.add(line, late)
        if late < least:
            best, least = found, late if found.weights.any() else np.inf  # myopic only to begin
            yield replace(best, options=options)
    yield tuned_threshold(replace(best, options=options), ground)


def paper_steps(options: AdpOptions) -> int:
    searches = {"random-search": _BOX_SAMPLES, "direct-search": _PAPER_ROUNDS}
    searched = scaled(searches[options.variant], options) if options.variant in searches else 0
    others = (len(kappas(options)) - 1) * min(_ITERATIONS_A_KAPPA, options.iterations)
    return 1 if options.variant == "myopic" else 1 + others + options.iterations + searched


def _candidates(
    myopic: PaperPolicy, logs: Sequence[Prepared], ground: Ground
) -> Iterator[tuple[str, PaperPolicy, float]]:
    """Each with the line of the plot that it is on, and its late share on the same `logs`."""
    options, seen = myopic.options, list[tuple[str, PaperPolicy, float]]()

    def judged(line: str, policy: PaperPolicy) -> tuple[str, PaperPolicy, float]:
        seen.append((line, policy, float(ground.late_shares(policy, logs, [policy.weights])[0])))
        return seen[-1]

    def best_fitted() -> PaperPolicy:
        return min(seen[1:], key=lambda each: each[2])[1]

    yield judged("Myopic", myopic)
    if options.variant == "myopic":
        return
    fitting_logs = scaled(FITTING_LOGS, options)
    tried, latest = min(_ITERATIONS_A_KAPPA, options.iterations), {}
    for kappa in kappas(options):
        first = replace(myopic, kappa=kappa)
        for policy in iterates(first, range(tried), fitting_logs, LOG_CALLS, ground):
            latest[kappa] = policy
            yield judged(f"Kappa {kappa:g}", policy)
    kappa, rest = best_fitted().kappa, range(tried, options.iterations)
    for policy in iterates(latest[kappa], rest, fitting_logs, LOG_CALLS, ground):
        yield judged(f"Kappa {kappa:g}, continued", policy)
    centre = best_fitted()
    if options.variant == "random-search":
        seed = ground.brief.history.earlier.seed
        for weights in in_the_box(centre.weights, scaled(_BOX_SAMPLES, options), seed):
            yield judged("Random search", centre.weighted(weights))
    if options.variant == "direct-search":
        others = ground.logs(SEARCHING, scaled(_SEARCH_LOGS, options), LOG_CALLS / 2)
        for policy in evolve(
            centre, _scale(centre), others, scaled(_PAPER_ROUNDS, options), ground
        ):
            yield judged("Direct search", policy)


def _scale(policy: PaperPolicy) -> Floats:
    """A weight that the fit left small must be free to grow, or to change its sign."""
    size, used = np.abs(policy.weights), np.isin(np.arange(1, 7), policy.options.basis)
    size[2:] = size[2:].max()
    return np.asarray(size * used)


def tuned_threshold(policy: AnyTrainee, ground: Ground) -> AnyTrainee:
    if not policy.options.extra_moves or policy.options.extra_by == "clock":
        return policy
    logs = ground.logs(SEARCHING, _THRESHOLD_LOGS, LOG_CALLS / 2, batch=1)
    for done in range(_THRESHOLD_ROUNDS):
        ground.monitor.report("Tuning the threshold for extra moves", done, _THRESHOLD_ROUNDS)
        policy = policy.eased(ground.on_each(policy, logs))
    return policy


def _check(trainee: Trainee, ground: Ground) -> Check:
    logs = ground.logs(CHECKING, scaled(CHECKING_LOGS, trainee.options), LOG_CALLS)
    trials = ground.on_each(trainee, logs)
    return Check(
        calls=sum(len(log.world.calls) for log in logs),
        late_share=float(np.mean([trial.late_share for trial in trials])),
        static_late_share=static_late(logs, ground.brief),
        extra_moves=float(np.mean([trial.extra_moves for trial in trials])),
    )


def static_late(logs: Sequence[Prepared], brief: TrainingData) -> float:
    return float(np.mean([late_share(run(log), urgent_only=brief.urgent_only) for log in logs]))
