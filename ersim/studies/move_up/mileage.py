"""Kernels for the length of a drive to a post."""

import math

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.travel.layout import NO_EDGE, ROADS, STRAIGHT_LINE, Place, Ways, place_at
from ersim.travel.trips import apart_m, exits_s, skips_the_road


@lean_kernel
def fill_lengths(ways: Ways, starts: Records, bases: Ints, lengths_m: Floats) -> None:
    """Along the route that the engine drives, from each `PLACE` to its own base."""
    for trip in range(len(starts)):
        lengths_m[trip] = _length_m(ways, place_at(starts, trip), bases[trip])


@inlined
def _length_m(ways: Ways, start: Place, base: int) -> float:
    end = place_at(ways.bases, base)
    if ways.speeds.model == STRAIGHT_LINE or skips_the_road(start, end):
        return apart_m(start, end)
    if ways.speeds.model != ROADS:
        return abs(start.x - end.x) + abs(start.y - end.y)
    first, last = ways.edges[start.edge], ways.edges[end.edge]
    by_start_s, by_end_s, direct_s = exits_s(ways, start, base)
    length_m = start.off_road_m + end.off_road_m
    if min(by_start_s, by_end_s, direct_s) == math.inf:
        return 0.0
    if direct_s <= min(by_start_s, by_end_s):
        return float(length_m + abs(end.fraction - start.fraction) * first.length_m)
    forward = by_end_s < by_start_s
    length_m += (1 - start.fraction if forward else start.fraction) * first.length_m
    node = as_index(first.end if forward else first.start)
    while ways.steps[base, node].edge != NO_EDGE:
        length_m += ways.edges[ways.steps[base, node].edge].length_m
        node = as_index(ways.steps[base, node].node)
    return float(
        length_m + (end.fraction if node == last.start else 1 - end.fraction) * last.length_m
    )
