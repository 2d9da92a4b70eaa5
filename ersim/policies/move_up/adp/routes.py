"""The default variant: greedy for a value function that follows every unit along its route."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim._support.table import PERCENT, Column, Table, written_as
from ersim.demand import Spike
from ersim.policies.move_up.adp.move_budget import MoveBudget, budget_on_request, new_balance
from ersim.policies.move_up.adp.options import AdpOptions
from ersim.policies.move_up.adp.policy import AdpPolicy, RunScore, finished, roomy_simulation
from ersim.policies.move_up.adp.reach import fill_ahead
from ersim.policies.move_up.adp.training import (
    CHOOSING,
    CHOOSING_LOGS,
    SEARCH_LOGS,
    SEARCH_PAIRS,
    SEARCHING,
    AdpVariant,
    TrainingProgress,
    VariantCost,
    evolution_strategy,
    scaled,
)
from ersim.policies.move_up.adp.value_function import (
    DRAWS,
    CoverForecast,
    RoutesContext,
    RouteTable,
    StepWeights,
    decide_moves,
    simulate_log,
)
from ersim.policies.move_up.adp.zones import ReachTable, reach_table
from ersim.policies.move_up.policy import ON_REQUEST, Decide, DecisionPoint, Move, TrainingData
from ersim.policies.rollout import decision_state, new_rollout
from ersim.prepare.world import Prepared

AFTER_MINUTES = np.array([1.5, 4.5, 8, 12, 17, 24, 34, 50])
# Each is 0 where the search starts, and a change of 1 is a large one.
NAMES = ("horizon", "delay", "busy", "busy_growth", "clearing", "driving")

_ZONES = 150
_NEAREST_POSTS = 6
_MOST_AT_ONCE = 3
_FIRST_THRESHOLD = 0.007
_ASKED_THRESHOLD = 0.003
_SEARCH_ROUNDS = 14
# Rough costs of a call, on one core.
_S_A_UNIT_OR_POST = 6e-7
_EXTRA_MOVES_FACTOR = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class RoutesPolicy(AdpPolicy):
    """The policy of the `routes` variant."""

    routes: RouteTable
    service_hours: float

    def budget_by_threshold(self) -> MoveBudget:
        threshold = float(self.threshold * self.reach.citywide.mean())
        return MoveBudget(self.extra_per_s, threshold, True, True, np.inf, _MOST_AT_ONCE)

    @property
    def step_weights(self) -> StepWeights:
        """The weight of each time ahead, from the six parameters that are searched.

        Those shape smooth curves, since a search could not tell neighbouring times apart.
        """
        horizon, delay, busy, busy_growth, clearing, driving = self.weights
        quarters = AFTER_MINUTES / 15
        step: Floats = np.gradient(quarters) * quarters ** (delay / 2)
        step *= np.exp(-AFTER_MINUTES / (50 * np.exp(horizon)))
        busy_share = self.service_hours / self.reach.movable.sum()  # for each call an hour
        return StepWeights(
            step=step / step.sum(),
            busy_odds=busy_share * 0.75 * np.exp(busy) * quarters ** (0.8 + 0.4 * busy_growth),
            clearing=float(expit(1.5 * clearing - 0.7)),
            per_drive_s=float(driving * 5e-6),
        )

    def weights_table(self) -> Table:
        weights = self.step_weights
        odds = weights.busy_odds * self.reach.citywide.mean()
        columns = [
            Column("Minutes ahead", written_as("{:g}")),
            Column("Weight", PERCENT),
            Column("Units taken to be called away", PERCENT),
        ]
        rows = np.c_[AFTER_MINUTES, weights.step, odds / (1 + odds)].tolist()
        return Table("How it weighs cover in the time ahead", columns, rows)

    def context(self, run: Prepared) -> RoutesContext:
        """Return the kernels' inputs and buffers for one run."""
        units, steps = len(self.reach.movable), len(AFTER_MINUTES)
        forecast = CoverForecast(
            missed=np.zeros((steps, self.reach.calls_an_hour.shape[1])),
            free=np.zeros(steps),
            spot=np.zeros(units, np.int64),
            posts=np.zeros(units, np.int64),
            fixed=np.zeros(units, bool),
            cleared_spot=np.zeros((units, DRAWS), np.int64),
            cleared_s=np.zeros((units, DRAWS)),
            moves=np.zeros((units, 2), np.int64),
        )
        rollout = new_rollout(run, self.service, most_calls=0, seed=run.seed)
        return RoutesContext(
            self.reach,
            self.routes,
            self.step_weights,
            self.budget,
            rollout,
            forecast,
            new_balance(),
        )

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        context = self.context(run)

        def decide(point: DecisionPoint) -> list[Move]:
            context.forecast.fixed[:], deciding = ~point.may_move, context
            if point.trigger == ON_REQUEST:
                threshold = float(_ASKED_THRESHOLD * self.reach.citywide.mean())
                budget, balance = budget_on_request(threshold, len(point.may_move))
                deciding = context._replace(budget=budget, balance=balance)
            count = decide_moves(deciding, point.current, point.unit)
            return [(unit, post) for unit, post in context.forecast.moves[:count].tolist()]

        return decide

    def score_on(self, log: Prepared) -> RunScore:
        context, simulation = self.context(log), roomy_simulation(log)
        out_of_reach = simulate_log(context, decision_state(simulation, log), simulation.via_s)
        objective = out_of_reach / len(log.world.calls)
        return self.score_of(finished(simulation, log), context.balance, objective)


