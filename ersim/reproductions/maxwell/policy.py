"""The policy of Maxwell et al. (2010), greedy for six basis functions, and its training.

Approximate dynamic programming loads `VARIANT` for every variant but `routes`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from ersim._support.arrays import Floats
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim._support.table import Column, Entry, Table, written_as
from ersim.demand import Spike
from ersim.errors import CancelledError
from ersim.evaluation.outcomes import Outcomes
from ersim.model.clock import HOUR_S
from ersim.policies.layout import Futures
from ersim.policies.move_up.adp.move_budget import MoveBudget, budget_on_request, new_balance
from ersim.policies.move_up.adp.options import BASIS_FUNCTIONS, AdpLearnt, AdpOptions
from ersim.policies.move_up.adp.policy import AdpPolicy, RunScore, finished, roomy_simulation
from ersim.policies.move_up.adp.training import (
    CHOOSING,
    CHOOSING_LOGS,
    FITTING,
    SEARCH_LOGS,
    SEARCHING,
    AdpVariant,
    PolicyEvaluator,
    TrainingProgress,
    VariantCost,
    evolution_strategy,
    scaled,
    tuned_threshold,
)
from ersim.policies.move_up.adp.zones import reach_table
from ersim.policies.move_up.policy import (
    ON_REQUEST,
    Decide,
    DecisionPoint,
    Move,
    TrainingData,
    counted_calls,
)
from ersim.policies.rollout import decision_state, new_rollout
from ersim.prepare.world import Prepared
from ersim.reproductions.maxwell.basis import FUNCTIONS, Basis, ZoneSums
from ersim.reproductions.maxwell.micro_simulation import (
    DISCOUNT_AN_HOUR,
    MOST_CALLS,
    Candidates,
    MicroSimulation,
    best_candidate,
    simulate_log,
)

_ZONES = 340
_CONSIDER_EVERY_S = 120.0
_FIRST_THRESHOLD = 0.02
_ASKED_THRESHOLD = 0.002
_MOST_EVENTS_A_NEED = 8
# Near the end of a log the costs to come are cut off. By this many hours, under 1% of them are.
_TAIL_HOURS = 21

_KAPPAS = (0.03, 0.1, 0.4, 1.6)
# The first is fitted to runs with no move in them, and says little of a kappa.
_ITERATIONS_A_KAPPA = 2
# At an effort of 1.
_FITTING_LOGS, _BOX_SAMPLES, _SEARCH_ROUNDS = 6, 16, 6

# Rough costs on one core.
_MICRO_SIMULATION_S_A_UNIT = 1.2e-7
_TO_DECISION_FACTOR = 3
_CONSIDERED_A_DAY = 720


class NormalEquations(NamedTuple):
    """The normal equations for fitting the basis functions to the costs that followed."""

    products: Floats
    with_costs: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class MaxwellPolicy(AdpPolicy):
    """The paper's policy. `kappa` scales the load in its Erlang formula."""

    kappa: float
    service_hours: float
    spot_calls_an_hour: Floats
    futures: Futures

    def budget_by_threshold(self) -> MoveBudget:
        return MoveBudget(self.extra_per_s, self.threshold, False, False, _CONSIDER_EVERY_S, 1)

    def weights_table(self) -> Table:
        basis = self.options.basis
        rows: list[list[Entry]] = [[self.names[n - 1], self.weights[n - 1]] for n in basis]
        if self.options.variant != "myopic" and {4, 6} & set(basis):
            rows.append(["Kappa", written_as("{:g}")(self.kappa)])
        columns = [Column("Basis function"), Column("Weight", written_as("{:.3f}"))]
        return Table("The value function", columns, rows)

    def learnt(self) -> AdpLearnt:
        return super().learnt().replace(kappa=self.kappa)

    def restored(self, learnt: AdpLearnt) -> Self:
        kappa = self.kappa if learnt.kappa is None else learnt.kappa
        return replace(super().restored(learnt), kappa=kappa)

    def context(self, run: Prepared) -> MicroSimulation:
        """Return the kernels' inputs and buffers for one run."""
        units, zones = len(self.reach.movable), self.reach.calls_an_hour.shape[1]
        most_candidates = 1 + max(units, self.reach.nowhere)
        load_hours = self.kappa * self.service_hours
        return MicroSimulation(
            basis=Basis(self.reach, self.spot_calls_an_hour, load_hours, self.urgent_only),
            weights=self.weights,
            samples=self.options.samples,
            to_decision=self.options.look_to == "decision",
            budget=self.budget,
            futures=self.futures,
            rollout=new_rollout(run, self.service, most_calls=MOST_CALLS, seed=run.seed),
            sums=ZoneSums(
                hour=np.full(2, -1),
                spot=np.zeros((2, units), np.int64),
                servers=np.zeros((2, zones), np.int64),
                load=np.zeros((2, zones)),
                lost=np.zeros((2, zones)),
                uncovered=np.zeros(2),
                missed=np.zeros(2),
            ),
            candidates=Candidates(
                moves=np.zeros((most_candidates, 2), np.int64),
                cost=np.zeros(most_candidates),
                posts=np.zeros(units, np.int64),
                fixed=np.zeros(units, bool),
                late_s=np.zeros(units),
                values=np.zeros(FUNCTIONS),
            ),
            balance=new_balance(),
        )

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        context = self.context(run)

        def decide(point: DecisionPoint) -> list[Move]:
            context.candidates.fixed[:], deciding = ~point.may_move, context
            if point.trigger == ON_REQUEST:
                budget, balance = budget_on_request(_ASKED_THRESHOLD, 1)
                deciding = context._replace(budget=budget, balance=balance)
            best = best_candidate(deciding, point.current, point.unit)
            unit, post = context.candidates.moves[best].tolist()
            return [(unit, post)] if best else []

        return decide

    def score_on(self, log: Prepared) -> RunScore:
        return self.simulate(log, most_events=0)[0]

    def normal_equations(self, log: Prepared) -> NormalEquations:
        """Run a log, and return the equations that fit its events to the costs that followed."""
        most_events = _MOST_EVENTS_A_NEED * len(log.world.needs)
        _, outcomes, times_s, values = self.simulate(log, most_events=most_events)
        late = outcomes.calls["late"] & counted_calls(log, urgent_only=self.urgent_only)
        late_s = (log.city.calls.received_s + outcomes.calls["first_response_s"])[late]
        whole = times_s <= times_s[-1] - _TAIL_HOURS * HOUR_S
        values, costs = values[whole], costs_to_come(times_s[whole], late_s)
        return NormalEquations(values.T @ values, values.T @ costs)

    def simulate(
        self, log: Prepared, *, most_events: int
    ) -> tuple[RunScore, Outcomes, Floats, Floats]:
        """Run a log. Return its score, its outcomes, and its events' times and basis functions."""
        context, simulation = self.context(log), roomy_simulation(log)
        times_s, values = np.zeros(most_events), np.zeros((most_events, FUNCTIONS))
        current = decision_state(simulation, log)
        recorded = simulate_log(context, current, simulation.via_s, times_s, values)
        outcomes = finished(simulation, log)
        score = self.score_of(outcomes, context.balance)
        return score, outcomes, times_s[:recorded], values[:recorded]


