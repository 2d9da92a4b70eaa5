"""Kernels for one UCT tree, whose nodes lie in an array with each family side by side."""

import math

import numpy as np

from ersim._support.arrays import Ints, Records
from ersim._support.compiling import as_index, inlined

EXPLORATION = 1.44
UNEXPANDED = -1

# A node is reached by sending `unit` to `station`, or by no move if that is NO_UNIT. A `partner`
# that is on a call from that station takes the unit's post in exchange.
NODE = np.dtype(
    [
        ("total_cost", "f8"),
        ("least_cost", "f8"),
        ("visits", "i4"),
        ("first_child", "i4"),
        ("children", "i4"),
        ("unit", "i4"),
        ("station", "i4"),
        ("partner", "i4"),
    ]
)


@inlined
def put_node(nodes: Records, index: int, unit: int, station: int, partner: int) -> None:
    node = nodes[index]
    node.total_cost, node.least_cost, node.visits, node.children = 0.0, math.inf, 0, UNEXPANDED
    node.unit, node.station, node.partner = unit, station, partner


@inlined
def choose_child(nodes: Records, parent: int, cost_range: float) -> int:
    """One not yet tried, else the lowest by mean cost less the bonus for few visits.

    The bonus suits costs from 0 to 1, so it is scaled by the range of those seen.
    """
    first = as_index(nodes[parent].first_child)
    bonus = EXPLORATION * cost_range * math.sqrt(math.log(max(nodes[parent].visits, 1)))
    best, best_bound = first, math.inf
    for index in range(first, first + nodes[parent].children):
        child = nodes[index]
        if not child.visits:
            return index
        bound = child.total_cost / child.visits - bonus / math.sqrt(child.visits)
        if bound < best_bound:
            best, best_bound = index, bound
    return best


@inlined
def back_up(nodes: Records, path: Ints, depth: int, cost: float) -> None:
    """`path` starts at the root, and ends at `depth`."""
    for step in range(depth + 1):
        node = nodes[path[step]]
        node.visits += 1
        node.total_cost += cost
        node.least_cost = min(node.least_cost, cost)
