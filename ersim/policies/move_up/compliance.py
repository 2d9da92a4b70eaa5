"""A compliance table: for each number of idle units, the posts that they should hold.

It is nested: each row is the one before and one more post. So a call or a clearing leaves at most
one post to fill, by one unit or by a relay of two.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.formatting import percent
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Table
from ersim.demand import Spike
from ersim.errors import InputError
from ersim.model.base import Name, Seconds, Share
from ersim.policies.move_up.baselines.coverage import coverage_of, unmoved_run
from ersim.policies.move_up.baselines.nesting import idle_shares, nested_posts
from ersim.policies.move_up.baselines.posting import (
    check_movable,
    drives_from,
    fewest_moves,
    idle_units,
    posts_of,
    room_left,
)
from ersim.policies.move_up.baselines.tuning import (
    Tuned,
    Tuning,
    tune,
    tuning_chart,
    tuning_note,
    tuning_tables,
)
from ersim.policies.move_up.method import MoveUpMethod, PolicyDescription
from ersim.policies.move_up.policy import Decide, DecisionPoint, Move, TrainingData, Triggers
from ersim.prepare.world import Prepared

_S_A_CALL = 3e-4


class ComplianceOptions(Tuning):
    relay_saving_s: Seconds | None = 300
    """Two units share a move if all posts are then held this much sooner. None is never."""


class ComplianceTable(Tuned):
    posts: tuple[Name, ...]
    """With k units idle they hold the first k. A station named twice holds two."""
    idle_shares: tuple[Share, ...]
    """The share of sampled calls that found 1, 2, 3 and so on idle, without move-up."""


@dataclass(frozen=True, eq=False)
class Compliance:
    order: Ints
    movable: Bools
    relay_saving_s: float | None

    @property
    def triggers(self) -> Triggers:
        return Triggers(on_clearing=True, after_call=True)

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        return self._decide

    def _decide(self, moment: DecisionPoint) -> list[Move]:
        present, units = moment.current, np.flatnonzero(moment.may_move)
        posts = posts_of(present)
        pinned = posts[self.movable & idle_units(present) & ~moment.may_move].tolist()
        room = room_left(present.world.fleet.room, posts[~moment.may_move])
        wanted = self._wanted(len(units), pinned, room.tolist())
        if sorted(wanted) == sorted(posts[units].tolist()):
            return []
        drives_s = drives_from(present, units)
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
    rows = [
        [Cell(str(idle), idle), Cell(post), Cell(percent(share), share)]
        for idle, (post, share) in enumerate(zip(table.posts, table.idle_shares, strict=True), 1)
    ]
    title = "Compliance table: hold the post in the row, and every post above it"
    return Table(title, ["Idle units", "Post", "Share of calls"], rows)


def _relayed(move: Move, posts: Ints, drives_s: Floats, saving_s: float) -> list[Move]:
    """A nearer unit takes the empty post and the spare unit takes its, if that saves enough."""
    spare, empty = move
    both_s = np.maximum(drives_s[:, empty], drives_s[spare, posts])
    both_s[posts == empty] = both_s[spare] = np.inf
    nearer = int(both_s.argmin())
    if both_s[nearer] + saving_s >= drives_s[move]:
        return [move]
    return [(nearer, empty), (spare, int(posts[nearer]))]


def _estimate_s(
    brief: TrainingData, options: ComplianceOptions, days: float
) -> tuple[float, float]:
    calls = brief.history.demand.calls_an_hour.mean() * 24 * days
    return options.calls_to_run * _S_A_CALL, float(calls * _S_A_CALL)


def _learn(
    brief: TrainingData, options: ComplianceOptions, executor: Executor | None, monitor: Monitor
) -> ComplianceTable:
    earlier, movable, unmoved = brief.history.earlier, brief.movable, unmoved_run(brief)
    coverage, shares = coverage_of(brief, unmoved), idle_shares(unmoved, movable)
    homes = earlier.world.fleet.home
    room = room_left(earlier.world.fleet.room, homes[~movable])
    policies: dict[float, Compliance] = {}
    for busy_share in options.busy_shares:
        monitor.step("Drawing up compliance tables", len(policies), len(options.busy_shares))
        order = nested_posts(coverage, shares, room, busy_share, homes[movable])
        policies[busy_share] = Compliance(order, movable, options.relay_saving_s)
    tuned = tune(brief, options, policies, executor, monitor)
    posts = tuple(earlier.city.stations[post].name for post in policies[tuned.busy_share].order)
    return ComplianceTable(**dict(tuned), posts=posts, idle_shares=tuple(shares))


def _build(brief: TrainingData, options: ComplianceOptions, table: ComplianceTable) -> Compliance:
    names = list(brief.history.earlier.city.station_names)
    if lost := [post for post in table.posts if post not in names]:
        raise InputError(
            f"The compliance table posts a unit at '{lost[0]}', which this scenario does not "
            "have. Train the table again."
        )
    order = np.array([names.index(post) for post in table.posts])
    return Compliance(order, brief.movable, options.relay_saving_s)


def _describe(
    _brief: TrainingData, _options: ComplianceOptions, table: ComplianceTable
) -> PolicyDescription:
    rule = "After each call and each clearing, idle units move to hold the first posts of a table."
    tables = (posts_table(table), *tuning_tables(table))
    return PolicyDescription((rule, tuning_note(table)), tables, tuning_chart(table.tried))


METHOD = MoveUpMethod(
    "Compliance table", ComplianceTable, check_movable, _estimate_s, _learn, _build, _describe
)
