"""Whether a gain on some calls would hold on others."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ersim._support.arrays import Bools, Floats
from ersim.model.clock import HOUR_S
from ersim.studies.optimize.replay import Tally

FALSE_ALARM_SHARE = 0.05
ROUNDING = 1e-9
"""Rewards that differ by less are the same."""

_FEWEST_SPELLS = 20
_LOSING_ERRORS = 2.5
# Longer than most busy spells, and short enough that a week has a few dozen.
_WATCH_S = 6 * HOUR_S


@dataclass(frozen=True)
class Gain:
    """The mean gain in reward a call, and its standard error over watches of six hours."""

    mean: float
    error: float
    watches: int

    def holds(self, false_alarm_share: float = FALSE_ALARM_SHARE) -> bool:
        if self.watches < 2 or self.mean <= ROUNDING:
            return False
        return bool(
            self.mean > self.error * special.stdtrit(self.watches - 1, 1 - false_alarm_share)
        )


def paired_gain(after: Floats, before: Floats, received_s: Floats) -> Gain:
    """From two plans' rewards for the same calls."""
    gains = after - before
    mean = float(gains.mean())
    watches, watch = np.unique(received_s // _WATCH_S, return_inverse=True)
    squares = float(np.square(np.bincount(watch, gains - mean)).sum())
    error = math.sqrt(squares * len(watches) / max(len(watches) - 1, 1)) / len(gains)
    return Gain(mean, error, len(watches))


def proven_gains(tally: Tally) -> Floats:
    """The least that each order can be trusted to gain, allowing for how many were tried.

    If an order is no better, each spell's gain is as likely to have had the other sign.
    """
    margin = special.ndtri(1 - FALSE_ALARM_SHARE / len(tally.gain)) * np.sqrt(tally.squares)
    return np.where(tally.spells >= _FEWEST_SPELLS, tally.gain - margin, 0.0)


def is_losing(tally: Tally) -> Bools:
    """The orders that are so far behind that they will not be proven better."""
    return np.asarray(tally.gain < -_LOSING_ERRORS * np.sqrt(tally.squares))
