"""The paper's rules and fleets, laid over a city."""

from dataclasses import replace

from ersim._support.formatting import METRES_PER_MILE
from ersim.demand.stressed import fit_stressed, sample_stressed
from ersim.evaluation.holdout import HoldoutSplit
from ersim.model.city import City, Unit

UNMET_S = 1200.0
FLEETS = {
    5: {"chief": 1, "engine": 1, "ladder": 1, "ambulance": 2},
    8: {"chief": 1, "engine": 2, "ladder": 2, "ambulance": 3},
}

_KPH_PER_MPH = METRES_PER_MILE / 1000
_STRESSED_CALLS = 10_000
# The paper prints only its first two speeds, and not its wait.
_SETTINGS = {
    "timing": {"call_processing_s": 0, "turnout_s": 0},
    "travel": {
        "model": "taxicab",
        "speed_kph": 42 * _KPH_PER_MPH,
        "speed_bands": [{"under_m": 5 * METRES_PER_MILE, "speed_kph": 38 * _KPH_PER_MPH}],
    },
    "rules": {
        "dispatch": "nearest",
        "no_unit_free": "mutual-aid",
        "mutual_aid_s": UNMET_S,
        "free_again": "at-station",
        "wait_after_clearing_s": 600,
    },
}


def as_in_the_paper(city: City, fleet: int) -> City:
    """Each unit has one vehicle, and stands where the city's roster first has that vehicle."""
    units = [
        Unit(name=f"{vehicle.title()} {number}", station=home, vehicles=(vehicle,))
        for vehicle, count in FLEETS[fleet].items()
        for homes in [[unit.station for unit in city.units if vehicle in unit.vehicles]]
        for number, home in enumerate(homes[:count], start=1)
    ]
    return replace(city, units=tuple(units), settings=city.settings.changed(_SETTINGS))


def stressed(city: City, seed: int) -> City:
    """With generated calls that come twice as often, by a model of the earlier half."""
    model, from_s = fit_stressed(HoldoutSplit(city.calls).earlier), city.calls.received_s[0]
    return replace(city, calls=sample_stressed(model, _STRESSED_CALLS, from_s, seed=seed))
