"""Greedy-Add for the p-median problem (Pettet et al. 2021, Algorithm 1)."""

from collections.abc import Sequence

import numpy as np

from ersim._support.arrays import Floats, Ints


def greedy_add(cost: Floats, weight: Floats, count: int, *, fixed: Sequence[int] = ()) -> Ints:
    """Open `count` sites one by one, each time the one that most lowers the weighted total cost.

    `cost[place, site]` may be infinite: reaching more weight then comes before a lower cost.
    `fixed` sites are open already, and are neither counted nor returned. The sites come in the
    order chosen, so the first k are the answer for k; fewer come back if the sites run out.
    """
    reached = np.isfinite(cost)
    closed = np.ones(cost.shape[1], dtype=bool)
    closed[list(fixed)] = False
    nearest = cost[:, ~closed].min(axis=1, initial=np.inf)
    chosen = []
    for _ in range(min(count, int(closed.sum()))):
        after = np.minimum(cost, nearest[:, None])
        choices = np.flatnonzero(closed)
        if (stranded := np.isinf(nearest)).any():
            lost = (weight[stranded] @ ~reached[stranded])[choices]
            choices = choices[np.isclose(lost, lost.min(), rtol=1e-12, atol=0)]
            after[np.isinf(after)] = 0
        site = choices[np.argmin((weight @ after)[choices])]
        chosen.append(site)
        closed[site] = False
        nearest = np.minimum(nearest, cost[:, site])
    return np.array(chosen, dtype=np.int64)
