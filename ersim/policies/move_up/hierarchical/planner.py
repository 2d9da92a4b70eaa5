"""The hierarchical policy, which shares units among regions and then posts them in each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Bools, Ints
from ersim.demand import Spike
from ersim.policies.move_up.hierarchical.high_level import WaitEstimator, allocate_units
from ersim.policies.move_up.hierarchical.low_level import (
    LowLevelPlanner,
    SearchInputs,
    SpikeForecast,
)
from ersim.policies.move_up.policy import ON_REQUEST, DecisionPoint, Move, Triggers
from ersim.prepare.world import Prepared

REPLAN_S = 3600.0
_MOST_MOVES_A_REGION = 3


@dataclass(frozen=True, eq=False)
class HierarchicalPolicy:
    """The hierarchical planner as a `MoveUpPolicy`."""

    inputs: SearchInputs
    service_s: float
    wait_s: WaitEstimator | None
    """None for the low level alone."""

    @property
    def triggers(self) -> Triggers:
        return Triggers(on_clearing=True, after_call=True, every_s=REPLAN_S, clock_restarts=True)

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> "HierarchicalPlanner":
        return HierarchicalPlanner(self, run, spikes)


class HierarchicalPlanner:
    """Makes one run's decisions. It plans again only what has changed, or has stood for an hour."""

    def __init__(self, policy: HierarchicalPolicy, run: Prepared, spikes: Sequence[Spike]) -> None:
        self._policy, self._regions = policy, policy.inputs.regions
        self._spike_forecast = SpikeForecast(spikes, run.tables.sites.xy)
        self.low_level = LowLevelPlanner(policy.inputs, run, self._spike_forecast)
        self._promised: dict[int, int] = {}
        """The post that a unit on a call is to take when it clears."""
        self._planned: dict[object, tuple[object, float]] = {}
        """What each region, and the high level, was last planned for, and when."""
        self._shares: dict[object, Ints] = {}

    def __call__(self, point: DecisionPoint) -> list[Move]:
        units, now_s = point.current.state.units, point.current.state.cursor["clock_s"][0]
        if point.trigger == ON_REQUEST:
            self._planned.clear()
        posts, on_call = units["post"].astype(np.int64), units["clear_s"] > now_s
        planned_posts = posts.copy()
        for unit, post in self._promised.items():
            if on_call[unit] or point.may_move[unit]:
                planned_posts[unit] = post
        spikes = self._spike_forecast.within(now_s, self._policy.inputs.options.horizon_s)
        if self._policy.wait_s is not None:
            on_duty = (now_s < units["off_from_s"]) | (now_s >= units["off_until_s"])
            shares = self._allocate(self._policy.wait_s, self.low_level.movable & on_duty, spikes)
            self._balance(point, planned_posts, shares, self.low_level.movable & on_duty)
        for region in range(len(self._regions)):
            self._plan_region(point, planned_posts, region, spikes)
        changed = np.flatnonzero(planned_posts != posts).tolist()
        self._promised = {unit: int(planned_posts[unit]) for unit in changed if on_call[unit]}
        return [(unit, int(planned_posts[unit])) for unit in changed if not on_call[unit]]

    def _allocate(self, wait_s: WaitEstimator, on_duty: Bools, spikes: Ints) -> Ints:
        regions, forecast, units = self._regions, self._spike_forecast, int(on_duty.sum())
        if (key := (units, *spikes)) not in self._shares:
            factor = 1 + forecast.spikes[spikes, 2] @ forecast.in_area[forecast.area[spikes]]
            rates = regions.total(regions.site_calls_per_s * factor)
            service_s = self._policy.service_s
            self._shares[key] = allocate_units(units, rates, regions.most_units, service_s, wait_s)
        return self._shares[key]

    def _balance(
        self, point: DecisionPoint, planned_posts: Ints, shares: Ints, on_duty: Bools
    ) -> None:
        """With open borders a search can judge a transfer, and turns down a useless one."""

        def over() -> Ints:
            held = np.bincount(
                self._regions.of_station[planned_posts[on_duty]], minlength=len(shares)
            )
            return np.asarray(held - shares)

        forced = self._policy.inputs.options.borders == "closed"
        if forced or self._is_due("shares", over().tobytes(), point):
            while over().min() < 0 and self.low_level.improve(
                point, planned_posts, over() > 0, over() < 0, must_move=forced
            ):
                pass
            self._note("shares", over().tobytes(), point)

    def _plan_region(
        self, point: DecisionPoint, planned_posts: Ints, region: int, spikes: Ints
    ) -> None:
        free = point.may_move & (self._regions.of_station[planned_posts] == region)
        situation = free.tobytes(), spikes.tobytes()
        if self._is_due(region, situation, point):
            alone = np.arange(len(self._regions)) == region
            for _ in range(_MOST_MOVES_A_REGION):
                if not self.low_level.improve(point, planned_posts, alone, alone):
                    break
            self._note(region, situation, point)

    def _is_due(self, subject: object, situation: object, point: DecisionPoint) -> bool:
        before, then_s = self._planned.get(subject, (None, -np.inf))
        now_s = point.current.state.cursor["clock_s"][0]
        return bool(situation != before or now_s >= then_s + REPLAN_S)

    def _note(self, subject: object, situation: object, point: DecisionPoint) -> None:
        self._planned[subject] = situation, point.current.state.cursor["clock_s"][0]
