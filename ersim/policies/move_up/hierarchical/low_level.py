"""The low-level planner: one search for the best move among some units and stations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim.demand import Spike
from ersim.engine.layout import NO_UNIT
from ersim.policies.layout import Futures, ServiceTimes
from ersim.policies.move_up.hierarchical.options import HierarchicalOptions
from ersim.policies.move_up.hierarchical.regions import Regions
from ersim.policies.move_up.hierarchical.tree_search import (
    NODE,
    CallForecast,
    SearchScope,
    TreeBuffers,
    list_first_moves,
    score_first_moves,
)
from ersim.policies.move_up.hierarchical.vehicle_calls import worst_response_s
from ersim.policies.move_up.policy import DecisionPoint
from ersim.policies.rollout import new_rollout
from ersim.prepare.fleet import meant_for
from ersim.prepare.sites import inside
from ersim.prepare.world import Prepared

FIRST_ROUND = 50
"""The paper's number of chains. Each further round doubles the number so far."""

MoveCosts = Callable[[Ints, int, int], Floats]
"""The costs, by chain and move, of some moves on so many chains, from a chain's number on."""

_NODES_AN_ITERATION = 32
_DEEPEST = 16
_SPARE_CALLS = 30


@dataclass(frozen=True, eq=False)
class SearchInputs:
    """What the searches know of the city, all from the earlier half."""

    options: HierarchicalOptions
    vehicle: str
    movable: Bools
    urgent_only: bool
    regions: Regions
    regions_of_site: Ints
    futures: Futures
    service: ServiceTimes


class SpikeForecast:
    """The spikes that are forecast in one run. `spikes` is laid out as in `CallForecast`."""

    def __init__(self, spikes: Sequence[Spike], site_xy: Floats) -> None:
        areas = list(dict.fromkeys(spike.area for spike in spikes))
        self.in_area = np.zeros((len(areas), len(site_xy)), bool)
        for row, area in zip(self.in_area, areas, strict=True):
            row[slice(None) if area is None else inside(area, site_xy)] = True
        self.area = np.array([areas.index(spike.area) for spike in spikes], np.int64)
        rows = [(spike.from_s, spike.until_s, spike.factor - 1) for spike in spikes]
        self.spikes = np.array(rows, float).reshape(-1, 3)

    def within(self, from_s: float, span_s: float) -> Ints:
        """Return the indices of the spikes that overlap a span of time."""
        return np.flatnonzero((self.spikes[:, 0] < from_s + span_s) & (self.spikes[:, 1] > from_s))

    def peak(self, spikes: Ints) -> float:
        """Return a bound on the multiple of its usual calls that these spikes give any place."""
        return 1 + float(self.spikes[spikes, 2].sum())


