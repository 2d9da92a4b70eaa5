"""The kernel that finds the best run of trips for one unit that knows the future."""

import numpy as np

from ersim._support.arrays import Floats
from ersim._support.compiling import kernel


@kernel
def best_schedule(from_s: Floats, until_s: Floats, gains: Floats) -> float:
    """The most gain from trips that do not overlap. They are in order of `from_s`."""
    from_here = np.zeros(len(gains) + 1)
    for trip in range(len(gains) - 1, -1, -1):
        following = max(np.searchsorted(from_s, until_s[trip]), trip + 1)
        from_here[trip] = max(from_here[trip + 1], gains[trip] + from_here[following])
    return float(from_here[0])
