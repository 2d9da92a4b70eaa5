"""Who loses over many replays. In one replay of a short log, chance can hit a district far away."""

from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim._support.progress import Monitor
from ersim.evaluation.outcomes import Outcomes
from ersim.mapping.areas import AreaTimes, steadied_by_area


@dataclass(frozen=True, eq=False)
class Replayed:
    """Mean changes in first response."""

    call_s: Floats
    """For each of the baseline's calls."""
    district_s: dict[str, float]
    """Only where the replays agree on a change."""


def replay(before: Outcomes, after: Outcomes, monitor: Monitor) -> Replayed | None:
    """None if one replay is enough: the log is long, or nothing is left to chance."""

    def undoing(group_of_call: Ints) -> AreaTimes:
        # Backwards, so that the calls and districts are the baseline's.
        no_shapes = np.empty(group_of_call.max() + 1, object)
        return steadied_by_area(before, after, monitor, cells=(group_of_call, no_shapes))

    if not before.city.districts:
        return None
    numbers, group_of_call = np.unique(before.prepared.district_of_call, return_inverse=True)
    districts = undoing(group_of_call)
    if districts.within_noise is None or districts.change_s is None:
        return None
    rows = zip(numbers, districts.change_s, districts.within_noise, strict=True)
    return Replayed(
        -np.nan_to_num(np.asarray(undoing(np.arange(len(group_of_call))).change_s)),
        {
            before.city.districts[number].name: -float(change_s)
            for number, change_s, noise in rows
            if number >= 0 and not noise
        },
    )
