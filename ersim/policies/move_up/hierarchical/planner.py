"""The policy: the high level shares the units among regions, and the low level posts them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Bools, Ints
from ersim.demand import Spike
from ersim.policies.move_up.hierarchical.high_level import Estimator, share_out
from ersim.policies.move_up.hierarchical.low_level import Knowledge, LowLevel, Outlook
from ersim.policies.move_up.policy import ON_REQUEST, DecisionPoint, Move, Triggers
from ersim.prepare.world import Prepared

REPLAN_S = 3600.0
_MOST_MOVES_A_REGION = 3


@dataclass(frozen=True, eq=False)
class HierarchicalPolicy:
    knowledge: Knowledge
    service_s: float
    wait_s: Estimator | None
    """None for the low level alone."""

    @property
    def triggers(self) -> Triggers:
        return Triggers(on_clearing=True, after_call=True, every_s=REPLAN_S, clock_restarts=True)

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> "Planner":
        return Planner(self, run, spikes)


class Planner:
    """Makes one run's decisions. It plans again only what has changed, or has stood for an hour."""

    def __init__(self, policy: HierarchicalPolicy, run: Prepared, spikes: Sequence[Spike]) -> None:
        self._policy, self._regions = policy, policy.knowledge.regions
        self._outlook = Outlook(spikes, run.tables.sites.xy)
        self.low_level = LowLevel(policy.knowledge, run, self._outlook)
        self._promised: dict[int, int] = {}
        """The post that a unit on a call is to take when it clears."""
        self._planned: dict[object, tuple[object, float]] = {}
        """What each region, and the high level, was last planned for, and when."""
        self._shares: dict[object, Ints] = {}

    def __call__(self, moment: DecisionPoint) -> list[Move]:
        units, now_s = moment.current.state.units, moment.current.state.cursor["clock_s"][0]
        if moment.trigger == ON_REQUEST:
            self._planned.clear()
        posts, on_call = units["post"].astype(np.int64), units["clear_s"] > now_s
        depots = posts.copy()
        for unit, post in self._promised.items():
            if on_call[unit] or moment.may_move[unit]:
                depots[unit] = post
        spikes = self._outlook.within(now_s, self._policy.knowledge.options.horizon_s)
        if self._policy.wait_s is not None:
            on_duty = (now_s < units["off_from_s"]) | (now_s >= units["off_until_s"])
            shares = self._share_out(self._policy.wait_s, self.low_level.movable & on_duty, spikes)
            self._balance(moment, depots, shares, self.low_level.movable & on_duty)
        for region in range(len(self._regions)):
            self._plan_region(moment, depots, region, spikes)
        changed = np.flatnonzero(depots != posts).tolist()
        self._promised = {unit: int(depots[unit]) for unit in changed if on_call[unit]}
        return [(unit, int(depots[unit])) for unit in changed if not on_call[unit]]

    def _share_out(self, wait_s: Estimator, on_duty: Bools, spikes: Ints) -> Ints:
        regions, outlook, units = self._regions, self._outlook, int(on_duty.sum())
        if (key := (units, *spikes)) not in self._shares:
            factor = 1 + outlook.spikes[spikes, 2] @ outlook.in_area[outlook.area[spikes]]
            rates = regions.total(regions.site_calls_per_s * factor)
            service_s = self._policy.service_s
            self._shares[key] = share_out(units, rates, regions.most_units, service_s, wait_s)
        return self._shares[key]

    def _balance(self, moment: DecisionPoint, depots: Ints, shares: Ints, on_duty: Bools) -> None:
        """With open borders a search can judge a transfer, and turns down a useless one."""

        def over() -> Ints:
            held = np.bincount(self._regions.of_station[depots[on_duty]], minlength=len(shares))
            return np.asarray(held - shares)

        forced = self._policy.knowledge.options.borders == "closed"
        if forced or self._is_due("shares", over().tobytes(), moment):
            while over().min() < 0 and self.low_level.improve(
                moment, depots, over() > 0, over() < 0, must_move=forced
            ):
                pass
            self._note("shares", over().tobytes(), moment)

    def _plan_region(self, moment: DecisionPoint, depots: Ints, region: int, spikes: Ints) -> None:
        free = moment.may_move & (self._regions.of_station[depots] == region)
        situation = free.tobytes(), spikes.tobytes()
        if self._is_due(region, situation, moment):
            alone = np.arange(len(self._regions)) == region
            for _ in range(_MOST_MOVES_A_REGION):
                if not self.low_level.improve(moment, depots, alone, alone):
                    break
            self._note(region, situation, moment)

    def _is_due(self, subject: object, situation: object, moment: DecisionPoint) -> bool:
        before, then_s = self._planned.get(subject, (None, -np.inf))
        now_s = moment.current.state.cursor["clock_s"][0]
        return bool(situation != before or now_s >= then_s + REPLAN_S)

    def _note(self, subject: object, situation: object, moment: DecisionPoint) -> None:
        self._planned[subject] = situation, moment.current.state.cursor["clock_s"][0]