def costs_to_come(times_s: Floats, late_s: Floats) -> Floats:
    """Return the discounted count of the late arrivals after each time."""
    late_s, per_s = np.sort(late_s), np.log(DISCOUNT_AN_HOUR) / HOUR_S
    origin_s = times_s[:1].sum()
    log_tails = np.r_[np.logaddexp.accumulate(per_s * (late_s - origin_s)[::-1])[::-1], -np.inf]
    # An arrival worked out again from a response time may be a rounding error later.
    after = np.searchsorted(late_s, times_s + 1e-4, side="right")
    return np.asarray(np.exp(log_tails[after] - per_s * (times_s - origin_s)))


def _myopic_policy(training: TrainingData, options: AdpOptions, monitor: Monitor) -> MaxwellPolicy:
    """With every weight zero."""
    found = reach_table(
        training, most_zones=options.zones or _ZONES, whole_zones=True, monitor=monitor
    )
    reach = found.reach
    shape = (len(reach.start) - 1, reach.calls_an_hour.shape[1])
    reached = csr_array((reach.share, reach.zone.astype(int), reach.start.astype(int)), shape)
    return MaxwellPolicy(
        options=options,
        reach=reach,
        service=training.history.service,
        urgent_only=training.urgent_only,
        names=BASIS_FUNCTIONS,
        weights=np.zeros(FUNCTIONS),
        threshold=_FIRST_THRESHOLD,
        kappa=1.0 if options.kappa is None else options.kappa,
        service_hours=found.service_hours,
        spot_calls_an_hour=np.ascontiguousarray(reach.calls_an_hour @ reached.T),
        futures=training.history.futures(),
    )


def _kappas(options: AdpOptions) -> tuple[float, ...]:
    if options.kappa is not None:
        return (options.kappa,)
    return _KAPPAS if {4, 6} & set(options.basis) else (1.0,)


def policy_iteration_step(
    policy: MaxwellPolicy, logs: Sequence[Prepared], evaluator: PolicyEvaluator
) -> MaxwellPolicy:
    """Run the policy on the logs, and fit its weights to the costs that follow each event."""
    work = partial(_normal_equations, policy, logs)
    found = dict(as_finished(work, range(len(logs)), evaluator.executor, evaluator.monitor))
    if len(found) < len(logs):
        raise CancelledError("Fitting the weights")
    products = np.sum([found[log].products for log in range(len(logs))], axis=0)
    with_costs = np.sum([found[log].with_costs for log in range(len(logs))], axis=0)
    used, weights = np.array(policy.options.basis) - 1, np.zeros(len(policy.weights))
    weights[used] = np.linalg.lstsq(products[np.ix_(used, used)], with_costs[used], 1e-10)[0]
    return policy.with_weights(weights)


