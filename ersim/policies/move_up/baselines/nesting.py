"""The order of posts behind a nested compliance table: with k units idle, hold the first k."""

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim.evaluation.outcomes import Outcomes
from ersim.policies.move_up.baselines.coverage import Coverage

_MOST_PASSES = 8
_NEGLIGIBLE = 1e-9
# Numbers of idle units that were never seen still deserve a sensible row.
_LEAST_SHARE = 1e-3


def idle_shares(unmoved: Outcomes, movable: Bools) -> Floats:
    """The share of calls that found 1, 2, 3 and so on of the movable units idle."""
    world, runs = unmoved.prepared.world, unmoved.runs
    at_s, clear_s = world.calls["choose_s"], runs["arrival_s"] + world.needs["stay_s"]
    idle = np.zeros(len(at_s), np.int64)
    for unit in np.flatnonzero(movable):
        own = runs["unit"] == unit
        away_s = np.r_[np.c_[runs["sent_s"][own], clear_s[own]], unmoved.prepared.off_duty_s[unit]]
        begun, ended = np.sort(away_s, axis=0).T
        idle += np.searchsorted(begun, at_s) <= np.searchsorted(ended, at_s, side="right")
    return np.asarray(np.bincount(idle, minlength=movable.sum() + 1)[1:] / len(at_s))


def nested_posts(
    coverage: Coverage, shares: Floats, room: Ints, busy_share: float, homes: Ints
) -> Ints:
    """A post for each of `shares`, such that the cover averaged over them is locally the best.

    Of posts that are equally good, one of the units' `homes` is taken.
    """
    order, room, housed = np.zeros(0, np.int64), room.copy(), np.bincount(homes, None, len(room))
    for _ in shares:
        gains = coverage.gains(order, busy_share) + _NEGLIGIBLE * (housed > 0)
        post = int(np.argmax(np.where(room > 0, gains, -1.0)))
        order = np.r_[order, post]
        room[post] -= 1
        housed[post] -= 1
    weights = np.maximum(shares, _LEAST_SHARE)
    for _ in range(_MOST_PASSES):
        before = order.copy()
        for rank in range(len(order)):
            _improve(coverage, weights, order, room, rank, busy_share)
        if np.array_equal(before, order):
            break
    return order


def _improve(
    coverage: Coverage, weights: Floats, order: Ints, room: Ints, rank: int, busy_share: float
) -> None:
    """Give one rank another post, or swap it with a later rank, whichever gains more."""
    without = np.delete(order, rank)
    gains = np.array([coverage.gains(without[:row], busy_share) for row in range(rank, len(order))])
    # By row and station: what the rows from this rank down to that one gain by the change.
    gains = np.cumsum(weights[rank:, None] * (gains - gains[:, order[[rank]]]), axis=0)
    by_change = np.where(room > 0, gains[-1], 0.0)
    by_swap = np.r_[0.0, gains[np.arange(len(gains) - 1), order[rank + 1 :]]]
    if by_swap.max() > max(by_change.max(), _NEGLIGIBLE):
        other = rank + int(by_swap.argmax())
        order[[rank, other]] = order[[other, rank]]
    elif by_change.max() > _NEGLIGIBLE:
        room[order[rank]] += 1
        order[rank] = by_change.argmax()
        room[order[rank]] -= 1
