"""Which of many plans could be the best: multiple comparisons with the best (Hsu, 1984)."""

import math

import numpy as np
from scipy import special

from ersim._support.arrays import Bools, Floats

_FALSE_ALARM_SHARE = 0.05
_MOST_LEADERS = 40


def could_be_best(losses: Floats, resampled: Floats, days: int, least: float = 0.0) -> Bools:
    """Return, by plan, whether it belongs to the group that holds the best 95 times in 100.

    `losses` has a figure for each plan, of which less is better, and `resampled` has it by plan and
    resample of `days` days. A plan is ruled out if another beats it by over `least`, and by more
    than chance would give the most fortunate of its rivals. The group is every plan up to the worst
    that is not ruled out, so that it has no gaps in the ranking.
    """
    if days < 2:
        return np.ones(len(losses), bool)
    resampled = resampled[:, np.isfinite(resampled).all(axis=0)]
    leaders = np.argsort(losses, kind="stable")[:_MOST_LEADERS]
    strays = resampled - resampled.mean(axis=1, keepdims=True)
    tied = np.ones(len(losses), bool)
    for plan, loss in enumerate(losses):
        behind, apart = loss - losses[leaders], strays[plan] - strays[leaders]
        error = apart.std(axis=1)
        margin = np.zeros(len(leaders))
        if (varies := error > 1e-12).any():
            furthest = (apart[varies] / error[varies, None]).max(axis=0)
            normal = float(np.quantile(furthest, 1 - _FALSE_ALARM_SHARE))
            # At least a two-sided test, or two equal plans would be told apart twice as often.
            tail = min(special.ndtr(-normal), _FALSE_ALARM_SHARE / 2)
            margin = error * -special.stdtrit(days - 1, tail) * math.sqrt(days / (days - 1))
        tied[plan] = not (behind > np.maximum(margin, least)).any()
    return np.asarray(losses <= losses[tied].max())
