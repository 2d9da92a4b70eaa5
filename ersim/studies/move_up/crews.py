"""What a move-up policy costs the crews: moves made, and distance driven."""

import math

import numpy as np

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.compiling import as_index, inlined, lean_kernel
from ersim.evaluation.outcomes import Outcomes
from ersim.model.base import Record
from ersim.model.clock import DAY_S, local_day
from ersim.travel.layout import NO_EDGE, ROADS, STRAIGHT_LINE, Place, Ways, place_at
from ersim.travel.trips import apart_m, exits_s, skips_the_road

_SHORTEST_S = 3600.0


class CrewCost(Record):
    """The moves and driving of the units that may move, by calendar day."""

    moves_per_unit_day: float
    """Changes of post."""
    extra_moves_per_unit_day: float
    """Those of a unit that had not just cleared a call."""
    most_moves_in_a_day: int
    distance_m_per_unit_day: float
    """Driven to a post, after a call or on a move-up."""


def crew_cost(outcomes: Outcomes, movable: Bools) -> CrewCost:
    """Return what a run cost the crews of the `movable` units."""
    city, moves = outcomes.city, outcomes.moves
    unit_days = movable.sum() * max(np.diff(city.calls.covered_s).sum(), _SHORTEST_S) / DAY_S
    day = local_day(moves["ordered_s"], city.timezone)
    _, in_a_day = np.unique(day * len(movable) + moves["unit"], return_counts=True)
    return CrewCost(
        moves_per_unit_day=len(moves) / unit_days,
        extra_moves_per_unit_day=moves["extra"].sum() / unit_days,
        most_moves_in_a_day=in_a_day.max(initial=0),
        distance_m_per_unit_day=_driven_to_posts_m(outcomes, movable) / unit_days,
    )


def _driven_to_posts_m(outcomes: Outcomes, movable: Bools) -> float:
    """Every order ends in a drive to a post, which the unit's next order may cut short."""
    world, moves = outcomes.prepared.world, outcomes.moves
    own = np.flatnonzero((outcomes.runs["unit"] >= 0) & movable[outcomes.runs["unit"].clip(0)])
    runs, needs = outcomes.runs[own], world.needs[own]
    cancelled, off_s = runs["cancelled"], runs["sent_s"] + runs["turnout_s"]
    site = np.where(cancelled, world.calls["site"][needs["call"]], needs["clear_site"])
    cleared_s = runs["clear_s"] + needs["wait_s"] * ~cancelled
    # A cancelled unit has only as far to drive back as it had gone.
    gone = np.clip((cleared_s - off_s) / np.maximum(runs["arrival_s"] - off_s, 1e-9), 1e-9, 1)
    gone[~cancelled] = 1
    back_s = cleared_s + gone * world.return_s[site, runs["post"]]

    unit, ordered_s = np.r_[runs["unit"], moves["unit"]], np.r_[runs["sent_s"], moves["ordered_s"]]
    leave_s, home_s = np.r_[cleared_s, moves["leave_s"]], np.r_[back_s, moves["home_s"]]
    origins = np.concatenate([world.sites[site], moves["origin"]])
    lengths_m = np.empty(len(unit))
    _fill_lengths(world.ways, origins, np.r_[runs["post"], moves["to_post"]], lengths_m)
    lengths_m[: len(runs)] *= gone

    order = np.lexsort((leave_s, ordered_s, unit))
    next_s = np.full(len(unit), np.inf)
    followed = unit[order[1:]] == unit[order[:-1]]
    next_s[order[:-1][followed]] = ordered_s[order[1:][followed]]
    with np.errstate(invalid="ignore", divide="ignore"):
        driven = np.clip((next_s - leave_s) / (home_s - leave_s), 0, 1)
    return float(np.nansum(lengths_m * driven))


@lean_kernel
def _fill_lengths(ways: Ways, starts: Records, bases: Ints, lengths_m: Floats) -> None:
    """Measure the route that the engine drives from each `PLACE` to its own base."""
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
