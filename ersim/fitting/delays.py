"""The delay that brings a vehicle's simulated responses up to its observed ones."""

import numpy as np
from scipy.optimize import least_squares

from ersim._support.arrays import Bools, Floats
from ersim.fitting.draft import Values
from ersim.model.durations import Distribution, seconds_at

SHARES = [0.25, 0.5, 0.75, 0.9]
BEYOND_CHANCE = 2.5

_MEAN_LIMITS_S = (1, 7200)
# From all but fixed, to nothing for most calls and long for a few.
_VARIATION_LIMITS = (0.1, 3)


def excess_in_sds(model_s: Floats, seen_s: Floats, shares: list[float]) -> Floats:
    """How many more of the times seen lie beyond each of the model's quantiles than should."""
    due = np.array(shares)
    within = (seen_s[:, None] <= model_s).mean(axis=0)
    return np.asarray((due - within) / np.sqrt(due * (1 - due) / len(seen_s)))


def closest_delay(prompt_s: Floats, delayed: Bools, target_s: Floats) -> Values:
    """Added to the `delayed` ones of `prompt_s`, it best gives `target_s` at `SHARES`."""
    luck = np.random.default_rng(0).permutation((np.arange(len(prompt_s)) + 0.5) / len(prompt_s))

    def errors(logs: Floats) -> Floats:
        mean_s, variation = np.exp(logs)
        delay = Distribution(distribution="weibull", mean=mean_s, sd=mean_s * variation)
        model_s = np.quantile(prompt_s + delayed * seconds_at(delay, luck), SHARES)
        return np.asarray(np.log((model_s + 1) / (np.maximum(target_s, 0) + 1)))

    gap_s = np.clip((target_s - np.quantile(prompt_s, SHARES)).mean(), 10, 3600)
    bounds = np.log([_MEAN_LIMITS_S, _VARIATION_LIMITS]).T
    # Quantiles move in small jumps, which a wide step sees past.
    found = least_squares(errors, np.log([gap_s, 0.7]), bounds=bounds, diff_step=0.02, max_nfev=20)
    mean_s, variation = np.exp(found.x).tolist()
    return {"distribution": "weibull", "mean": round(mean_s, 1), "sd": round(mean_s * variation, 1)}
