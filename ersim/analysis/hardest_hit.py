"""The district that a change slows most, which a citywide mean can hide."""

import numpy as np

from ersim.analysis.comparison import Difference, difference
from ersim.analysis.measures import MEASURES
from ersim.analysis.resampling import DayResampler
from ersim.arrays import Floats, Ints
from ersim.model.base import Record

_STANDARD_ERRORS = 2


class HardestHit(Record):
    district: str
    calls: int
    first_response_mean_s: Difference

    def show(self) -> str:
        """`District 4, +50.9 s`."""
        change = MEASURES["first_response_mean_s"].show_change(self.first_response_mean_s.change)
        return f"{self.district}, {change}"


def hardest_hit(
    change_s: Floats, district_of_call: Ints, names: list[str], resampler: DayResampler
) -> HardestHit | None:
    """From each call's change in first response. None if no district is slower beyond chance."""
    group, groups = district_of_call + 1, len(names) + 1
    calls = np.bincount(group, minlength=groups)[1:]
    mean_s, mean_square = (
        np.bincount(group, values, groups)[1:] / np.maximum(calls, 1)
        for values in (change_s, change_s**2)
    )
    error_s = np.sqrt(np.maximum(mean_square - mean_s**2, 0) / np.maximum(calls - 1, 1))
    # Discounting by the error keeps one unlucky call in a quiet district from taking the place.
    sure_s = np.where(calls > 1, mean_s - _STANDARD_ERRORS * error_s, 0)
    if not len(names) or sure_s.max() <= 0:
        return None
    worst = int(sure_s.argmax())
    rows = np.flatnonzero(district_of_call == worst)
    interval = resampler.interval(resampler.means(change_s[rows], rows), rows)
    return HardestHit(
        district=names[worst],
        calls=len(rows),
        first_response_mean_s=difference(float(mean_s[worst]), interval),
    )