class LowLevelPlanner:
    """Searches for moves during one run."""

    def __init__(self, inputs: SearchInputs, run: Prepared, spike_forecast: SpikeForecast) -> None:
        self._inputs, self._spike_forecast = inputs, spike_forecast
        options, fleet = inputs.options, run.world.fleet
        self.movable, self._whole_fleet = inputs.movable, fleet
        self._is_own = meant_for(inputs.vehicle, run.workload.vehicles)
        self._own_carriers = np.repeat(self._is_own, np.diff(fleet.carriers_start))
        self._usual = np.bincount(fleet.home[self.movable], minlength=len(fleet.room))

        around = (
            spike_forecast.within(end_s - options.horizon_s, options.horizon_s)
            for end_s in spike_forecast.spikes[:, 0] + 1
        )
        peak = max(map(spike_forecast.peak, around), default=1.0)
        expected = peak * inputs.futures.calls_per_s.max() * options.horizon_s
        rollout = new_rollout(
            run, inputs.service, most_calls=math.ceil(2 * expected) + _SPARE_CALLS, seed=run.seed
        )
        self._fleet = fleet._replace(
            carries=np.zeros_like(fleet.carries),
            carriers_start=np.zeros_like(fleet.carriers_start),
            carriers=np.zeros_like(fleet.carriers),
        )
        self._rollout = rollout._replace(world=rollout.world._replace(fleet=self._fleet))
        most_moves = 1 + int(self.movable.sum()) * len(fleet.room)
        self.trees = TreeBuffers(
            nodes=np.zeros(1 + most_moves + _NODES_AN_ITERATION * options.iterations, NODE),
            path=np.zeros(_DEEPEST + 1, np.int64),
            idle_at=np.zeros(len(fleet.room), np.int64),
            full=np.zeros(len(fleet.room), bool),
            rollouts=np.zeros(1, np.int64),
        )

    def improve(
        self,
        point: DecisionPoint,
        planned_posts: Ints,
        from_regions: Bools,
        to_regions: Bools,
        *,
        must_move: bool = False,
    ) -> bool:
        """Make in `planned_posts` the best move from some regions to others. False if none.

        With `must_move`, the least bad move is made even if none gains.
        """
        inputs, current, trees = self._inputs, point.current, self.trees
        options, regions, world = inputs.options, inputs.regions, current.world
        now_s, units = current.state.cursor["clock_s"][0], current.state.units
        region_of_unit, searched = regions.of_station[planned_posts], from_regions | to_regions
        own = self.movable & from_regions[region_of_unit]
        if not (own & point.may_move).any():
            return False
        answering = searched[region_of_unit] | (options.borders == "open")
        self._use_only(answering)
        scope = SearchScope(
            units=np.flatnonzero(own & (point.may_move | (units["clear_s"] > now_s))),
            stations=np.flatnonzero(to_regions[regions.of_station]),
            members=self.movable & answering,
            planned_posts=planned_posts,
            usual=self._usual,
            cleared=int(point.unit),
            least_priority=0 if inputs.urgent_only else world.rules.priority_count,
            worst_s=worst_response_s(world),
        )
        given = (current, self._rollout, self._forecast(now_s, searched), scope, trees)
        moves = trees.nodes[: list_first_moves(*given)].copy()

        def score(chosen: Ints, first_draw: int, chains: int) -> Floats:
            costs = np.empty((chains, len(chosen)))
            score_first_moves(*given, moves[chosen], options.iterations, first_draw, costs)
            return costs

        # The static plan rests on far more calls than a search, so going back to it needs less.
        over = np.bincount(planned_posts[self.movable], minlength=len(self._usual)) - self._usual
        restores = (over[planned_posts[moves["unit"]]] > 0) & (over[moves["station"]] < 0)
        caution = np.where(restores, 0.0, options.caution)
        move = moves[successive_halving(score, caution, options.samples, must_move=must_move)]
        if move["unit"] == NO_UNIT:
            return False
        if move["partner"] != NO_UNIT:
            planned_posts[move["partner"]] = planned_posts[move["unit"]]
        planned_posts[move["unit"]] = move["station"]
        return True

    def _use_only(self, members: Bools) -> None:
        """Let only these units answer the rollout's calls, and only the vehicle's needs."""
        fleet, whole = self._fleet, self._whole_fleet
        kept = self._own_carriers & members[whole.carriers]
        fleet.carries[:] = whole.carries * (members[:, None] & self._is_own)
        fleet.carriers[: kept.sum()] = whole.carriers[kept]
        fleet.carriers_start[1:] = np.append(0, kept.cumsum())[whole.carriers_start[1:]]

    def _forecast(self, now_s: float, searched: Bools) -> CallForecast:
        inputs, spike_forecast = self._inputs, self._spike_forecast
        spikes = spike_forecast.within(now_s, inputs.options.horizon_s)
        peak, futures = spike_forecast.peak(spikes), inputs.futures
        return CallForecast(
            futures=futures._replace(calls_per_s=futures.calls_per_s * peak),
            peak=peak,
            horizon_s=float(inputs.options.horizon_s),
            regions_of_site=inputs.regions_of_site,
            searched=searched,
            spikes=spike_forecast.spikes[spikes],
            spike_area=spike_forecast.area[spikes],
            in_area=spike_forecast.in_area,
        )


def successive_halving(
    score: MoveCosts, caution: Floats, samples: int, *, must_move: bool = False
) -> int:
    """Return the index of the move to make, where 0 is no move, from up to `samples` chains.

    A move must gain more over that than its `caution` in standard errors. Each round drops the
    half of the moves that promise least, and any that is unlikely to gain at all.
    """
    remaining, drawn = np.arange(1, len(caution)), 0
    totals, squares = np.zeros((2, len(caution)))
    while len(remaining):
        chains = min(max(drawn, FIRST_ROUND), samples - drawn)
        costs = score(np.concatenate([[0], remaining]), drawn, chains)
        gains = costs[:, :1] - costs[:, 1:]
        totals[remaining] += gains.sum(axis=0)
        squares[remaining] += (gains * gains).sum(axis=0)
        drawn += chains
        gain = totals[remaining] / drawn
        error = np.sqrt(np.maximum(squares[remaining] / drawn - gain**2, 0) / (drawn - 1))
        if drawn == samples:
            lower_bounds = gain - caution[remaining] * error
            surest = int(remaining[lower_bounds.argmax()])
            return surest if must_move or lower_bounds.max() > 0 else 0
        upper_bounds = gain + error
        best = np.argsort(-upper_bounds, kind="stable")[: math.ceil(len(remaining) / 2)]
        remaining = remaining[best[must_move | (upper_bounds[best] > 0)]]
    return 0
