"""What a policy costs the crews."""

import numpy as np

from ersim._support.arrays import Bools
from ersim.evaluation.outcomes import Outcomes
from ersim.model.base import Record
from ersim.model.clock import DAY_S, local_day
from ersim.studies.move_up.mileage import fill_lengths

_SHORTEST_S = 3600.0


class CrewCost(Record):
    """For the units that may move, by calendar day."""

    moves_per_unit_day: float
    """Changes of post."""
    extra_moves_per_unit_day: float
    """Those of a unit that had not just cleared a call."""
    most_moves_in_a_day: int
    distance_m_per_unit_day: float
    """Driven to a post, after a call or on a move-up."""


def crew_cost(outcomes: Outcomes, movable: Bools) -> CrewCost:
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
    cleared_s = runs["arrival_s"] + needs["stay_s"] + needs["wait_s"]
    back_s = cleared_s + world.return_s[needs["clear_site"], runs["post"]]

    unit, ordered_s = np.r_[runs["unit"], moves["unit"]], np.r_[runs["sent_s"], moves["ordered_s"]]
    leave_s, home_s = np.r_[cleared_s, moves["leave_s"]], np.r_[back_s, moves["home_s"]]
    origins = np.concatenate([world.sites[needs["clear_site"]], moves["origin"]])
    lengths_m = np.empty(len(unit))
    fill_lengths(world.ways, origins, np.r_[runs["post"], moves["to_post"]], lengths_m)

    order = np.lexsort((leave_s, ordered_s, unit))
    next_s = np.full(len(unit), np.inf)
    followed = unit[order[1:]] == unit[order[:-1]]
    next_s[order[:-1][followed]] = ordered_s[order[1:][followed]]
    with np.errstate(invalid="ignore", divide="ignore"):
        driven = np.clip((next_s - leave_s) / (home_s - leave_s), 0, 1)
    return float(np.nansum(lengths_m * driven))