def _iterations(
    policy: MaxwellPolicy, numbers: range, log_count: int, evaluator: PolicyEvaluator
) -> Iterator[MaxwellPolicy]:
    """The iterations of those numbers. Each has logs of its own, whatever the kappa."""
    for number in numbers:
        logs = evaluator.logs(FITTING, log_count, batch=number)
        policy = policy_iteration_step(policy, logs, evaluator)
        yield policy


def _normal_equations(policy: MaxwellPolicy, logs: Sequence[Prepared], log: int) -> NormalEquations:
    return policy.normal_equations(logs[log])


def random_weights_near(centre: Floats, count: int, seed: int) -> list[Floats]:
    """Draw weights for the paper's random search: each evenly within half of its value."""
    return list(centre * np.random.default_rng(seed).uniform(0.5, 1.5, (count, len(centre))))


def _train(myopic: MaxwellPolicy, progress: TrainingProgress) -> Iterator[MaxwellPolicy]:
    """As in the paper, the weights are found with moves on clearing only."""
    options, evaluator = myopic.options, progress.evaluator
    logs = evaluator.logs(CHOOSING, scaled(CHOOSING_LOGS, options))
    progress.begin(_step_count(options), logs)
    best, least = replace(myopic, options=options.replace(extra_moves=0)), np.inf
    for line, found, late in _scored_policies(best, logs, evaluator):
        progress.add(line, late)
        if late < least:
            best, least = found, late if found.weights.any() else np.inf  # myopic only to begin
            yield replace(best, options=options)
    yield tuned_threshold(replace(best, options=options), evaluator)


def _step_count(options: AdpOptions) -> int:
    searches = {"random-search": _BOX_SAMPLES, "direct-search": _SEARCH_ROUNDS}
    searched = scaled(searches[options.variant], options) if options.variant in searches else 0
    others = (len(_kappas(options)) - 1) * min(_ITERATIONS_A_KAPPA, options.iterations)
    return 1 if options.variant == "myopic" else 1 + others + options.iterations + searched


def _scored_policies(
    myopic: MaxwellPolicy, logs: Sequence[Prepared], evaluator: PolicyEvaluator
) -> Iterator[tuple[str, MaxwellPolicy, float]]:
    """Yield each policy that is tried, with its line of the chart and its late share on `logs`."""
    options, seen = myopic.options, list[tuple[str, MaxwellPolicy, float]]()

    def scored(line: str, policy: MaxwellPolicy) -> tuple[str, MaxwellPolicy, float]:
        seen.append((line, policy, float(evaluator.late_shares(policy, logs, [policy.weights])[0])))
        return seen[-1]

    def best_fitted() -> MaxwellPolicy:
        return min(seen[1:], key=lambda each: each[2])[1]

    yield scored("Myopic", myopic)
    if options.variant == "myopic":
        return
    fitting_logs = scaled(_FITTING_LOGS, options)
    tried, latest = min(_ITERATIONS_A_KAPPA, options.iterations), {}
    for kappa in _kappas(options):
        first = replace(myopic, kappa=kappa)
        for policy in _iterations(first, range(tried), fitting_logs, evaluator):
            latest[kappa] = policy
            yield scored(f"Kappa {kappa:g}", policy)
    kappa, rest = best_fitted().kappa, range(tried, options.iterations)
    for policy in _iterations(latest[kappa], rest, fitting_logs, evaluator):
        yield scored(f"Kappa {kappa:g}, continued", policy)
    centre = best_fitted()
    if options.variant == "random-search":
        seed = evaluator.training.earlier.seed
        for weights in random_weights_near(centre.weights, scaled(_BOX_SAMPLES, options), seed):
            yield scored("Random search", centre.with_weights(weights))
    if options.variant == "direct-search":
        others = evaluator.logs(SEARCHING, scaled(SEARCH_LOGS, options), length=0.5)
        rounds = scaled(_SEARCH_ROUNDS, options)
        for policy in evolution_strategy(centre, _scale(centre), others, rounds, evaluator):
            yield scored("Direct search", policy)


def _scale(policy: MaxwellPolicy) -> Floats:
    """A weight that the fit left small must be free to grow, or to change its sign."""
    size, used = np.abs(policy.weights), np.isin(np.arange(1, 7), policy.options.basis)
    size[2:] = size[2:].max()
    return np.asarray(size * used)


def _cost(training: TrainingData, options: AdpOptions) -> VariantCost:
    units, posts = int(training.movable.sum()), len(training.earlier.city.stations)
    calls_a_day = 24 * float(training.history.demand.calls_an_hour.mean())
    move_s = _MICRO_SIMULATION_S_A_UNIT * units * options.samples
    move_s *= _TO_DECISION_FACTOR if options.look_to == "decision" else 1
    considered = options.extra_moves * units if options.extra_by == "clock" else _CONSIDERED_A_DAY
    extra_s = bool(options.extra_moves) * considered / calls_a_day * 2 * move_s * units
    logs_a_step = (_FITTING_LOGS + CHOOSING_LOGS) * options.effort
    return VariantCost(_step_count(options) * logs_a_step, move_s * posts, extra_s)


VARIANT = AdpVariant(_myopic_policy, _train, _cost)
