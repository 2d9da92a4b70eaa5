"""Which vehicle a study is of, and what the model does to it."""

from collections import Counter

import numpy as np

from ersim.model.city import City
from ersim.model.settings import AMBULANCE
from ersim.prepare.world import Prepared

# A fire service's log may have a stray medical call or two.
_LEAST_AMBULANCE_SHARE = 0.1


def needed_vehicles(city: City) -> list[str]:
    """The most needed first, but before it the ambulance if a tenth of the calls need one."""
    kinds = city.settings.call_types.values()
    calls = np.bincount(city.calls.classify(city.settings), minlength=len(kinds))
    needs = Counter[str]()
    for kind, number in zip(kinds, calls.tolist(), strict=True):
        for vehicle in kind.needs:
            needs[vehicle] += number
    common = needs[AMBULANCE] >= _LEAST_AMBULANCE_SHARE * len(city.calls)
    return sorted(+needs, key=lambda each: (not (common and each == AMBULANCE), -needs[each]))


def mean_delay_s(prepared: Prepared, vehicle: str) -> float:
    """Of `delay_s`, which a unit that is sent from the road does not have."""
    own = prepared.world.needs["vehicle"] == prepared.workload.vehicles.index(vehicle)
    return float(prepared.workload.delay_s[own].mean())