def _untrained(training: TrainingData, options: AdpOptions, monitor: Monitor) -> RoutesPolicy:
    found = reach_table(
        training, most_zones=options.zones or _ZONES, whole_zones=False, monitor=monitor
    )
    return RoutesPolicy(
        options=options,
        reach=found.reach,
        service=training.history.service,
        urgent_only=training.urgent_only,
        names=NAMES,
        weights=np.zeros(len(NAMES)),
        threshold=_FIRST_THRESHOLD,
        routes=_routes(training, found),
        service_hours=found.service_hours,
    )


def _routes(training: TrainingData, found: ReachTable) -> RouteTable:
    world, after_s = training.earlier.world, AFTER_MINUTES * 60
    stations = len(world.fleet.room)
    drive_s = np.zeros((len(found.spots), stations), np.float32)
    ahead = np.zeros((*drive_s.shape, len(after_s)), np.uint16)
    fill_ahead(world.ways, found.reach.grid, found.spots, after_s, drive_s, ahead)
    if not world.rules.free_on_clearing:
        ahead[ahead >= stations] = found.reach.nowhere
    nearest = np.argsort(np.where(world.fleet.room > 0, drive_s, np.inf), axis=1, kind="stable")
    return RouteTable(after_s, ahead, drive_s, nearest[:, :_NEAREST_POSTS].astype(np.uint16))


def _train(policy: RoutesPolicy, progress: TrainingProgress) -> Iterator[RoutesPolicy]:
    evaluator, rounds = progress.evaluator, scaled(_SEARCH_ROUNDS, policy.options)
    logs = evaluator.logs(SEARCHING, scaled(SEARCH_LOGS, policy.options))
    shown = evaluator.logs(CHOOSING, scaled(CHOOSING_LOGS, policy.options))
    progress.begin(rounds, shown)
    for found in evolution_strategy(policy, np.ones(len(policy.weights)), logs, rounds, evaluator):
        yield found
        progress.add("Direct search", evaluator.late_shares(found, shown, [found.weights])[0])


def _cost(training: TrainingData, options: AdpOptions) -> VariantCost:
    call_s = _S_A_UNIT_OR_POST * (int(training.movable.sum()) + len(training.earlier.city.stations))
    call_s *= _EXTRA_MOVES_FACTOR if options.extra_moves else 1
    logs = _SEARCH_ROUNDS * (2 * SEARCH_PAIRS + CHOOSING_LOGS) * options.effort
    return VariantCost(logs, call_s, 0.0)


VARIANT = AdpVariant(_untrained, _train, _cost)
