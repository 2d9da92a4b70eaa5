"""One redeployment: the greedy placement, and the check of its moves on fresh futures."""

from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim.policies.layout import DecisionState
from ersim.policies.move_up.baselines.posting import posts_of
from ersim.policies.move_up.greedy.trials import AWAY, Trial, fill_costs
from ersim.policies.move_up.policy import Move

_LAZY_BATCH = 3
_CHECKS = 4


@dataclass(frozen=True, eq=False)
class Judge:
    """Costs plans on numbered samples of futures. The same sample is always the same futures."""

    present: DecisionState
    trial: Trial
    futures: int

    def costs(
        self, plans: Ints, sample: int, wanted: Bools | None = None, hopes: Floats | None = None
    ) -> Floats:
        """By future and plan, and 0 where not `wanted`."""
        costs = np.zeros((self.futures, len(plans)))
        wanted = np.ones(costs.shape, bool) if wanted is None else np.ascontiguousarray(wanted)
        hopes = np.zeros((0, 0)) if hopes is None else hopes
        fill_costs(self.present, self.trial, plans, sample * self.futures, wanted, costs, hopes)
        return costs


def place_greedily(judge: Judge, free: Ints, drives_s: Floats, room: Ints, *, lazy: bool) -> Ints:
    """The paper's Algorithm 3: take the free units away, and put back one at a time.

    A post is tried with the unit that has it already, or else the nearest, from where that unit
    is. Units that would gain nothing keep their posts. `room` is for the free units.
    """
    plan, room, stations = posts_of(judge.present), room.copy(), np.arange(len(room))
    own = plan[free]
    wait_s = np.where(own[:, None] == stations, -1.0, drives_s)
    plan[free] = AWAY
    hopes, bounds = np.ones((judge.futures, len(room))), np.full(len(room), np.inf)
    for _ in free:
        hopeful = hopes.max(axis=1, keepdims=True) > 0
        before = judge.costs(plan[None], 0, hopeful, hopes if lazy else None)
        bounds = np.minimum(bounds, hopes.sum(axis=0)) if lazy else np.full(len(room), np.inf)
        rows, soonest_s = wait_s.argmin(axis=0), wait_s.min(axis=0)
        untried = np.argsort(-bounds, kind="stable")
        untried = untried[((room > 0) & (soonest_s < np.inf) & (bounds > 0))[untried]]
        gains = np.zeros(len(room))
        while len(untried) and bounds[untried[0]] >= gains.max():
            batch, untried = np.split(untried, [_LAZY_BATCH if lazy else len(untried)])
            plans, wanted = _varied(plan, free[rows[batch]], batch), hopes[:, batch] > 0
            saved = before - judge.costs(plans, 0, wanted)
            gains[batch] = bounds[batch] = (saved * wanted).sum(axis=0)
        if gains.max() <= 0:
            break
        post = np.where(gains == gains.max(), soonest_s, np.inf).argmin()
        plan[free[rows[post]]], wait_s[rows[post]] = post, np.inf
        room[post] -= 1
    return np.where(plan[free] == AWAY, own, plan[free])


def confirmed(judge: Judge, moves: list[Move], caution: float) -> list[Move]:
    """The moves that gain on futures which had no part in proposing them, the surest first.

    Each is judged with those before it made. One that falls behind is dropped at once.
    """
    plan, made, sample = posts_of(judge.present), list[Move](), 0
    left = np.array(moves, np.int64).reshape(-1, 2)
    while len(left):
        gains = np.zeros((0, len(left)))
        for _ in range(_CHECKS):
            sample += 1
            costs = judge.costs(np.vstack([plan, _varied(plan, *left.T)]), sample)
            gains = np.vstack([gains, costs[:, :1] - costs[:, 1:]])
            ahead = gains.sum(axis=0) > 0
            left, gains = left[ahead], gains[:, ahead]
            if not len(left):
                return made
        sure = gains.mean(axis=0) - caution * gains.std(axis=0, ddof=1) / len(gains) ** 0.5
        if sure.max() <= 0:
            break
        unit, post = left[sure.argmax()].tolist()
        plan[unit], left = post, np.delete(left, sure.argmax(), axis=0)
        made.append((unit, post))
    return made


def _varied(plan: Ints, units: Ints, posts: Ints) -> Ints:
    """A copy of the plan for each unit, with that unit at its post."""
    plans = np.tile(plan, (len(units), 1))
    plans[np.arange(len(units)), units] = posts
    return plans
