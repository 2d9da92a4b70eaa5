"""Improving a placement one move at a time."""

from collections.abc import Iterator

from ersim.solvers.allocation.cover import Cover
from ersim.solvers.allocation.roster import Placement
from ersim.solvers.allocation.scoring import Scorer

_MOVES_TRIED = 64


def swap_search(
    scorer: Scorer, cover: Cover, busy_share: float, placement: Placement
) -> Iterator[Placement]:
    """Each better placement in turn, until none of the likeliest moves simulates better."""
    while True:
        _, moved = cover.moves(placement, busy_share, _MOVES_TRIED)
        best = scorer.best([placement, *scorer.front_runners(moved)])
        if best == placement:
            return
        placement = best
        yield placement
