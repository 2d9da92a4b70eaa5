"""Beasley's p-median instances, from the shared data."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path


def optima(shared):
    return dict(pd.read_csv(shared / "data/p-median/optima.csv").to_numpy())


def read_instance(shared, name):
    """The costs between all nodes, and the number of medians."""
    (nodes, _, medians), *edges = np.loadtxt(shared / f"data/p-median/{name}.txt", dtype=int)
    direct = np.zeros((nodes, nodes))
    for first, second, cost in edges:  # where an edge repeats, the last one counts
        direct[first - 1, second - 1] = direct[second - 1, first - 1] = cost
    return shortest_path(direct), int(medians)


def write_matrix(path, cost):
    place, site = np.indices(cost.shape).reshape(2, -1) + 1
    columns = {"demand": place, "site": site, "cost": cost.ravel().astype(int), "weight": 1}
    pd.DataFrame(columns).to_csv(path, index=False)
    return path
