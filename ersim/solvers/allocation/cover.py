"""A quick guess at which placements and moves are worth simulating. It decides nothing.

It is Daskin's expected cover: each unit is busy with the same chance, whatever the others do.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from ersim._support.arrays import Floats
from ersim.solvers.allocation.costs import Cost
from ersim.solvers.allocation.logs import PreparedLog
from ersim.solvers.allocation.roster import Placement, Roster

BUSY_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75)

_MOST_CALLS = 30_000
_NEGLIGIBLE = 1e-4
_ANY_ANSWER_S = np.array([1e300])


class CoverHeuristic:
    """Expected cover of a log's calls, grouped by the stations that could spare them a penalty."""

    def __init__(self, roster: Roster, cost: Cost, log: PreparedLog) -> None:
        self.roster, reach = roster, log.reach(roster, range(_MOST_CALLS))
        _, first = np.unique(reach.calls["log_row"], return_index=True)
        rows, response_s = reach.calls["log_row"][first], reach.response_s[first]
        at_stake = cost.of_calls(log.outcomes(roster, (), losing=True)[rows])
        limits_s = [*log.limits_s(cost, rows), _ANY_ANSWER_S]
        penalties = pairwise((0.0, *cost.penalties, cost.worst))
        groups, weights = [], []
        for limit_s, (lower, upper) in zip(limits_s, penalties, strict=True):
            within = (response_s <= limit_s)[(at_stake >= upper) & (upper > lower)]
            packed = np.packbits(within, axis=1)
            _, one, alike = np.unique(
                packed.view(f"V{packed.shape[1]}"), return_index=True, return_counts=True
            )
            groups.append(within[one])
            weights.append(alike * (upper - lower) / cost.worst)
        self._reaches = sparse.csr_array(np.concatenate(groups), dtype=float)
        self._weights = np.concatenate(weights)

    def guesses(self, near: Placement, size: int) -> dict[Placement, float]:
        """Return the best placement found from `near` for each of `BUSY_SHARES`.

        Each comes with the least busy share that leads to it.
        """
        guesses: dict[Placement, float] = {}
        for busy_share in BUSY_SHARES:
            near = self._improved(self.resized(near, size, busy_share), busy_share)
            guesses.setdefault(near, busy_share)
        return guesses

    def resized(self, placement: Placement, size: int, busy_share: float) -> Placement:
        """Return a placement of `size`: less the units least missed, or with the best additions."""
        while len(placement) > size:
            placement = self._one_fewer(placement, busy_share)
        room, kept = self.roster.room(size), list[int]()
        absent, allowed = self._absent(size, busy_share), self.roster.allowed(size)
        while len(kept) < size:
            slot = len(kept)
            is_open = (room > 0) & allowed[slot]
            if slot < len(placement) and is_open[placement[slot]]:
                station = placement[slot]
            else:
                gains = self._missed(tuple(kept), absent[:slot]) @ self._reaches
                station = int(np.argmax(np.where(is_open, gains, -1.0)))
            kept.append(station)
            room[station] -= 1
        return self.roster.canonical(tuple(kept))

    def moves(
        self, placement: Placement, busy_share: float, most: int
    ) -> tuple[Floats, list[Placement]]:
        """Return the expected change of cost, and the placement, for the `most` likeliest moves.

        A unit moves to a station with room, or changes places with a unit of another kind.
        """
        size, homes = len(placement), np.array(placement)
        absent, kinds = self._absent(size, busy_share), np.array(self.roster.kinds(size))
        missed = self._missed(placement, absent)
        matter = np.flatnonzero(missed > _NEGLIGIBLE)
        reaches = self._reaches[matter]
        both = (reaches.T @ (reaches * missed[matter, None])).toarray()
        only = both.diagonal()[:, None] - both  # what the first station reaches and the second not

        # One unit stands for all of its kind at its station. A move is a swap with nobody.
        units = np.unique(kinds * len(only) + homes, return_index=True)[1]
        free = np.flatnonzero(self.roster.room_left(placement, size))
        others = np.r_[units, np.full(len(free), -1)]
        start, end = homes[units, None], np.r_[homes[units], free]
        ratio = absent[units, None] / np.r_[absent[units], np.ones(len(free))]
        changes = only[start, end] * (1 / ratio - 1) + only[end, start] * (ratio - 1)
        allowed = (start != end) & ((others < 0) | (kinds[units, None] < kinds[others]))
        takes = self.roster.allowed(size)
        allowed &= takes[units[:, None], end] & ((others < 0) | takes[others, start])
        rows, columns = np.nonzero(allowed)
        order = np.argsort(changes[allowed], kind="stable")[:most]
        moved = []
        for row, column in zip(rows[order], columns[order], strict=True):
            after = homes.copy()
            after[units[row]] = end[column]
            if others[column] >= 0:
                after[others[column]] = homes[units[row]]
            moved.append(self.roster.canonical(tuple(after.tolist())))
        return changes[allowed][order], moved

    def _improved(self, placement: Placement, busy_share: float) -> Placement:
        """The placement after every move that is expected to gain."""
        for _ in range(2 * len(placement)):
            changes, moved = self.moves(placement, busy_share, 1)
            if not moved or changes[0] > -_NEGLIGIBLE:
                break
            placement = moved[0]
        return placement

    def _one_fewer(self, placement: Placement, busy_share: float) -> Placement:
        """The last slot goes, but it can first trade places with any unit of its kind."""
        homes, kinds = np.array(placement), np.array(self.roster.kinds(len(placement)))
        losses = self._missed(placement, self._absent(len(homes), busy_share)) @ self._reaches
        homes[np.argmin(np.where(kinds == kinds[-1], losses[homes], np.inf))] = homes[-1]
        return tuple(homes[:-1].tolist())

    def _absent(self, size: int, busy_share: float) -> Floats:
        """By slot, the chance that its unit is busy or off duty."""
        return 1 - self.roster.duty_shares(size) * (1 - busy_share)

    def _missed(self, placement: Placement, absent: Floats) -> Floats:
        """By group, the penalty expected of all its stations being empty."""
        logs = np.bincount(np.array(placement, int), np.log(absent), len(self.roster.stations))
        return np.asarray(self._weights * np.exp(self._reaches @ logs))
