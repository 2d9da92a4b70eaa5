"""The low-level planner: one search for the best move among some units and stations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim.demand import Spike
from ersim.engine.layout import NO_UNIT
from ersim.policies.layout import Futures, ServiceTimes
from ersim.policies.move_up.hierarchical.chains import Forecast
from ersim.policies.move_up.hierarchical.options import HierarchicalOptions
from ersim.policies.move_up.hierarchical.racing import race
from ersim.policies.move_up.hierarchical.regions import Regions
from ersim.policies.move_up.hierarchical.search import (
    Scope,
    Trees,
    list_first_moves,
    score_first_moves,
)
from ersim.policies.move_up.hierarchical.tree import NODE
from ersim.policies.move_up.hierarchical.vehicle_calls import worst_response_s
from ersim.policies.move_up.policy import DecisionPoint
from ersim.policies.rollout import new_rollout
from ersim.prepare.sites import inside
from ersim.prepare.world import Prepared

_NODES_AN_ITERATION = 32
_DEEPEST = 16
_SPARE_CALLS = 30


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What the searches know of the city, all from the earlier half."""

    options: HierarchicalOptions
    vehicle: str
    urgent_only: bool
    regions: Regions
    regions_of_site: Ints
    futures: Futures
    service: ServiceTimes


class Outlook:
    """The spikes that are forecast in one run."""

    def __init__(self, spikes: Sequence[Spike], site_xy: Floats) -> None:
        areas = list(dict.fromkeys(spike.area for spike in spikes))
        self.in_area = np.zeros((len(areas), len(site_xy)), bool)
        for row, area in zip(self.in_area, areas, strict=True):
            row[slice(None) if area is None else inside(area, site_xy)] = True
        self.area = np.array([areas.index(spike.area) for spike in spikes], np.int64)
        rows = [(spike.from_s, spike.until_s, spike.factor - 1) for spike in spikes]
        self.spikes = np.array(rows, float).reshape(-1, 3)

    def within(self, from_s: float, span_s: float) -> Ints:
        return np.flatnonzero((self.spikes[:, 0] < from_s + span_s) & (self.spikes[:, 1] > from_s))

    def peak(self, spikes: Ints) -> float:
        """No place has more than this many times its usual calls."""
        return 1 + float(self.spikes[spikes, 2].sum())


class LowLevel:
    def __init__(self, knowledge: Knowledge, run: Prepared, outlook: Outlook) -> None:
        self._knowledge, self._outlook = knowledge, outlook
        options, fleet = knowledge.options, run.world.fleet
        self._vehicle = run.workload.vehicles.index(knowledge.vehicle)
        self.movable: Bools = fleet.carries[:, self._vehicle] == 1
        self._usual = np.bincount(fleet.home[self.movable], minlength=len(fleet.room))

        around = (
            outlook.within(end_s - options.horizon_s, options.horizon_s)
            for end_s in outlook.spikes[:, 0] + 1
        )
        peak = max(map(outlook.peak, around), default=1.0)
        expected = peak * knowledge.futures.calls_per_s.max() * options.horizon_s
        rollout = new_rollout(
            run, knowledge.service, most_calls=math.ceil(2 * expected) + _SPARE_CALLS, seed=run.seed
        )
        self._fleet = fleet._replace(
            carries=np.zeros_like(fleet.carries),
            carriers_start=np.zeros_like(fleet.carriers_start),
            carriers=np.zeros_like(fleet.carriers),
        )
        self._rollout = rollout._replace(world=rollout.world._replace(fleet=self._fleet))
        most_moves = 1 + int(self.movable.sum()) * len(fleet.room)
        self.trees = Trees(
            nodes=np.zeros(1 + most_moves + _NODES_AN_ITERATION * options.iterations, NODE),
            path=np.zeros(_DEEPEST + 1, np.int64),
            idle_at=np.zeros(len(fleet.room), np.int64),
            full=np.zeros(len(fleet.room), bool),
            rollouts=np.zeros(1, np.int64),
        )

    def improve(
        self,
        moment: DecisionPoint,
        depots: Ints,
        givers: Bools,
        takers: Bools,
        *,
        must_move: bool = False,
    ) -> bool:
        """Change `depots` by the best move, if any, from regions that give to those that take."""
        knowledge, present, trees = self._knowledge, moment.current, self.trees
        options, regions, world = knowledge.options, knowledge.regions, present.world
        now_s, units = present.state.cursor["clock_s"][0], present.state.units
        region_of_unit, searched = regions.of_station[depots], givers | takers
        own = self.movable & givers[region_of_unit]
        if not (own & moment.may_move).any():
            return False
        self._field(self.movable & (searched[region_of_unit] | (options.borders == "open")))
        scope = Scope(
            units=np.flatnonzero(own & (moment.may_move | (units["clear_s"] > now_s))),
            stations=np.flatnonzero(takers[regions.of_station]),
            depots=depots,
            usual=self._usual,
            cleared=int(moment.unit),
            least_priority=0 if knowledge.urgent_only else world.rules.priority_count,
            worst_s=worst_response_s(world),
        )
        given = (present, self._rollout, self._forecast(now_s, searched), scope, trees)
        moves = trees.nodes[: list_first_moves(*given)].copy()

        def score(chosen: Ints, first_draw: int, chains: int) -> Floats:
            costs = np.empty((chains, len(chosen)))
            score_first_moves(*given, moves[chosen], options.iterations, first_draw, costs)
            return costs

        # The static plan rests on far more calls than a search, so going back to it needs less.
        over = np.bincount(depots[self.movable], minlength=len(self._usual)) - self._usual
        restores = (over[depots[moves["unit"]]] > 0) & (over[moves["station"]] < 0)
        caution = np.where(restores, 0.0, options.caution)
        move = moves[race(score, caution, options.samples, must_move=must_move)]
        if move["unit"] == NO_UNIT:
            return False
        if move["partner"] != NO_UNIT:
            depots[move["partner"]] = depots[move["unit"]]
        depots[move["unit"]] = move["station"]
        return True

    def _field(self, members: Bools) -> None:
        """Let only these units answer the rollout's calls."""
        fleet, indices = self._fleet, np.flatnonzero(members)
        fleet.carries[:, self._vehicle] = members
        fleet.carriers[: len(indices)] = indices
        fleet.carriers_start[self._vehicle + 1 :] = len(indices)

    def _forecast(self, now_s: float, searched: Bools) -> Forecast:
        knowledge, outlook = self._knowledge, self._outlook
        spikes = outlook.within(now_s, knowledge.options.horizon_s)
        peak, futures = outlook.peak(spikes), knowledge.futures
        return Forecast(
            futures=futures._replace(calls_per_s=futures.calls_per_s * peak),
            peak=peak,
            horizon_s=float(knowledge.options.horizon_s),
            regions_of_site=knowledge.regions_of_site,
            searched=searched,
            spikes=outlook.spikes[spikes],
            spike_area=outlook.area[spikes],
            in_area=outlook.in_area,
        )
