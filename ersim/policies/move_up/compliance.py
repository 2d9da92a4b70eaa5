"""A compliance table: for each number of idle units, the posts that they should hold.

It is nested: each row is the one before and one more post. So a call or a clearing leaves at most
one post to fill, by one unit or by a relay of two.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.progress import Monitor
from ersim._support.table import COUNT, PERCENT, Column, Table
from ersim.demand import Spike
from ersim.errors import InputError
from ersim.evaluation.outcomes import Outcomes
from ersim.model.base import Name, Seconds, Share
from ersim.policies.move_up.coverage import (
    Coverage,
    TunedBusyShare,
    TuningOptions,
    coverage_of,
    tune,
    tuning_chart,
    tuning_note,
    tuning_tables,
    unmoved_run,
)
from ersim.policies.move_up.method import MoveUpMethod, PolicyDescription
from ersim.policies.move_up.policy import Decide, DecisionPoint, Move, TrainingData, Triggers
from ersim.policies.move_up.posts import (
    check_movable,
    drives_from,
    fewest_moves,
    idle_units,
    posts_of,
    room_left,
)
from ersim.prepare.world import Prepared

_S_A_CALL = 3e-4
_MOST_PASSES = 8
_NEGLIGIBLE = 1e-9
# Numbers of idle units that were never seen still deserve a sensible row.
_LEAST_SHARE = 1e-3


class ComplianceOptions(TuningOptions):
    """The options of the compliance table."""

    relay_saving_s: Seconds | None = 300
    """Two units share a move if all posts are then held this much sooner. None is never."""


class ComplianceTable(TunedBusyShare):
    """A compliance table, as it is saved and printed."""

    posts: tuple[Name, ...]
    """With k units idle they hold the first k. A station named twice holds two."""
    idle_shares: tuple[Share, ...]
    """The share of sampled calls that found 1, 2, 3 and so on idle, without move-up."""


@dataclass(frozen=True, eq=False)
class Compliance:
    """The policy that keeps the idle units at the first posts of `order`."""

    order: Ints
    movable: Bools
    relay_saving_s: float | None

    @property
    def triggers(self) -> Triggers:
        return Triggers(on_clearing=True, after_call=True)

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        return self._decide

    def _decide(self, point: DecisionPoint) -> list[Move]:
        current, units = point.current, np.flatnonzero(point.may_move)
        posts = posts_of(current)
        pinned = posts[self.movable & idle_units(current) & ~point.may_move].tolist()
        room = room_left(current.world.fleet.room, posts[~point.may_move])
        wanted = self._wanted(len(units), pinned, room.tolist())
        if sorted(wanted) == sorted(posts[units].tolist()):
            return []
        drives_s = drives_from(current, units)
        moves = fewest_moves(posts[units], np.array(wanted, np.int64), drives_s)
        if self.relay_saving_s is not None and len(moves) == 1:
            moves = _relayed(moves[0], posts[units], drives_s, self.relay_saving_s)
        return [(int(units[row]), post) for row, post in moves]

    def _wanted(self, count: int, pinned: list[int], room: list[int]) -> list[int]:
        """The first posts that have room and that no idle unit which may not move holds."""
        wanted: list[int] = []
        for post in self.order.tolist():
            if post in pinned:
                pinned.remove(post)
            elif room[post] > 0 and len(wanted) < count:
                wanted.append(post)
                room[post] -= 1
        return wanted


def posts_table(table: ComplianceTable) -> Table:
    """Return a compliance table with a row for each number of idle units."""
    columns = [Column("Idle units", COUNT), Column("Post"), Column("Share of calls", PERCENT)]
    rows = zip(range(1, len(table.posts) + 1), table.posts, table.idle_shares, strict=True)
    title = "Compliance table: hold the post in the row, and every post above it"
    return Table(title, columns, rows)


def _relayed(move: Move, posts: Ints, drives_s: Floats, saving_s: float) -> list[Move]:
    """A nearer unit takes the empty post and the spare unit takes its, if that saves enough."""
    spare, empty = move
    both_s = np.maximum(drives_s[:, empty], drives_s[spare, posts])
    both_s[posts == empty] = both_s[spare] = np.inf
    nearer = int(both_s.argmin())
    if both_s[nearer] + saving_s >= drives_s[move]:
        return [move]
    return [(nearer, empty), (spare, int(posts[nearer]))]


def idle_shares(unmoved: Outcomes, movable: Bools) -> Floats:
    """Return the share of calls that found 1, 2, 3 and so on of the movable units idle."""
    world, runs = unmoved.prepared.world, unmoved.runs
    at_s, clear_s = world.calls["choose_s"], runs["clear_s"]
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
    """Return a post for each of `shares`, so that the cover averaged over them is locally best.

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


def _estimate_s(
    training: TrainingData, options: ComplianceOptions, days: float
) -> tuple[float, float]:
    calls = training.history.demand.calls_an_hour.mean() * 24 * days
    return options.calls_to_run * _S_A_CALL, float(calls * _S_A_CALL)


def _learn(
    training: TrainingData, options: ComplianceOptions, executor: Executor | None, monitor: Monitor
) -> ComplianceTable:
    earlier, movable, unmoved = (training.earlier, training.movable, unmoved_run(training))
    coverage, shares = coverage_of(training, unmoved), idle_shares(unmoved, movable)
    homes = earlier.world.fleet.home
    room = room_left(earlier.world.fleet.room, homes[~movable])
    policies: dict[float, Compliance] = {}
    for busy_share in options.busy_shares:
        monitor.step("Drawing up compliance tables", len(policies), len(options.busy_shares))
        order = nested_posts(coverage, shares, room, busy_share, homes[movable])
        policies[busy_share] = Compliance(order, movable, options.relay_saving_s)
    tuned = tune(training, options, policies, executor, monitor)
    posts = tuple(earlier.city.stations[post].name for post in policies[tuned.busy_share].order)
    return ComplianceTable(**dict(tuned), posts=posts, idle_shares=tuple(shares))


def _build(
    training: TrainingData, options: ComplianceOptions, table: ComplianceTable
) -> Compliance:
    names = list(training.earlier.city.station_names)
    if lost := [post for post in table.posts if post not in names]:
        raise InputError(
            f"The compliance table posts a unit at '{lost[0]}', which this scenario does not "
            "have. Train the table again."
        )
    order = np.array([names.index(post) for post in table.posts])
    return Compliance(order, training.movable, options.relay_saving_s)


def _describe(
    _training: TrainingData, _options: ComplianceOptions, table: ComplianceTable
) -> PolicyDescription:
    rule = "After each call and each clearing, idle units move to hold the first posts of a table."
    tables = (posts_table(table), *tuning_tables(table))
    return PolicyDescription((rule, tuning_note(table)), tables, tuning_chart(table.tried))


METHOD = MoveUpMethod(
    "Compliance table",
    ComplianceTable,
    check_movable,
    _estimate_s,
    _learn,
    _build,
    _describe,
    why_no_move="The idle units already hold the first posts of the table that have room.",
)
