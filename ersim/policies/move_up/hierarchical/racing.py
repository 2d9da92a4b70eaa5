"""Choosing among first moves, from their costs on the same chains."""

import math
from collections.abc import Callable

import numpy as np

from ersim._support.arrays import Floats, Ints

FIRST_ROUND = 50
"""The paper's number of chains. Each further round doubles the number so far."""

Score = Callable[[Ints, int, int], Floats]
"""The costs, by chain and move, of some moves on so many chains, from a chain's number on."""


def race(score: Score, caution: Floats, samples: int, *, must_move: bool = False) -> int:
    """The index of the move to make, where 0 is no move.

    A move must gain more over that than its `caution` in standard errors. Each round drops the
    half of the moves that promise least, and any that is unlikely to gain at all.
    """
    alive, drawn = np.arange(1, len(caution)), 0
    totals, squares = np.zeros((2, len(caution)))
    while len(alive):
        chains = min(max(drawn, FIRST_ROUND), samples - drawn)
        costs = score(np.concatenate([[0], alive]), drawn, chains)
        gains = costs[:, :1] - costs[:, 1:]
        totals[alive] += gains.sum(axis=0)
        squares[alive] += (gains * gains).sum(axis=0)
        drawn += chains
        gain = totals[alive] / drawn
        error = np.sqrt(np.maximum(squares[alive] / drawn - gain**2, 0) / (drawn - 1))
        if drawn == samples:
            sure = gain - caution[alive] * error
            return int(alive[sure.argmax()]) if must_move or sure.max() > 0 else 0
        promise = gain + error
        best = np.argsort(-promise, kind="stable")[: math.ceil(len(alive) / 2)]
        alive = alive[best[must_move | (promise[best] > 0)]]
    return 0
