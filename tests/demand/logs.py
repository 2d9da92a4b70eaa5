"""Logs drawn from known rates, by thinning: a method that the model's own sampler does not use."""

import numpy as np

from ersim.model.clock import DAY_S, HOUR_S
from tests.cities import make_calls


def known_log(days, rates, *, seed=0):
    """`rates` maps a 500 m cell (column, row) to calls an hour: a number, or 24 by hour in UTC."""
    rng, rows = np.random.default_rng(seed), []
    for cell, rate in rates.items():
        by_hour = np.broadcast_to(rate, 24)
        times_s = rng.uniform(0, days * DAY_S, rng.poisson(by_hour.max() * 24 * days))
        chance = by_hour[(times_s // HOUR_S % 24).astype(int)] / by_hour.max()
        times_s = times_s[rng.random(len(times_s)) < chance]
        xy = (cell + rng.uniform(0.01, 0.99, (len(times_s), 2))) * 500
        kinds = rng.choice(["medical", "fire"], len(times_s), p=[0.8, 0.2])
        rows += zip(times_s, kinds, *xy.T, strict=True)
    return make_calls(rows)


def block(side, rate):
    return {(column, row): rate for column in range(side) for row in range(side)}


def cell_at(model, column, row):
    return model.cells.find((np.array([[column, row]]) + 0.5) * 500)[0]


BY_DAY = np.where((np.arange(24) >= 8) & (np.arange(24) < 20), 3.0, 1.0)
BY_NIGHT = 4 - BY_DAY
