"""The tests by which a search tells a real gain on its training calls from chance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ersim._support.arrays import Bools, Floats
from ersim.model.clock import HOUR_S
from ersim.studies.optimize.replay import CardGains

FALSE_ALARM_SHARE = 0.05
ROUNDING = 1e-9
"""Rewards that differ by less are the same."""

_FEWEST_SPELLS = 20
_LOSING_ERRORS = 2.5
# Longer than most busy spells, and short enough that a week has a few dozen.
_BATCH_S = 6 * HOUR_S


@dataclass(frozen=True)
class PairedGain:
    """The mean gain in reward a call, and its standard error over batches of six hours."""

    mean: float
    error: float
    batches: int

    def holds(self, false_alarm_share: float = FALSE_ALARM_SHARE) -> bool:
        """Return whether the gain is above zero by a one-sided t-test at this level."""
        if self.batches < 2 or self.mean <= ROUNDING:
            return False
        return bool(
            self.mean > self.error * special.stdtrit(self.batches - 1, 1 - false_alarm_share)
        )


def paired_gain(after: Floats, before: Floats, received_s: Floats) -> PairedGain:
    """Return the gain from two plans' rewards for the same calls, by batch means."""
    gains = after - before
    mean = float(gains.mean())
    batches, batch = np.unique(received_s // _BATCH_S, return_inverse=True)
    squares = float(np.square(np.bincount(batch, gains - mean)).sum())
    error = math.sqrt(squares * len(batches) / max(len(batches) - 1, 1)) / len(gains)
    return PairedGain(mean, error, len(batches))


def proven_gains(cards: CardGains) -> Floats:
    """Return the least that each order can be trusted to gain, allowing for how many were tried.

    If an order is no better, each spell's gain is as likely to have had the other sign.
    """
    margin = special.ndtri(1 - FALSE_ALARM_SHARE / len(cards.gain)) * np.sqrt(cards.squares)
    return np.where(cards.spells >= _FEWEST_SPELLS, cards.gain - margin, 0.0)


def is_losing(cards: CardGains) -> Bools:
    """Return which orders are so far behind that they will not be proven better."""
    return np.asarray(cards.gain < -_LOSING_ERRORS * np.sqrt(cards.squares))
