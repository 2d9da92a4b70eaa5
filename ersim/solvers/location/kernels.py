"""The inner loops of siting. `losses.Losses` says what their arrays hold."""

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim._support.compiling import kernel

_MEMORY = 0.7
_AVERAGING = 0.05


@kernel
def swap_savings(cost: Floats, unserved: Floats, busy_share: float, chosen: Ints) -> Floats:
    """Return what each swap saves, by the chosen site that closes and the site that opens."""
    places, sites = cost.shape
    gain, loss = np.zeros(sites), np.zeros(len(chosen))
    saving = np.zeros((len(chosen), sites))
    for place in range(places):
        row = cost[place]
        first, second, nearest, units = unserved[place], unserved[place], 0, 0
        for slot in range(len(chosen)):
            own = row[chosen[slot]]
            units += own < unserved[place]
            if own < first:
                first, second, nearest = own, first, slot
            elif own < second:
                second = own
        if busy_share == 0:
            loss[nearest] += second - first
            regained = saving[nearest]
            for site in range(sites):
                gain[site] += max(first - row[site], 0.0)
                regained[site] += max(second - max(row[site], first), 0.0)
            continue
        next_unit = unserved[place] * busy_share**units * (1 - busy_share)
        last_unit = next_unit / busy_share
        for site in range(sites):
            gain[site] += next_unit * (row[site] == 0)
        for slot in range(len(chosen)):
            if row[chosen[slot]] == 0:
                loss[slot] += last_unit
                for site in range(sites):
                    saving[slot, site] += (last_unit - next_unit) * (row[site] == 0)
    for slot in range(len(chosen)):
        for site in range(sites):
            saving[slot, site] += gain[site] - loss[slot]
        for site in chosen:
            saving[slot, site] = 0.0
    return saving


@kernel
def raise_bound(
    cost: Floats,
    unserved: Floats,
    busy_share: float,
    weight: Floats,
    count: int,
    start: Floats,
    target: float,
    enough: float,
    pace: float,
    steps: int,
    patience: int,
) -> tuple[float, Floats, Floats, Floats, float]:
    """Subgradient steps on the Lagrangian in which each place pays a price for being served.

    Returns the best bound, its prices, each site's worth at those prices, how often each site was
    chosen of late, and the pace, which halves after `patience` steps that gain nothing.
    """
    places, sites = cost.shape
    price, best_price = start.copy(), start.copy()
    worth, best_worth, usage = np.zeros(sites), np.zeros(sites), np.zeros(sites)
    heading, best, idle = np.zeros(places), -np.inf, 0
    for step in range(steps):
        worth[:] = 0.0
        for place in range(places):
            row, paid = cost[place], price[place]
            for site in range(sites):
                worth[site] += max(paid - row[site], 0.0)
        chosen = np.argsort(-worth)[:count]
        share, bound, length = max(_AVERAGING, 1 / (step + 1)), 0.0, 0.0
        for site in range(sites):
            usage[site] *= 1 - share
        for site in chosen:
            usage[site] += share
            bound -= worth[site]
        for place in range(places):
            left, paid, wanted = unserved[place], price[place], 0
            while wanted < count and left > 0 and left * (1 - busy_share) >= paid:
                left, wanted = left * busy_share, wanted + 1
            bound += left + wanted * paid
            for site in chosen:
                wanted -= cost[place, site] < paid
            way = wanted + _MEMORY * heading[place]
            stuck = paid >= unserved[place] * (1 - busy_share) if way > 0 else paid <= 0
            heading[place] = 0.0 if stuck else way
            length += weight[place] * heading[place] ** 2
        if bound > best:
            best, best_price, best_worth, idle = bound, price.copy(), worth.copy(), 0
        else:
            idle += 1
            if idle >= patience:
                pace, idle = pace / 2, 0
        if best > enough or length == 0:
            break
        stride = pace * (target - bound) / length
        for place in range(places):
            moved = price[place] + stride * weight[place] * heading[place]
            price[place] = min(max(moved, 0.0), unserved[place] * (1 - busy_share))
    return best, best_price, best_worth, usage, pace
