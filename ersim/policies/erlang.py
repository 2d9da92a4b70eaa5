"""Erlang's formulas for a group of identical servers, as kernels."""

import math

from ersim._support.compiling import inlined


@inlined
def erlang_b(offered_load: float, servers: int) -> float:
    """Return the chance that every server is busy, if calls that find them so are lost."""
    lost = 1.0
    for server in range(1, servers + 1):
        lost = offered_load * lost / (server + offered_load * lost)
    return lost


@inlined
def erlang_c_wait(arrival_rate: float, service_rate: float, servers: int) -> float:
    """Return the mean wait in an M/M/c queue, in the rates' unit of time. Infinite if unstable."""
    spare_rate = servers * service_rate - arrival_rate
    if spare_rate <= 0:
        return math.inf
    offered_load = arrival_rate / service_rate
    lost = erlang_b(offered_load, servers)
    return lost / (1 - offered_load / servers * (1 - lost)) / spare_rate
